/** Faults of the x87 and SSE units (SDM vol. 1, 4.9 and 11.5; vol. 3, 14.1). */
import { CR0, CR4 } from '../../../arch/registers.ts';
import { MXCSR_WRITABLE } from '../../../cpu/float/sse/mxcsr.ts';
import { type Words, words } from '../../finding.ts';
import { hex, listOf, register, sentences } from '../../phrases.ts';
import { whoSet } from '../blame.ts';
import type { Explanations } from '../failure.ts';
import { disabledInCr4 } from './instructions.ts';

/** In the order of their bits. */
const EXCEPTIONS = [
  'an invalid operation',
  'a denormal operand',
  'a division by zero',
  'an overflow',
  'an underflow',
  'an inexact result',
];
const NO_VECTORS = 'Compilers use SSE even for integer code: -mgeneral-regs-only stops that.';
const MASK_SSE =
  'Correct the arithmetic, or mask the exceptions: MXCSR starts as 0x1f80, and a zeroed `fxrstor` area unmasks them all.';

function raised(exceptions: number): Words {
  return listOf(EXCEPTIONS.filter((_, bit) => exceptions & (1 << bit)));
}

export const floatRules: Explanations<
  | 'sse-disabled'
  | 'xsave-disabled'
  | 'vector-unit-emulated'
  | 'fpu-unavailable'
  | 'mxcsr-reserved'
  | 'sse-exception'
  | 'sse-exception-disabled'
  | 'x87-exception'
  | 'xsave-header'
> = {
  'sse-disabled': async (failure, { cr4 }) => ({
    id: 'sse-disabled',
    why: sentences(
      words`This is an SSE instruction, and SSE is off: ${register('CR4.OSFXSR')} is clear (CR4 is ${hex(cr4)}).`,
      await whoSet(failure, 'cr4'),
    ),
    fix: `Set CR4.OSFXSR and CR4.OSXMMEXCPT (bits 9 and 10) before it runs. ${NO_VECTORS}`,
  }),

  'vector-unit-emulated': async (failure, { cr0 }) => ({
    id: 'sse-disabled',
    why: sentences(
      words`MMX and SSE instructions do not exist while ${register('CR0.EM')} is set (CR0 is ${hex(cr0)}).`,
      await whoSet(failure, 'cr0'),
    ),
    fix: `Clear CR0.EM (bit 2) and set CR0.MP (bit 1). ${NO_VECTORS}`,
  }),

  'xsave-disabled': (failure) => disabledInCr4(failure, CR4.OSXSAVE),

  'fpu-unavailable': async (failure, { cr0 }) => ({
    id: 'fpu-unavailable',
    why: sentences(
      words`Floating-point and vector instructions fault while ${register(cr0 & CR0.TS ? 'CR0.TS' : 'CR0.EM')} is set (CR0 is ${hex(cr0)}).`,
      await whoSet(failure, 'cr0'),
    ),
    fix:
      cr0 & CR0.TS
        ? 'Clear it with `clts`: at once, or in the #NM handler after switching the saved registers.'
        : 'Clear CR0.EM (bit 2), and run `fninit`.',
  }),

  'mxcsr-reserved': (_, { value }) => ({
    id: 'float-state-invalid',
    why: words`It would load MXCSR with ${hex(value >>> 0)}, and the bits outside ${hex(MXCSR_WRITABLE)} are reserved.`,
    fix: 'Restore only an area that `fxsave` has filled. For a new task, zero it and put 0x1f80 at offset 24.',
  }),

  'xsave-header': (_, { held, compaction, reserved, xcr0 }) => ({
    id: 'float-state-invalid',
    why: words`The area's header holds ${hex(held)}, ${hex(compaction)} and ${hex(reserved)}. The first may have only bits of ${register(`XCR0 = ${hex(xcr0)}`)}, and the others must be 0.`,
    fix: 'Zero the 64 bytes from offset 512 before the first `xsave`, which does not write them all.',
  }),

  'sse-exception': (_, { exceptions, mxcsr }) => ({
    id: 'float-exception',
    why: words`It met ${raised(exceptions)}, which ${register(`MXCSR = ${hex(mxcsr)}`)} does not mask.`,
    fix: MASK_SSE,
  }),

  'sse-exception-disabled': async (failure, { exceptions, mxcsr }) => ({
    id: 'float-exception',
    why: sentences(
      words`It met ${raised(exceptions)}, which ${register(`MXCSR = ${hex(mxcsr)}`)} does not mask. With CR4.OSXMMEXCPT clear that raises #UD, not #XM.`,
      await whoSet(failure, 'cr4'),
    ),
    fix: `Set CR4.OSXMMEXCPT (bit 10). ${MASK_SSE}`,
  }),

  'x87-exception': (_, { environment: { status, control } }) => ({
    id: 'float-exception',
    why: words`An earlier x87 instruction met ${raised(status & ~control)}, which the control word, ${hex(control)}, does not mask. The x87 unit reports that at the next instruction that waits.`,
    fix: 'Correct the arithmetic, or mask the exceptions: `fninit` sets the control word to 0x37f.',
  }),
};

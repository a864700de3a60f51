/** Instructions that do not exist, are not turned on, or are not for this ring. */
import { CR4 } from '../../../arch/registers.ts';
import { tss32Layout } from '../../../arch/tss.ts';
import { MAX_INSTRUCTION_BYTES, RAX, RDX } from '../../../cpu/decode/instruction.ts';
import type { EvidenceOf } from '../../../cpu/evidence.ts';
import { MSR } from '../../../cpu/system/msrs.ts';
import { type Words, words } from '../../finding.ts';
import { hex, register, sentences } from '../../phrases.ts';
import { blameLinear, whoSet } from '../blame.ts';
import type { Cause, Explanations, Failure } from '../failure.ts';
import { peek } from '../memory.ts';
import { bitNames, registerName, tssLink } from '../names.ts';
import type { Step } from '../step.ts';

const SHOWN_BYTES = 6;
/** The first bytes of VEX and EVEX instructions. */
const AVX_PREFIXES = [0xc4, 0xc5, 0x62];

export function bytesOf({ bytes }: Step): string {
  return [...bytes.subarray(0, SHOWN_BYTES)].map((byte) => byte.toString(16).padStart(2, '0')).join(' ');
}

function invalidInstruction({ step }: Failure): Cause {
  if (AVX_PREFIXES.includes(step.bytes[0]) && step.mode !== 'real') {
    return {
      id: 'unsupported-instruction',
      why: words`The bytes ${bytesOf(step)} begin with a VEX or EVEX prefix (AVX or BMI), which this processor does not offer.`,
      fix: 'Compile without -march=native or -mavx, and ask CPUID before using an extension.',
    };
  }
  return {
    id: 'invalid-instruction',
    why: words`The bytes ${bytesOf(step)} are no instruction that this processor has in ${8 * step.codeSize}-bit code.`,
    fix: 'Check that this is code and not data, that it was assembled for this mode, and that CPUID offers what it uses.',
  };
}

async function portDenied(
  failure: Failure,
  { rule, port, cpl, iopl, tss }: EvidenceOf<'port-beyond-bitmap' | 'port-denied'>,
): Promise<Cause> {
  let bitmap: Words = words`${tssLink('the TSS')} has no I/O bitmap that reaches it.`;
  if (rule === 'port-denied') {
    const start = peek(failure.cpu, tss.base + BigInt(tss32Layout.ioMapBase.offset), 2) ?? 0n;
    const { said } = await blameLinear(failure, tss.base + start + BigInt(port >> 3), { bytes: 1 });
    bitmap = sentences(words`its bit is set in ${tssLink("the TSS's I/O bitmap")}.`, said);
  }
  return {
    id: 'io-privilege',
    why: words`Ring ${cpl} may not use port ${hex(port)}: ${register('IOPL')} is ${iopl}, and ${bitmap}`,
    fix: "Do the I/O in the kernel, behind a system call. Or allow it: clear the port's bit in the bitmap, or set IOPL to 3.",
  };
}

export async function disabledInCr4(failure: Failure, bit: number): Promise<Cause> {
  const [name] = bitNames(bit, CR4);
  return {
    id: 'instruction-disabled',
    why: sentences(
      words`This instruction exists only while ${register(`CR4.${name}`)} is set, and CR4 is ${hex(failure.cpu.cr4)}.`,
      await whoSet(failure, 'cr4'),
    ),
    fix: `Set CR4.${name} (bit ${Math.log2(bit)}) first, on every processor.`,
  };
}

export const instructionRules: Explanations<
  | 'invalid-instruction'
  | 'instruction-too-long'
  | 'undefined-on-purpose'
  | 'bound-range'
  | 'divide-by-zero'
  | 'quotient-too-large'
  | 'privileged-instruction'
  | 'io-privilege'
  | 'port-beyond-bitmap'
  | 'port-denied'
  | 'needs-protected-mode'
  | 'syscall-outside-64-bit-code'
  | 'disabled-in-cr4'
  | 'reserved-by-cr4'
  | 'syscall-disabled'
  | 'sysenter-not-set-up'
> = {
  'invalid-instruction': invalidInstruction,

  'instruction-too-long': ({ step }) => ({
    id: 'invalid-instruction',
    why: words`The bytes from ${bytesOf(step)} on make an instruction longer than the ${MAX_INSTRUCTION_BYTES} bytes allowed.`,
    fix: 'This is likely data and not code: find what jumped here.',
  }),

  'undefined-on-purpose': () => ({
    id: 'deliberate-trap',
    why: ['This instruction exists to fault.'],
    who: [
      'A compiler puts it where a program must never arrive: `__builtin_trap`, a failed check, or a path that it has proved to have undefined behaviour, such as the use of a null pointer or a division by zero.',
    ],
    fix: 'Read the source line for what went wrong. To use address 0 on purpose, compile with -fno-delete-null-pointer-checks.',
  }),

  'bound-range': () => ({
    id: 'bound-range',
    why: ['The index in the register lies outside the two bounds that the instruction names.'],
    fix: 'Correct the index or the bounds.',
  }),

  'divide-by-zero': () => ({
    id: 'divide-by-zero',
    why: ['The divisor is 0.'],
    fix: 'Set the divisor before it is used, or test it first.',
  }),

  'quotient-too-large': ({ step }, { divisor }) => {
    const bytes = step.code?.operandSize ?? step.codeSize;
    const [high, low] = [RDX, RAX].map((index) =>
      hex(BigInt.asUintN(8 * Math.max(2, bytes), step.registers[index])),
    );
    const upper = bytes === 1 ? 'AH' : registerName(RDX, bytes);
    const dividend = bytes === 1 ? `AX = ${low}` : `${upper}:${registerName(RAX, bytes)} = ${high}:${low}`;
    return {
      id: 'divide-overflow',
      why: words`It divides ${register(dividend)} by ${hex(BigInt.asUintN(8 * bytes, divisor))}, and the quotient does not fit in ${8 * bytes} bits.`,
      fix: `${upper} is the upper half of the dividend: clear it before \`div\`, or sign-extend into it before \`idiv\`. The most negative number cannot be divided by -1.`,
    };
  },

  'privileged-instruction': async (failure, { cpl }) => ({
    id: 'privileged-instruction',
    why: sentences(
      `Only ring 0 may run this instruction, and the processor is in ring ${cpl}.`,
      await whoSet(failure, 'cs'),
    ),
    fix: 'Have the kernel do it, behind a system call. A user program ends with a system call too, not with `hlt`.',
  }),

  'io-privilege': async (failure, { cpl, iopl }) => ({
    id: 'io-privilege',
    why: sentences(
      words`Ring ${cpl} may not run this instruction while ${register('IOPL')} is ${iopl}.`,
      await whoSet(failure, 'cs'),
    ),
    fix: 'Leave the interrupt flag to the kernel. To start a program with interrupts on, set IF (0x200) in the flags that `iret` or `sysret` loads.',
  }),

  'port-beyond-bitmap': portDenied,
  'port-denied': portDenied,

  'needs-protected-mode': (_, { mode }) => ({
    id: 'wrong-mode',
    why: words`This instruction works on descriptors, which ${mode} mode does not have.`,
    fix: 'Set CR0.PE and jump far to a protected-mode segment first.',
  }),

  'syscall-outside-64-bit-code': (_, { mode }) => ({
    id: 'wrong-mode',
    why: words`\`syscall\` needs 64-bit code, or an entry point in CSTAR for 32-bit programs, and the processor is in ${mode} mode.`,
    fix: "Set the L bit in the program's code segment, or use `int` or `sysenter` from 32-bit code.",
  }),

  'disabled-in-cr4': (failure, { bit }) => disabledInCr4(failure, bit),

  'reserved-by-cr4': async (failure, { bit, cpl }) => ({
    id: 'privileged-instruction',
    why: sentences(
      words`${register(`CR4.${bitNames(bit, CR4)[0]}`)} keeps this instruction for ring 0, and the processor is in ring ${cpl}.`,
      await whoSet(failure, 'cr4'),
    ),
    fix: 'Clear that bit, or have the kernel run the instruction.',
  }),

  'syscall-disabled': async (failure, { efer }) => ({
    id: 'syscall-disabled',
    why: sentences(
      words`\`syscall\` and \`sysret\` exist only while ${register('EFER.SCE')} is set, and EFER is ${hex(efer)}.`,
      await whoSet(failure, MSR.efer, 'EFER'),
    ),
    fix: `Set bit 0 of EFER (MSR ${hex(MSR.efer)}), and fill in STAR and LSTAR, on every processor.`,
  }),

  'sysenter-not-set-up': async (failure, { selector }) => ({
    id: 'syscall-disabled',
    why: sentences(
      words`\`sysenter\` and \`sysexit\` need protected mode and a code selector in SYSENTER_CS, which holds ${hex(selector)}.`,
      await whoSet(failure, MSR.sysenterCs, 'It'),
    ),
    fix: `Write the kernel's CS, stack pointer and entry point to MSRs ${hex(MSR.sysenterCs)} to ${hex(MSR.sysenterEip)}.`,
  }),
};

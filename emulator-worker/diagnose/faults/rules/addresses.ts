/** Addresses that fail before paging sees them: not canonical, outside their segment, or misaligned. */

import { ATTRIBUTE } from '../../../arch/descriptor-layout.ts';
import type { SegmentRegister } from '../../../cpu/cpu.ts';
import { CS } from '../../../cpu/decode/instruction.ts';
import { words } from '../../finding.ts';
import { count, datum, hex, register, sentences } from '../../phrases.ts';
import { whoSet } from '../blame.ts';
import type { Cause, Explanations, Failure } from '../failure.ts';
import { kindOf, SEGMENTS, segmentName } from '../names.ts';
import { ran } from '../step.ts';

const CANONICAL = 'is not canonical: bits 63 to 48 of an address must all be copies of bit 47';
const LARGEST_BYTE_LIMIT = 0xfffff;

function held(index: number, segment: SegmentRegister): ReturnType<typeof register> {
  return register(`${segmentName(index)} = ${hex(segment.selector)}`);
}

function limitAdvice({ step }: Failure, { limit, attributes }: SegmentRegister): string {
  if (step.mode === 'real' || step.mode === 'virtual-8086') {
    return 'A real-mode segment has 64 KiB. Reach further by changing the segment register, or enter protected mode first.';
  }
  if (
    attributes & ATTRIBUTE.codeOrData &&
    limit <= LARGEST_BYTE_LIMIT &&
    !(attributes & ATTRIBUTE.granularity)
  ) {
    return "For a flat 4 GiB segment, set the descriptor's limit to 0xfffff and its G bit, which counts the limit in pages, and load the register again.";
  }
  return "Correct the offset, or raise the descriptor's limit and load the register again.";
}

export async function wrongAccess(
  failure: Failure,
  index: number,
  segment: SegmentRegister,
  verb: string,
): Promise<Cause> {
  return {
    id: 'segment-access',
    why: sentences(
      words`${held(index, segment)} is ${kindOf(segment)}, which cannot be ${verb}.`,
      await whoSet(failure, SEGMENTS[index]),
    ),
    fix: 'Use a writable data segment (access byte 0x92, or 0xf2 for ring 3).',
  };
}

export const addressRules: Explanations<
  | 'non-canonical'
  | 'non-canonical-target'
  | 'code-limit'
  | 'segment-limit'
  | 'null-segment'
  | 'segment-not-writable'
  | 'alignment-check'
  | 'operand-alignment'
> = {
  'non-canonical': (_, { address }) => ({
    id: 'non-canonical-address',
    why: words`The address ${hex(address)} ${CANONICAL}.`,
    fix: 'Look for a pointer that was never set or was overwritten, or an upper-half address that was not sign-extended.',
  }),

  'non-canonical-target': (_, { target }) => ({
    id: 'non-canonical-address',
    why: words`It would jump to ${hex(target)}, which ${CANONICAL}.`,
    fix: 'Look for a code address that was never set or was overwritten.',
  }),

  'code-limit': async (failure, { target, segment }) => ({
    id: 'segment-limit',
    why: sentences(
      words`The code at offset ${hex(target)} lies past ${hex(segment.limit)}, the limit of its segment, ${held(CS, segment)}.`,
      !ran(failure.step, 'jmpf', 'callf', 'retf', 'iret') && (await whoSet(failure, 'cs')),
    ),
    fix: limitAdvice(failure, segment),
  }),

  'segment-limit': async (failure, { register: index, segment, offset, size }) => {
    const expandsDown =
      (segment.attributes & (ATTRIBUTE.executable | ATTRIBUTE.expandDown)) === ATTRIBUTE.expandDown;
    return {
      id: 'segment-limit',
      why: sentences(
        words`An access of ${count(size, 'byte')} at offset ${hex(offset >>> 0)} lies outside ${held(index, segment)}, whose limit is ${hex(segment.limit)}.`,
        expandsDown &&
          'The segment expands down (its E bit is set), so only offsets above the limit are valid.',
        await whoSet(failure, SEGMENTS[index]),
      ),
      fix: expandsDown
        ? 'For an ordinary segment, clear E (bit 2 of the access byte).'
        : limitAdvice(failure, segment),
    };
  },

  'null-segment': async (failure, { register: index, segment }) => ({
    id: 'null-segment',
    why: sentences(
      words`${held(index, segment)} is a null selector, and outside 64-bit code no memory can be reached through one.`,
      await whoSet(failure, SEGMENTS[index]),
      failure.step.cpl > 0 &&
        "A return to ring 3 clears every data segment register that still holds a kernel's selector.",
    ),
    fix: `Load ${segmentName(index)} with a ring ${failure.step.cpl} data selector first.`,
  }),

  'segment-not-writable': (failure, { register: index, segment }) =>
    wrongAccess(failure, index, segment, 'written'),

  'alignment-check': async (failure, { address, size }) => ({
    id: 'alignment-check',
    why: sentences(
      words`${datum(failure.symbols, address)} is not a multiple of ${size}, and with ${register('CR0.AM')} and RFLAGS.AC set, ring 3 may make only aligned accesses.`,
      await whoSet(failure, 'cr0'),
    ),
    fix: 'Align the data, or clear AC (bit 18) in the flags that the program starts with.',
  }),

  'operand-alignment': ({ symbols }, { address, alignment }) => ({
    id: 'misaligned-operand',
    why: words`This instruction needs an address that is a multiple of ${alignment}, and ${datum(symbols, address)} is not.`,
    fix: `Declare the data with \`__attribute__((aligned(${alignment})))\`, or allocate it so aligned.`,
  }),
};

/** PCMPESTRI, PCMPESTRM, PCMPISTRI and PCMPISTRM: searches in up to 16 bytes of text (SDM vol. 2, 4.1). */
import { RAX, RCX, RDX, type Size } from '../../decode/instruction.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
import { helper } from '../../ir/helper.ts';
import { immediateOf } from '../../ir/operands.ts';
import { leadingZeros, trailingZeros } from '../../ir/ops/integer.ts';
import { VECTOR_BYTES } from '../../ir/ops/vector.ts';
import type { Value, Vector } from '../../ir/values.ts';
import { ZERO_VECTOR } from '../../ir/vectors.ts';
import { constant, gather, LANES } from './lanes.ts';
import type { SemanticsTable } from './operands.ts';

/** The immediate. Bits 3:2 choose one of the `AGGREGATIONS`. */
const CONTROL = {
  words: 1 << 0,
  signed: 1 << 1,
  aggregationShift: 2,
  negate: 1 << 4,
  /** Negation leaves alone the positions past the end of the text. */
  onlyValid: 1 << 5,
  /** The index is of the last match, not the first; the mask has a lane for each position, not a bit. */
  alternativeOutput: 1 << 6,
} as const;

function elementSize(control: number): 1 | 2 {
  return control & CONTROL.words ? 2 : 1;
}

/** Whether position `at` matches. Both arrays stop at their valid length; `capacity` is 8 or 16. */
type Aggregation = (
  pattern: readonly number[],
  text: readonly number[],
  at: number,
  capacity: number,
) => boolean;

/** Table 4-7 says what a comparison gives when an element is past the end; here such an element is undefined. */
const AGGREGATIONS: readonly Aggregation[] = [
  // Equal any: the pattern is a set.
  (pattern, text, at) => pattern.includes(text[at]),
  // Ranges: the pattern is pairs of bounds.
  (pattern, text, at) =>
    pattern.some((upper, i) => i % 2 === 1 && pattern[i - 1] <= text[at] && text[at] <= upper),
  // Equal each: two strings, which also match where both have ended.
  (pattern, text, at) => pattern[at] === text[at],
  // Equal ordered: a substring, which may run off the end of the register.
  (pattern, text, at, capacity) =>
    pattern.every((element, i) => at + i >= capacity || element === text[at + i]),
];

function elements(vector: DataView, length: number, control: number): number[] {
  const size = elementSize(control);
  const spareBits = control & CONTROL.signed ? 32 - 8 * size : 0;
  const found: number[] = [];
  for (let i = 0; i < length; i++) {
    const element = size === 1 ? vector.getUint8(i) : vector.getUint16(2 * i, true);
    found.push((element << spareBits) >> spareBits);
  }
  return found;
}

/** One bit for each position: the manual's IntRes2. */
const findMatches = helper((_, call) => {
  const control = call.number(4);
  const capacity = VECTOR_BYTES / elementSize(control);
  const pattern = elements(call.vector(0), call.number(1), control);
  const text = elements(call.vector(2), call.number(3), control);
  const matchesAt = AGGREGATIONS[(control >> CONTROL.aggregationShift) & 3];
  let matches = 0;
  for (let at = 0; at < capacity; at++) if (matchesAt(pattern, text, at, capacity)) matches |= 1 << at;
  if (!(control & CONTROL.negate)) return matches;
  return matches ^ ((1 << (control & CONTROL.onlyValid ? text.length : capacity)) - 1);
});

/** The position of the lowest set bit, or the capacity if there is none. */
function firstPosition(ir: Builder, bits: Value, size: Size): Value {
  return ir.compute(trailingZeros, [ir.or(bits, 1 << (VECTOR_BYTES / size))]);
}

/** Up to the first zero. */
function implicitLength(ir: Builder, value: Vector, size: 1 | 2): Value {
  return firstPosition(
    ir,
    ir.vector.signBits(ir.vector.binary(`${LANES[size]}.eq`, value, ZERO_VECTOR), size),
    size,
  );
}

/** The absolute value of a register, up to the capacity. */
function explicitLength(ir: Builder, register: number, operandSize: Size, capacity: number): Value {
  const signed = ir.signExtend(ir.register(register), operandSize === 8 ? 8 : 4);
  const length = ir.select(ir.less(signed, 0), ir.subtract(0, signed), signed);
  return ir.select(ir.below(length, capacity), length, capacity);
}

type Output = (ir: Builder, matches: Value, size: 1 | 2, alternative: boolean) => void;

const indexInEcx: Output = (ir, matches, size, wantsLast) => {
  const first = firstPosition(ir, matches, size);
  const last = ir.subtract(63, ir.compute(leadingZeros, [matches]));
  ir.setRegister(RCX, wantsLast ? ir.select(ir.equal(matches, 0), first, last) : first, 4);
};

const maskInXmm0: Output = (ir, matches, size, wantsLanes) => {
  const { vector } = ir;
  let mask = vector.fromInteger(matches);
  if (wantsLanes) {
    // Each lane gets the part of the bits that holds its own, and then tests that one.
    const spread = gather(ir, mask, mask, size, (lane) => lane >> 3);
    const ownBits = constant(size, (lane) => 1 << (lane % 8));
    mask = vector.binary(`${LANES[size]}.eq`, vector.binary('v128.and', spread, ownBits), ownBits);
  }
  vector.setRegister(0, mask);
};

function compareText(lengths: 'explicit' | 'implicit', output: Output): Semantics {
  return (ir, [first, second, third], { operandSize }) => {
    const control = immediateOf(third);
    const size = elementSize(control);
    const capacity = VECTOR_BYTES / size;
    const lengthOf = (value: Vector, register: number): Value =>
      lengths === 'explicit'
        ? explicitLength(ir, register, operandSize, capacity)
        : implicitLength(ir, value, size);
    // Unlike most SSE operands, this one need not be aligned.
    const [pattern, text] = [ir.vector.read(first), ir.vector.read(second, false)];
    const [patternLength, textLength] = [lengthOf(pattern, RAX), lengthOf(text, RDX)];
    const matches = ir.callForValue(findMatches, pattern, patternLength, text, textLength, control);
    output(ir, matches, size, (control & CONTROL.alternativeOutput) !== 0);
    ir.flags.setAll(0);
    ir.flags.give({
      CF: ir.below(0, matches),
      ZF: ir.below(textLength, capacity),
      SF: ir.below(patternLength, capacity),
      OF: ir.bit(matches, 0),
    });
  };
}

export const text: SemanticsTable = {
  pcmpestri: compareText('explicit', indexInEcx),
  pcmpestrm: compareText('explicit', maskInXmm0),
  pcmpistri: compareText('implicit', indexInEcx),
  pcmpistrm: compareText('implicit', maskInXmm0),
};

/** PCMPESTRI, PCMPESTRM, PCMPISTRI and PCMPISTRM: searches in up to 16 bytes of text (SDM vol. 2, 4.1). */
import { RAX, RCX, RDX, type Size } from '../../decode/instruction.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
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

/** Two operands, ready to be compared element by element. */
interface Search {
  readonly size: 1 | 2;
  readonly capacity: number;
  readonly pattern: Vector;
  readonly text: Vector;
  /** A bit for each element that lies before the end. */
  readonly inPattern: Value;
  readonly inText: Value;
}

/** Gives a bit for each position in the text; those past its capacity are ignored. */
type Aggregation = (ir: Builder, search: Search) => Value;

/** The positions where the text is equal to, or greater than, or less than, one element of the pattern. */
function positions(
  ir: Builder,
  { size, pattern, text }: Search,
  relation: '=' | '>' | '<',
  element: number,
): Value {
  const repeated = gather(ir, pattern, pattern, size, () => element);
  const [a, b] = relation === '<' ? [repeated, text] : [text, repeated];
  return ir.vector.signBits(
    ir.vector.binary(`${LANES[size]}.${relation === '=' ? 'eq' : 'gt_s'}`, a, b),
    size,
  );
}

/** The valid positions that match any valid element of the pattern, or any pair that ends with one. */
function matchingAny(ir: Builder, search: Search, step: number, matches: (last: number) => Value): Value {
  let found: Value = 0;
  for (let last = step - 1; last < search.capacity; last += step) {
    found = ir.or(found, ir.select(ir.bit(search.inPattern, last), matches(last), 0));
  }
  return ir.and(found, search.inText);
}

const inSet: Aggregation = (ir, search) => matchingAny(ir, search, 1, (i) => positions(ir, search, '=', i));

const inRanges: Aggregation = (ir, search) =>
  matchingAny(ir, search, 2, (upper) =>
    ir.xor(ir.or(positions(ir, search, '<', upper - 1), positions(ir, search, '>', upper)), -1),
  );

/** Two strings also match where both have ended. */
const equalEach: Aggregation = (ir, { size, pattern, text, inPattern, inText }) => {
  const same = ir.vector.signBits(ir.vector.binary(`${LANES[size]}.eq`, pattern, text), size);
  return ir.or(ir.and(same, ir.and(inPattern, inText)), ir.xor(ir.or(inPattern, inText), -1));
};

/** A substring may run off the end of the register, but not off the end of the text. */
const substring: Aggregation = (ir, search) => {
  const { capacity, inPattern, inText } = search;
  let found: Value = -1;
  for (let i = 0; i < capacity; i++) {
    const fits = ir.or(ir.and(positions(ir, search, '=', i), inText), -1 << capacity);
    found = ir.and(found, ir.select(ir.bit(inPattern, i), ir.shiftRight(fits, i), -1));
  }
  return found;
};

/** Table 4-7 says what each gives for an element past the end. */
const AGGREGATIONS: readonly Aggregation[] = [inSet, inRanges, equalEach, substring];

/** One bit for each position: the manual's IntRes2. */
function findMatches(ir: Builder, search: Search, control: number): Value {
  const aggregation = AGGREGATIONS[(control >> CONTROL.aggregationShift) & 3];
  const { size, capacity, inText } = search;
  // Flipping the top bit lets a signed comparison order unsigned elements.
  const signed = (value: Vector): Vector =>
    aggregation !== inRanges || control & CONTROL.signed
      ? value
      : ir.vector.binary(
          'v128.xor',
          value,
          constant(size, () => 1 << (8 * size - 1)),
        );
  const everywhere = 2 ** capacity - 1;
  const found = aggregation(ir, { ...search, pattern: signed(search.pattern), text: signed(search.text) });
  const matches = ir.and(found, everywhere);
  return control & CONTROL.negate
    ? ir.xor(matches, control & CONTROL.onlyValid ? inText : everywhere)
    : matches;
}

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
    const [inPattern, inText] = [patternLength, textLength].map((length) =>
      ir.subtract(ir.shiftLeft(1, length), 1),
    );
    const matches = findMatches(ir, { size, capacity, pattern, text, inPattern, inText }, control);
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

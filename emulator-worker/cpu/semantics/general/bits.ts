/** Testing, finding and counting bits. */
import type { MemoryOperand, Size } from '../../decode/instruction.ts';
import type { Access, Builder, Place, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { leadingZeros, populationCount, trailingZeros } from '../../ir/ops/integer.ts';
import type { Value } from '../../ir/values.ts';
import { writeIf } from './moves.ts';

type Change = (ir: Builder, word: Value, mask: Value) => Value;

/** A bit number in a register is signed, and may reach far from the operand's address. */
function wordOfBit(ir: Builder, string: MemoryOperand, bit: Value, size: Size, access: Access): Place {
  const distance = ir.and(ir.shiftRightSigned(ir.signExtend(bit, size), 3), -size);
  return ir.place(
    string.segment,
    ir.add(ir.effectiveAddress(string), distance, ir.addressSize),
    size,
    access,
  );
}

function bitTest(change?: Change): Semantics {
  return (ir, [string, number], { operandSize: size }) => {
    const bit = ir.read(number);
    const position = ir.and(bit, 8 * size - 1);
    const reaches = string.kind === 'memory' && number.kind === 'register';
    const place = reaches ? wordOfBit(ir, string, bit, size, change ? 'write' : 'read') : undefined;
    let word: Value;
    if (place) word = change ? ir.loadForUpdate(place, size) : ir.load(place, size);
    else word = change ? ir.readForUpdate(string) : ir.read(string);
    ir.flags.give({ CF: ir.bit(word, position) });
    if (!change) return;

    const changed = change(ir, word, ir.shiftLeft(1, position));
    if (place) ir.storeBack(place, changed, size);
    else ir.write(string, changed);
  };
}

/** With no bit set the destination stays whole as it was. Only AMD's manual says so, but kernels rely on it. */
function bitScan(find: (ir: Builder, value: Value) => Value): Semantics {
  return (ir, [destination, source], { operandSize }) => {
    const value = ir.readUnsigned(source);
    ir.flags.ofResult(value, operandSize);
    writeIf(ir, ir.not(ir.equal(value, 0)), destination, find(ir, value));
  };
}

const popcnt: Semantics = (ir, [destination, source], { operandSize }) => {
  const count = ir.compute(populationCount, [ir.readUnsigned(source)]);
  ir.flags.ofResult(count, operandSize, { PF: false });
  ir.write(destination, count);
};

export const bits: SemanticsTable = {
  bt: bitTest(),
  bts: bitTest((ir, word, mask) => ir.or(word, mask)),
  btr: bitTest((ir, word, mask) => ir.and(word, ir.xor(mask, -1))),
  btc: bitTest((ir, word, mask) => ir.xor(word, mask)),
  bsf: bitScan((ir, value) => ir.compute(trailingZeros, [value])),
  bsr: bitScan((ir, value) => ir.subtract(63, ir.compute(leadingZeros, [value]))),
  popcnt,
  setcc: (ir, [destination], { opcode }) => ir.write(destination, ir.fromTruth(ir.flags.condition(opcode))),
};

/** The x87's loads, stores and moves. */
import { PAGE_BYTES } from '../../../bus/ram.ts';
import type { Instruction, Operand, Size } from '../../decode/instruction.ts';
import type { Exact } from '../../float/soft/float.ts';
import { EXTENDED } from '../../float/soft/format.ts';
import { C1, EXPONENT_OFFSET, writeExtended } from '../../float/x87/registers.ts';
import {
  CONSTANTS,
  type DataType,
  DECIMAL,
  exchange,
  load,
  loadConstant,
  loadRegister,
  moveIf,
  REAL_80,
  rotateStack,
  roundConstant,
  store,
  storeRegister,
  storeUnchecked,
} from '../../float/x87/transfer.ts';
import type { Access, Builder, Place, Semantics } from '../../ir/builder.ts';
import type { Call, Helper } from '../../ir/helper.ts';
import { integerSize, memoryOperand } from '../../ir/operands.ts';
import { storeIndexedUnless } from '../../ir/ops/float.ts';
import { STACK_ACCESS } from '../../ir/ops/memory.ts';
import type { Value } from '../../ir/values.ts';
import { bitsOf, control, ROUNDING_CONTROL, readOrdinary } from './quick-x87/ordinary.ts';
import { type Bits, QuickStack } from './quick-x87/stack.ts';
import type { Table } from './sse-lanes.ts';
import { x87Helper } from './x87-control.ts';
import {
  inSoftFloat,
  lastInstruction,
  MEMORY_TYPES,
  memoryType,
  type Reading,
  readSource,
  stackIndex,
  x87Instruction,
} from './x87-instruction.ts';

/** The two parts of ten bytes in memory. */
function tenBytes(ir: Builder, { linear, access }: Place): [significand: Place, signAndExponent: Place] {
  const part = (offset: number, size: Size): Place => ({
    linear: ir.add(linear, offset, ir.mode.codeSize === 8 ? 8 : 4),
    access: (access & STACK_ACCESS) | size,
  });
  return [part(0, 8), part(EXPONENT_OFFSET, 2)];
}

function place(ir: Builder, operand: Operand, access: Access): Place {
  return ir.placeOf(memoryOperand(operand), access);
}

function readTenBytes(ir: Builder, operand: Operand): Bits {
  const [low, high] = tenBytes(ir, place(ir, operand, 'read'));
  return { significand: ir.load(low, 8), signAndExponent: ir.load(high, 2) };
}

function tenByteLoader(type: DataType): Helper {
  return x87Helper((x87, call) => load(x87, type, (call.bigint(1) << 64n) | call.bigint(0)));
}

const slowLoad = x87Helper((x87, call) => load(x87, MEMORY_TYPES[call.number(0)].soft, call.bigint(1)));
const slowLoadRegister = x87Helper((x87, call) => loadRegister(x87, call.number(0)));
const slowLoadExtended = tenByteLoader(REAL_80);
const loadDecimal = tenByteLoader(DECIMAL);

function pushOr(stack: QuickStack, bits: Bits, slow: Helper, ...parameters: Value[]): void {
  stack.push(bits);
  stack.changeStatus();
  stack.commitOr(slow, ...parameters);
}

function loading(reading: Reading): Semantics {
  return x87Instruction((ir, [source]) => {
    const stack = new QuickStack(ir);
    if (source.kind === 'x87') {
      pushOr(stack, stack.read(source.index), slowLoadRegister, source.index);
    } else if (source.size === EXTENDED.bytes) {
      const bits = readTenBytes(ir, source);
      pushOr(stack, bits, slowLoadExtended, bits.significand, bits.signAndExponent);
    } else {
      const { number, parameters } = readSource(stack, reading, source);
      pushOr(stack, bitsOf(ir, number), slowLoad, ...parameters);
    }
  });
}

const fbld = x87Instruction((ir, [source]) => {
  const { significand, signAndExponent } = readTenBytes(ir, source);
  ir.call(loadDecimal, significand, signAndExponent);
});

function constant(value: Exact): Semantics {
  const slow = x87Helper((x87) => loadConstant(x87, value));
  const bits = roundConstant(value, 'nearest');
  const isExact = roundConstant(value, 'up') === roundConstant(value, 'down');
  return x87Instruction((ir) => {
    const stack = new QuickStack(ir);
    if (!isExact) stack.declineIf(ir.overlaps(control(ir), ROUNDING_CONTROL));
    pushOr(stack, { significand: BigInt.asIntN(64, bits), signAndExponent: Number(bits >> 64n) }, slow);
  });
}

/** Its arguments are a place's two fields, the number of pops, and whatever `typeOf` wants. */
function storer(typeOf: (call: Call) => DataType): Helper {
  const image = new Uint8Array(EXTENDED.bytes);
  const view = new DataView(image.buffer);
  return x87Helper((x87, call, { mmu }) => {
    const type = typeOf(call);
    const address = call.address(0, (call.number(1) & STACK_ACCESS) !== 0);
    mmu.probeWrite(address, type.bytes);
    store(x87, type, call.number(2), (bits) => {
      writeExtended(view, 0, bits);
      mmu.store(address, type.bytes, image);
    });
  });
}

const slowStore = storer((call) => MEMORY_TYPES[call.number(3)].soft);
const slowStoreExtended = storer(() => REAL_80);
const storeDecimal = storer(() => DECIMAL);
const slowStoreRegister = x87Helper((x87, call) => storeRegister(x87, call.number(0), call.number(1)));

/** The helper does its own storing, or none if an exception is unmasked, so after it the instruction is over. */
function storeSlowlyIfRare(
  stack: QuickStack,
  instruction: Instruction,
  slow: Helper,
  ...parameters: Value[]
): void {
  const { ir, rare } = stack;
  ir.callIf(rare, slow, ...parameters);
  const quick = ir.not(rare);
  for (const [field, size, value] of lastInstruction(ir, instruction)) {
    ir.perform(storeIndexedUnless[size], [0, value, quick], field);
  }
  ir.skipIf(rare);
}

function storeToMemory(stack: QuickStack, instruction: Instruction, reading: Reading, pops: number): void {
  const { ir } = stack;
  const [destination] = instruction.operands;
  const target = place(ir, destination, 'write');
  if (destination.size === EXTENDED.bytes) {
    const { significand, signAndExponent } = stack.read(0);
    stack.changeStatus();
    // Within one page, either the first of the two stores faults or neither does.
    stack.declineIf(ir.below(PAGE_BYTES - EXTENDED.bytes, ir.and(target.linear, PAGE_BYTES - 1)));
    storeSlowlyIfRare(stack, instruction, slowStoreExtended, target.linear, target.access, pops);
    const [low, high] = tenBytes(ir, target);
    ir.store(low, significand, 8);
    ir.store(high, signAndExponent, 2);
  } else {
    const type = memoryType(reading, destination);
    const bits = type.encode(stack, readOrdinary(stack, 0));
    storeSlowlyIfRare(stack, instruction, slowStore, target.linear, target.access, pops, type.id);
    ir.store(target, bits, integerSize(destination.size));
  }
  stack.pop(pops);
  stack.commit();
}

function storing(reading: Reading, pops: number): Semantics {
  return x87Instruction((ir, [destination], instruction) => {
    const stack = new QuickStack(ir);
    if (destination.kind !== 'x87') return storeToMemory(stack, instruction, reading, pops);
    stack.write(destination.index, stack.read(0));
    stack.changeStatus();
    stack.pop(pops);
    stack.commitOr(slowStoreRegister, destination.index, pops);
  });
}

const fbstp = x87Instruction((ir, [destination]) => {
  const { linear, access } = place(ir, destination, 'write');
  ir.call(storeDecimal, linear, access, 1);
});

const slowExchange = x87Helper((x87, call) => exchange(x87, call.number(0)));

const fxch = x87Instruction((ir, [other]) => {
  const stack = new QuickStack(ir);
  const i = stackIndex(other);
  stack.replace(0, stack.read(i));
  stack.replace(i, stack.read(0));
  stack.changeStatus();
  stack.commitOr(slowExchange, i);
});

const slowMove = x87Helper((x87, call) => moveIf(x87, call.number(0), call.number(1) !== 0));

/** The conditions that FCMOVcc has, by their numbers in Jcc. The next number is the opposite. */
const MOVE_CONDITIONS = { b: 0x2, e: 0x4, be: 0x6, u: 0xa };

function conditionalMove(condition: number): Semantics {
  return x87Instruction((ir, [, source]) => {
    const stack = new QuickStack(ir);
    const holds = ir.flags.condition(condition);
    const [old, moved] = [stack.read(0), stack.read(stackIndex(source))];
    stack.replace(0, {
      significand: ir.select(holds, moved.significand, old.significand),
      signAndExponent: ir.select(holds, moved.signAndExponent, old.signAndExponent),
    });
    stack.commitOr(slowMove, stackIndex(source), ir.fromTruth(holds));
  });
}

function freeing(pops: number): Semantics {
  return inSoftFloat((x87, i) => {
    x87.free(i);
    x87.pop(pops);
    x87.changeStatus(C1, 0);
  });
}

export const x87Transfers: Table = {
  fld: loading('real'),
  fild: loading('integer'),
  fbld,
  ...Object.fromEntries(Object.entries(CONSTANTS).map(([name, value]) => [name, constant(value)])),
  fst: storing('real', 0),
  fstp: storing('real', 1),
  fstpnce: inSoftFloat(storeUnchecked),
  fist: storing('integer', 0),
  fistp: storing('integer', 1),
  fisttp: storing('truncated', 1),
  fbstp,
  fxch,
  ...Object.fromEntries(
    Object.entries(MOVE_CONDITIONS).flatMap(([name, condition]) => [
      [`fcmov${name}`, conditionalMove(condition)],
      [`fcmovn${name}`, conditionalMove(condition + 1)],
    ]),
  ),
  fnop: x87Instruction(() => {}),
  fincstp: inSoftFloat((x87) => rotateStack(x87, 1)),
  fdecstp: inSoftFloat((x87) => rotateStack(x87, -1)),
  ffree: freeing(0),
  ffreep: freeing(1),
};

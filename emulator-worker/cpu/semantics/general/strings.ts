/** String instructions. With a repeat prefix, each iteration is an instruction that branches to itself. */
import { RFLAGS } from '../../../arch/registers.ts';
import { CS, ES, FS, type Instruction, RAX, RCX, RDI, RSI } from '../../decode/instruction.ts';
import type { Access, Builder, Place, Semantics, SemanticsTable } from '../../ir/builder.ts';
import type { MicroOp } from '../../ir/micro-op.ts';
import { bulkCopy, bulkFill } from '../../ir/ops/memory.ts';
import type { Truth, Value } from '../../ir/values.ts';
import { systemFlags } from './flag-control.ts';

/** One iteration, and the registers that it walks. */
export class Iteration {
  private readonly ir: Builder;
  private readonly instruction: Instruction;
  private readonly backwards: Truth;

  constructor(ir: Builder, instruction: Instruction) {
    this.ir = ir;
    this.instruction = instruction;
    this.backwards = ir.overlaps(systemFlags(ir), RFLAGS.DF);
  }

  /** The element at rSI, which then moves on. */
  source(): Place {
    return this.next(this.instruction.segment, RSI, 'read');
  }

  /** The same for ES:rDI. */
  destination(access: Access): Place {
    return this.next(ES, RDI, access);
  }

  /** Does many iterations at once where nothing but paging could stop one. `source` is rSI or the filler. */
  inBulk(op: MicroOp<'i64'>, source: number): void {
    const { ir } = this;
    const { repeat, segment, operandSize, addressSize } = this.instruction;
    const flat = (ir.mode.codeSize === 8 || ir.mode.flatData) && segment < FS && segment !== CS;
    if (repeat === 'none' || !flat || addressSize === 2 || ir.mode.alignmentCheck || ir.hasBreakpoint) return;
    const from = source === RSI ? this.pointer(RSI) : ir.register(source);
    const done = ir.compute(op, [this.pointer(RDI), from, ir.select(this.backwards, 0, this.pointer(RCX))]);
    const bytes = ir.multiply(done, operandSize);
    this.advance(RDI, bytes);
    if (source === RSI) this.advance(RSI, bytes);
    this.advance(RCX, ir.subtract(0, done));
  }

  pointer(register: number): Value {
    return this.ir.zeroExtend(this.ir.register(register), this.instruction.addressSize);
  }

  advance(register: number, by: Value): void {
    const { addressSize } = this.instruction;
    this.ir.setRegister(register, this.ir.add(this.ir.register(register), by, addressSize), addressSize);
  }

  private next(segment: number, register: number, access: Access): Place {
    const { operandSize } = this.instruction;
    const place = this.ir.place(segment, this.pointer(register), operandSize, access);
    this.advance(register, this.ir.select(this.backwards, -operandSize, operandSize));
    return place;
  }
}

/** `compares` makes REPE and REPNE look at ZF; otherwise they are the same. */
export function repeatable(
  once: (ir: Builder, string: Iteration, instruction: Instruction) => void,
  { compares = false } = {},
): Semantics {
  return (ir, _, instruction) => {
    const { repeat } = instruction;
    const string = new Iteration(ir, instruction);
    if (repeat !== 'none') ir.skipIf(ir.equal(string.pointer(RCX), 0));
    once(ir, string, instruction);
    if (repeat === 'none') return;

    string.advance(RCX, -1);
    const more = ir.not(ir.equal(string.pointer(RCX), 0));
    ir.repeatIf(compares ? ir.both(more, ir.differ(ir.flags.get('ZF'), repeat === 'repne')) : more);
  };
}

export const strings: SemanticsTable = {
  movs: repeatable((ir, string, { operandSize: size }) => {
    string.inBulk(bulkCopy[size], RSI);
    const value = ir.load(string.source(), size);
    ir.store(string.destination('write'), value, size);
  }),
  stos: repeatable((ir, string, { operandSize: size }) => {
    string.inBulk(bulkFill[size], RAX);
    ir.store(string.destination('write'), ir.register(RAX), size);
  }),
  lods: repeatable((ir, string, { operandSize: size }) =>
    ir.setRegister(RAX, ir.load(string.source(), size), size),
  ),
  cmps: repeatable(
    (ir, string, { operandSize: size }) =>
      ir.flags.ofDifference(ir.load(string.source(), size), ir.load(string.destination('read'), size), size),
    { compares: true },
  ),
  scas: repeatable(
    (ir, string, { operandSize: size }) =>
      ir.flags.ofDifference(ir.register(RAX), ir.load(string.destination('read'), size), size),
    { compares: true },
  ),
};

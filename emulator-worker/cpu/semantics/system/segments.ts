/** Loading and reading segment registers. */
import { CR4 } from '../../../arch/registers.ts';
import { DS, ES, FS, GS, type Operand, type Size, SS } from '../../decode/instruction.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { helper } from '../../ir/helper.ts';
import { memoryOperand } from '../../ir/operands.ts';
import type { Value } from '../../ir/values.ts';
import { FILE } from '../../layout.ts';
import { setSegmentBase, swapGs } from '../../system/msrs.ts';
import { loadSegment } from '../../system/segment-loads.ts';
import { privileged, requireEnabled } from './guards.ts';

const load = helper((cpu, call) => {
  loadSegment(cpu, call.number(0), call.number(1));
  // So that the next instruction can load the stack pointer before anything uses the pair.
  if (call.number(2)) cpu.board.slice.beginStackShadow();
  cpu.advance();
});

export function loadSegmentRegister(
  ir: Builder,
  index: number,
  selector: Value,
  shadows = index === SS,
): void {
  ir.callAndJump(load, index, ir.zeroExtend(selector, 2), Number(shadows));
}

export function selectorIn(ir: Builder, index: number): Value {
  return ir.field(FILE.selectors + 2 * index, 2);
}

/** Two integers, one after the other in memory. */
export function readPair(ir: Builder, operand: Operand, firstSize: Size, secondSize: Size): [Value, Value] {
  const pair = memoryOperand(operand);
  const offset = ir.effectiveAddress(pair);
  const first = ir.place(pair.segment, offset, firstSize, 'read');
  const second = ir.place(pair.segment, ir.add(offset, firstSize, ir.addressSize), secondSize, 'read');
  return [ir.load(first, firstSize), ir.load(second, secondSize)];
}

function loadFarPointer(index: number): Semantics {
  return (ir, [destination, source], { operandSize }) => {
    const [offset, selector] = readPair(ir, source, operandSize, 2);
    loadSegmentRegister(ir, index, selector, false);
    ir.write(destination, offset);
  };
}

const readBase = helper((cpu, call) => {
  requireEnabled(cpu, CR4.FSGSBASE);
  return cpu.segments[call.number(0)].base;
});

const writeBase = helper((cpu, call) => {
  requireEnabled(cpu, CR4.FSGSBASE);
  setSegmentBase(cpu, call.number(0), call.bigint(1));
});

const swap = helper(swapGs);

export const segments: SemanticsTable = {
  les: loadFarPointer(ES),
  lds: loadFarPointer(DS),
  lss: loadFarPointer(SS),
  lfs: loadFarPointer(FS),
  lgs: loadFarPointer(GS),
  swapgs: privileged((ir) => ir.call(swap)),
  rdfsbase: (ir, [destination]) => ir.write(destination, ir.callForValue(readBase, FS)),
  rdgsbase: (ir, [destination]) => ir.write(destination, ir.callForValue(readBase, GS)),
  wrfsbase: (ir, [source]) => ir.call(writeBase, FS, ir.readUnsigned(source)),
  wrgsbase: (ir, [source]) => ir.call(writeBase, GS, ir.readUnsigned(source)),
};

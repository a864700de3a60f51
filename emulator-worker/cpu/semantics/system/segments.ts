/** Loading and reading segment registers. */
import { CR4 } from '../../../arch/registers.ts';
import { DS, ES, FS, GS, type Operand, type Size, SS } from '../../decode/instruction.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { helper } from '../../ir/helper.ts';
import { memoryOperand } from '../../ir/operands.ts';
import type { Value } from '../../ir/values.ts';
import { FILE, SEGMENT, segmentField } from '../../layout.ts';
import { noteMsrs } from '../../probes/in-generated-code.ts';
import { MSR } from '../../system/msrs.ts';
import { loadSegment } from '../../system/segment-loads.ts';
import { enabledBy, privileged, requireCanonical } from './guards.ts';

function baseMsr(index: number): number {
  return index === FS ? MSR.fsBase : MSR.gsBase;
}

const load = helper((cpu, call) => {
  const { probes } = cpu.board;
  const index = call.number(0);
  loadSegment(cpu, index, call.number(1));
  probes.noteSegment(cpu, index);
  if (index >= FS) probes.noteBusyWrite(cpu, baseMsr(index));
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

function readBase(index: number): Semantics {
  return enabledBy(CR4.FSGSBASE, (ir, [destination]) =>
    ir.write(destination, ir.field(segmentField(index, SEGMENT.base), 8)),
  );
}

function writeBase(index: number): Semantics {
  return enabledBy(CR4.FSGSBASE, (ir, [source]) => {
    const base = ir.readUnsigned(source);
    requireCanonical(ir, base);
    noteMsrs(ir, baseMsr(index));
    ir.setField(segmentField(index, SEGMENT.base), 8, base);
  });
}

const swapgs: Semantics = (ir) => {
  const base = segmentField(GS, SEGMENT.base);
  noteMsrs(ir, MSR.gsBase, MSR.kernelGsBase);
  ir.setField(base, 8, ir.field(FILE.kernelGsBase, 8));
  ir.setField(FILE.kernelGsBase, 8, ir.field(base, 8));
};

export const segments: SemanticsTable = {
  les: loadFarPointer(ES),
  lds: loadFarPointer(DS),
  lss: loadFarPointer(SS),
  lfs: loadFarPointer(FS),
  lgs: loadFarPointer(GS),
  swapgs: privileged(swapgs),
  rdfsbase: readBase(FS),
  rdgsbase: readBase(GS),
  wrfsbase: writeBase(FS),
  wrgsbase: writeBase(GS),
};

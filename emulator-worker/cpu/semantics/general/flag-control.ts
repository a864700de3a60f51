/** Instructions that read and write RFLAGS itself. */
import { ARITHMETIC_FLAGS, RFLAGS } from '../../../arch/registers.ts';
import { RAX } from '../../decode/instruction.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { helper } from '../../ir/helper.ts';
import { progress } from '../../ir/ops/state.ts';
import type { Truth, Value } from '../../ir/values.ts';
import { FILE, SLICE } from '../../layout.ts';
import { noteFlags } from '../../probes/in-generated-code.ts';
import { UNPRIVILEGED_FLAGS } from '../../system/flags-image.ts';
import { lacksIoPrivilege, requireIoPrivilege } from '../system/guards.ts';

export function systemFlags(ir: Builder): Value {
  return ir.field(FILE.systemFlags, 4);
}

function setSystemFlag(ir: Builder, flag: number, set: boolean): void {
  ir.setField(FILE.systemFlags, 4, set ? ir.or(systemFlags(ir), flag) : ir.and(systemFlags(ir), ~flag));
}

export function interruptWaits(ir: Builder): Truth {
  return ir.not(ir.equal(ir.field(FILE.interruptRequest, 4), 0));
}

const endSlice = helper((cpu) => cpu.board.slice.cut());

const changeSystemFlags = helper((cpu, call) => {
  cpu.systemFlags = call.number(0);
  cpu.board.slice.cut();
});

const pushf: Semantics = (ir, _, { operandSize }) => {
  if (ir.mode.virtual8086) requireIoPrivilege(ir);
  ir.push(ir.or(ir.and(systemFlags(ir), ~(RFLAGS.VM | RFLAGS.RF)), ir.flags.all()), operandSize);
};

/** A flag that the program may not change is kept in silence. */
const popf: Semantics = (ir, _, { operandSize }) => {
  if (ir.mode.virtual8086) requireIoPrivilege(ir);
  const [old, image] = [systemFlags(ir), ir.pop(operandSize)];
  const anyone = (UNPRIVILEGED_FLAGS & ~ARITHMETIC_FLAGS) | (ir.mode.cpl === 0 ? RFLAGS.IOPL : 0);
  const writable = ir.zeroExtend(ir.select(lacksIoPrivilege(ir), anyone, anyone | RFLAGS.IF), operandSize);
  const changed = ir.and(ir.xor(old, image), writable);
  const flags = ir.xor(old, changed);
  const interrupted = ir.both(ir.overlaps(flags, RFLAGS.IF), interruptWaits(ir));
  ir.callIf(ir.either(ir.overlaps(changed, RFLAGS.TF | RFLAGS.AC), interrupted), changeSystemFlags, flags);
  noteFlags(ir, flags);
  ir.setField(FILE.systemFlags, 4, flags);
  ir.flags.setAll(image);
};

/** If IF was clear, interrupts wait one instruction more, so that `sti; hlt` cannot miss one. */
const sti: Semantics = (ir) => {
  requireIoPrivilege(ir);
  ir.callIf(interruptWaits(ir), endSlice);
  const wasSet = ir.overlaps(systemFlags(ir), RFLAGS.IF);
  ir.setField(SLICE.shadowAt, 4, ir.select(wasSet, ir.field(SLICE.shadowAt, 4), ir.compute(progress)));
  setSystemFlag(ir, RFLAGS.IF, true);
};

const cli: Semantics = (ir) => {
  requireIoPrivilege(ir);
  noteFlags(ir, 0);
  setSystemFlag(ir, RFLAGS.IF, false);
};

const sahf: Semantics = (ir) => {
  const low = ir.zeroExtend(ir.shiftRight(ir.register(RAX), 8), 1);
  ir.flags.setAll(ir.or(low, ir.select(ir.flags.get('OF'), RFLAGS.OF, 0)));
};

export const flagControl: SemanticsTable = {
  pushf,
  popf,
  sti,
  cli,
  sahf,
  lahf: (ir) => ir.setHighByte(RAX, ir.or(ir.flags.all(), RFLAGS.ONE)),
  salc: (ir) => ir.setRegister(RAX, ir.select(ir.flags.get('CF'), -1, 0), 1),
  cmc: (ir) => ir.flags.give({ CF: ir.not(ir.flags.get('CF')) }),
  clc: (ir) => ir.flags.give({ CF: false }),
  stc: (ir) => ir.flags.give({ CF: true }),
  cld: (ir) => setSystemFlag(ir, RFLAGS.DF, false),
  std: (ir) => setSystemFlag(ir, RFLAGS.DF, true),
};

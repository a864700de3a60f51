/** The descriptor table registers, and the instructions that ask about descriptors. */
import { CR4 } from '../../../arch/registers.ts';
import type { Cpu } from '../../cpu.ts';
import { SS } from '../../decode/instruction.ts';
import type { Semantics, SemanticsTable } from '../../ir/builder.ts';
import { helper } from '../../ir/helper.ts';
import { memoryOperand } from '../../ir/operands.ts';
import { linearOf } from '../../mmu/linear.ts';
import { accessRights, canAccess, segmentLimit } from '../../system/descriptor-queries.ts';
import { isWritable, RPL, segmentViolation } from '../../system/segment-register.ts';
import { loadLdt, loadTaskRegister } from '../../system/system-segments.ts';
import { writeIf } from '../general/moves.ts';
import { privileged, protectedOnly, reservedBy } from './guards.ts';
import { readPair } from './segments.ts';

type Table = 'gdtr' | 'idtr';

const LIMIT_BYTES = 2;
/** With a 16-bit operand only an 80286's 24 bits of base are loaded. */
const BASE_286 = 0xffffff;

function loadTable(table: Table): Semantics {
  const load = helper((cpu, call) => {
    linearOf(call.bigint(1));
    cpu[table] = { limit: call.number(0), base: call.bigint(1) };
    cpu.refreshTables();
    cpu.board.probes.noteWrite(cpu, table);
  });
  return privileged((ir, [source], { operandSize }) => {
    const [limit, base] = readPair(ir, source, LIMIT_BYTES, operandSize === 8 ? 8 : 4);
    ir.call(load, limit, operandSize === 2 ? ir.and(base, BASE_286) : base);
  });
}

function storeTable(table: Table): Semantics {
  const store = helper((cpu, call) => {
    const image = new DataView(new ArrayBuffer(LIMIT_BYTES + 8));
    image.setUint16(0, cpu[table].limit, true);
    image.setBigUint64(LIMIT_BYTES, cpu[table].base, true);
    cpu.mmu.store(call.address(0, call.number(2) === SS), call.number(1), new Uint8Array(image.buffer));
  });
  return reservedBy(CR4.UMIP, (ir, [destination]) => {
    const { segment, size } = memoryOperand(destination);
    // The base is what must be aligned, not the limit before it.
    const offset = ir.effectiveAddress(memoryOperand(destination));
    ir.place(segment, offset, LIMIT_BYTES, 'write');
    ir.place(segment, ir.add(offset, LIMIT_BYTES), size - LIMIT_BYTES, 'write');
    ir.call(store, ir.linearAddress(segment, offset), size, segment);
  });
}

/** UMIP keeps these from telling a program where the kernel's tables are. */
function revealing(read: (cpu: Cpu) => number): Semantics {
  const reveal = helper(read);
  return reservedBy(CR4.UMIP, (ir, [destination]) => ir.write(destination, ir.callForValue(reveal)));
}

function loadingSelector(register: 'ldtr' | 'tr', load: (cpu: Cpu, selector: number) => void): Semantics {
  const run = helper((cpu, call) => {
    load(cpu, call.number(0));
    cpu.board.probes.noteWrite(cpu, register);
  });
  return protectedOnly(privileged((ir, [source]) => ir.call(run, ir.readUnsigned(source))));
}

/** ZF says whether there is an answer. */
function asking(query: (cpu: Cpu, selector: number) => number | undefined): Semantics {
  const ask = helper((cpu, call) => query(cpu, call.number(0)) ?? -1);
  return protectedOnly((ir, operands) => {
    const answer = ir.callForValue(ask, ir.zeroExtend(ir.read(operands[operands.length - 1]), 2));
    const answered = ir.not(ir.isNegative(answer, 8));
    ir.flags.give({ ZF: answered });
    if (operands.length === 2) writeIf(ir, answered, operands[0], answer);
  });
}

const storeSelector = helper((cpu, call) => {
  const register = call.number(0);
  const segment = cpu.segment(register);
  if (!isWritable(segment)) throw segmentViolation(register, segment, call.number(1), 2, true);
  cpu.mmu.write(call.address(2), 2, call.bigint(3));
});

/** A selector that stays as it is need not be writable. */
const arpl: Semantics = (ir, [destination, source]) => {
  const selector = ir.read(destination);
  const callers = ir.and(ir.read(source), RPL);
  const raises = ir.below(ir.and(selector, RPL), callers);
  const adjusted = ir.or(ir.and(selector, ~RPL), callers);
  ir.flags.give({ ZF: raises });
  if (destination.kind !== 'memory') return writeIf(ir, raises, destination, adjusted);
  const { segment } = destination;
  const offset = ir.effectiveAddress(destination);
  ir.callIf(raises, storeSelector, segment, offset, ir.linearAddress(segment, offset), adjusted);
};

export const descriptors: SemanticsTable = {
  lgdt: loadTable('gdtr'),
  lidt: loadTable('idtr'),
  sgdt: storeTable('gdtr'),
  sidt: storeTable('idtr'),
  lldt: loadingSelector('ldtr', loadLdt),
  ltr: loadingSelector('tr', loadTaskRegister),
  sldt: protectedOnly(revealing(({ ldtr }) => ldtr.selector)),
  str: protectedOnly(revealing(({ tr }) => tr.selector)),
  smsw: revealing(({ cr0 }) => cr0),
  lar: asking(accessRights),
  lsl: asking(segmentLimit),
  verr: asking((cpu, selector) => (canAccess(cpu, selector, 'read') ? 0 : undefined)),
  verw: asking((cpu, selector) => (canAccess(cpu, selector, 'write') ? 0 : undefined)),
  arpl: protectedOnly(arpl),
};

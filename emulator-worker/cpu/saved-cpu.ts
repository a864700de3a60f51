/** A processor's state as plain data. It holds what the guest can see, and nothing of how it was run. */
import * as v from 'valibot';
import type { Stateful } from '../bus/saved-state.ts';
import type { Cpu } from './cpu.ts';
import { GS } from './decode/instruction.ts';
import { FILE } from './layout.ts';
import { savedTlb } from './mmu/tlb.ts';
import { storedMsrs, storeMsr } from './system/msrs.ts';

const REGISTERS = 16;

const whole = v.pipe(v.number(), v.safeInteger());
const table = { base: v.bigint(), limit: whole };
const segment = v.strictObject({ ...table, selector: whole, attributes: whole });

function bytes(length: number) {
  return v.pipe(v.instance(Uint8Array), v.length(length));
}

/** The fields that are saved as they stand in `Cpu`. */
const plain = v.object({
  rip: v.bigint(),
  rflags: whole,
  segments: v.pipe(v.array(segment), v.length(GS + 1)),
  tr: segment,
  ldtr: segment,
  gdtr: v.strictObject(table),
  idtr: v.strictObject(table),
  cpl: v.picklist([0, 1, 2, 3]),
  cr0: whole,
  cr2: v.bigint(),
  cr3: whole,
  cr4: whole,
  efer: whole,
  xcr0: whole,
  pkru: whole,
  paeEntries: v.array(whole),
  tscOffset: v.bigint(),
  randomState: v.bigint(),
  activity: v.picklist(['running', 'halted', 'waiting-for-startup']),
  shadow: v.picklist(['none', 'sti', 'mov-ss']),
  interruptRequest: v.boolean(),
  nmiPending: v.boolean(),
  nmiBlocked: v.boolean(),
});

const debugRegisters = v.object({
  addresses: v.pipe(v.array(v.bigint()), v.length(4)),
  status: whole,
  control: whole,
  pending: whole,
});

const savedCpu = v.strictObject({
  ...plain.entries,
  debug: debugRegisters,
  msrs: v.array(v.strictTuple([whole, v.bigint()])),
  registers: bytes(8 * REGISTERS),
  xmm: bytes(16 * REGISTERS),
  mxcsr: whole,
  x87: bytes(FILE.x87End - FILE.x87),
  dataTlb: savedTlb,
  fetchTlb: savedTlb,
});

function save(cpu: Cpu): v.InferOutput<typeof savedCpu> {
  const { file, mmu } = cpu;
  // Parsing makes a deep copy of just the named fields.
  return {
    ...v.parse(plain, cpu),
    debug: v.parse(debugRegisters, cpu.debug),
    msrs: storedMsrs(cpu),
    registers: file.bytes.slice(FILE.registers, FILE.registers + 8 * REGISTERS),
    xmm: file.bytes.slice(FILE.xmm, FILE.xmm + 16 * REGISTERS),
    mxcsr: file.words[FILE.mxcsr / 4],
    x87: file.bytes.slice(FILE.x87, FILE.x87End),
    dataTlb: mmu.dataTlb.save(),
    fetchTlb: mmu.fetchTlb.save(),
  };
}

function restore(cpu: Cpu, saved: unknown): void {
  const { debug, msrs, registers, xmm, mxcsr, x87, dataTlb, fetchTlb, ...fields } = v.parse(savedCpu, saved);
  const { file, mmu } = cpu;
  Object.assign(cpu, fields);
  Object.assign(cpu.debug, debug).refresh();
  cpu.msrs.clear();
  for (const [index, value] of msrs) storeMsr(cpu, index, value);
  file.bytes.set(registers, FILE.registers);
  file.bytes.set(xmm, FILE.xmm);
  file.bytes.set(x87, FILE.x87);
  file.words[FILE.mxcsr / 4] = mxcsr;
  cpu.refresh();
  mmu.dataTlb.restore(dataTlb);
  mmu.fetchTlb.restore(fetchTlb);
}

export function stateOf(cpu: Cpu): Stateful {
  return { save: () => save(cpu), restore: (saved) => restore(cpu, saved) };
}

/** The model-specific registers (SDM vol. 4, table 2-2). Any other number raises #GP. */
import { PHYSICAL_ADDRESS_BITS } from '../../arch/page-entry.ts';
import type { Cpu } from '../cpu.ts';
import { FS, GS } from '../decode/instruction.ts';
import { generalProtection, NotImplemented } from '../fault.ts';
import { FILE, SEGMENT, segmentField } from '../layout.ts';
import { isCanonical } from '../mmu/linear.ts';
import { setEfer } from './control-registers.ts';

export const MSR = {
  tsc: 0x10,
  platformId: 0x17,
  speculationControl: 0x48,
  predictionCommand: 0x49,
  microcodeRevision: 0x8b,
  mtrrCapabilities: 0xfe,
  archCapabilities: 0x10a,
  sysenterCs: 0x174,
  sysenterEsp: 0x175,
  sysenterEip: 0x176,
  machineCheckCapabilities: 0x179,
  machineCheckStatus: 0x17a,
  miscEnable: 0x1a0,
  debugControl: 0x1d9,
  firstVariableMtrr: 0x200,
  pat: 0x277,
  mtrrDefault: 0x2ff,
  efer: 0xc0000080,
  star: 0xc0000081,
  lstar: 0xc0000082,
  cstar: 0xc0000083,
  flagMask: 0xc0000084,
  fsBase: 0xc0000100,
  gsBase: 0xc0000101,
  kernelGsBase: 0xc0000102,
  tscAux: 0xc0000103,
} as const;

/** A register that only holds a value, for the processor or the guest to read later. */
interface Stored {
  readonly initial?: bigint;
  readonly accepts: (value: bigint) => boolean;
}

/** One that stands for other state. Without `write` it is read-only, and without `read` write-only. */
interface Live {
  readonly read?: (cpu: Cpu) => bigint;
  readonly write?: (cpu: Cpu, value: bigint) => void;
}

const VARIABLE_MTRRS = 8;
const FIXED_MTRRS = [0x250, 0x258, 0x259, 0x268, 0x269, 0x26a, 0x26b, 0x26c, 0x26d, 0x26e, 0x26f];
const MTRR = {
  hasFixed: 0x100n,
  hasWriteCombining: 0x400n,
  fixedEnabled: 0x400n,
  enabled: 0x800n,
  type: 0xffn,
};
const FRAME_BITS = (1n << BigInt(PHYSICAL_ADDRESS_BITS)) - 0x1000n;
/** Uncached, write-combining, write-through, write-protected and write-back. The PAT also has UC-. */
const MTRR_TYPES = [0n, 1n, 4n, 5n, 6n];
const PAT_TYPES = [...MTRR_TYPES, 7n];
export const ALL_WRITE_BACK: bigint = MTRR.enabled | 6n;
const INITIAL_PAT = 0x0007040600070406n;
/** Fast strings on; no branch trace store and no precise sampling. */
const INITIAL_MISC_ENABLE = 0x1801n;
const DEBUG_CONTROL = { lastBranch: 1n, stepOnBranches: 2n };
/** IBRS and STIBP. */
const SPECULATION_CONTROLS = 3n;
/**
 * Nothing here is speculative, so every "not affected" bit is true: RDCL_NO, IBRS_ALL, SKIP_L1DFL_VMENTRY, SSB_NO,
 * MDS_NO, IF_PSCHANGE_MC_NO, TAA_NO, SBDR_SSDP_NO, FBSDP_NO, PSDP_NO, BHI_NO, PBRSB_NO, GDS_NO, RFDS_NO, ITS_NO.
 */
const NOT_AFFECTED = [0, 1, 3, 4, 5, 6, 8, 13, 14, 15, 20, 24, 26, 27, 62];

const anything: Stored = { accepts: () => true };
const address: Stored = { accepts: isCanonical };

function only(bits: bigint): Stored {
  return { accepts: (value) => (value & ~bits) === 0n };
}

function typeInEachByte(types: readonly bigint[]): Stored {
  const accepts = (value: bigint): boolean =>
    value === 0n || (types.includes(value & MTRR.type) && accepts(value >> 8n));
  return { accepts };
}

function typeAnd(bits: bigint): Stored {
  return { accepts: (value) => MTRR_TYPES.includes(value & ~bits) };
}

const STORED = new Map<number, Stored>([
  [MSR.speculationControl, only(SPECULATION_CONTROLS)],
  [MSR.sysenterCs, anything],
  [MSR.sysenterEsp, address],
  [MSR.sysenterEip, address],
  [MSR.machineCheckStatus, only(0n)],
  [MSR.miscEnable, { ...anything, initial: INITIAL_MISC_ENABLE }],
  [MSR.debugControl, only(DEBUG_CONTROL.lastBranch | DEBUG_CONTROL.stepOnBranches)],
  [MSR.pat, { ...typeInEachByte(PAT_TYPES), initial: INITIAL_PAT }],
  [MSR.mtrrDefault, typeAnd(MTRR.enabled | MTRR.fixedEnabled)],
  [MSR.star, anything],
  [MSR.lstar, address],
  [MSR.cstar, address],
  [MSR.flagMask, only(0xffffffffn)],
  [MSR.fsBase, address],
  [MSR.gsBase, address],
  [MSR.kernelGsBase, address],
  [MSR.tscAux, only(0xffffffffn)],
]);
for (const index of FIXED_MTRRS) STORED.set(index, typeInEachByte(MTRR_TYPES));
for (let pair = 0; pair < VARIABLE_MTRRS; pair++) {
  STORED.set(MSR.firstVariableMtrr + 2 * pair, typeAnd(FRAME_BITS));
  STORED.set(MSR.firstVariableMtrr + 2 * pair + 1, only(FRAME_BITS | MTRR.enabled));
}

/** The stored registers that generated code uses, and where it finds them. */
const IN_FILE = new Map<number, number>(
  (
    [
      'star',
      'lstar',
      'cstar',
      'flagMask',
      'kernelGsBase',
      'sysenterCs',
      'sysenterEsp',
      'sysenterEip',
      'tscAux',
    ] as const
  ).map((name) => [MSR[name], FILE[name] / 8]),
);

IN_FILE.set(MSR.fsBase, segmentField(FS, SEGMENT.base) / 8);
IN_FILE.set(MSR.gsBase, segmentField(GS, SEGMENT.base) / 8);

function constant(value: bigint): Live {
  return { read: () => value };
}

const timeStampCounter: Live = {
  read: ({ board, tscOffset }) => BigInt.asUintN(64, BigInt(board.clock.now) + tscOffset),
  write: (cpu, value) => {
    cpu.tscOffset = value - BigInt(cpu.board.clock.now);
    cpu.board.tscChanged(cpu.id);
  },
};

const ignored = (): void => {};

const LIVE = new Map<number, Live>([
  [MSR.tsc, timeStampCounter],
  [MSR.platformId, constant(0n)],
  [MSR.predictionCommand, { write: ignored }],
  [MSR.microcodeRevision, { ...constant(1n << 32n), write: ignored }],
  [MSR.mtrrCapabilities, constant(BigInt(VARIABLE_MTRRS) | MTRR.hasFixed | MTRR.hasWriteCombining)],
  [MSR.archCapabilities, constant(NOT_AFFECTED.reduce((all, bit) => all | (1n << BigInt(bit)), 0n))],
  [MSR.machineCheckCapabilities, constant(0n)],
  [MSR.efer, { read: ({ efer }) => BigInt(efer), write: setEfer }],
]);

function storedMsr(cpu: Cpu, index: number): bigint {
  const quad = IN_FILE.get(index);
  if (quad !== undefined) return cpu.file.quads[quad];
  return cpu.msrs.get(index) ?? STORED.get(index)?.initial ?? 0n;
}

/** Checks nothing. */
export function storeMsr(cpu: Cpu, index: number, value: bigint): void {
  const quad = IN_FILE.get(index);
  if (quad === undefined) cpu.msrs.set(index, value);
  else cpu.file.quads[quad] = value;
}

/** Every stored register that may have left its initial value, by rising number. */
export function storedMsrs(cpu: Cpu): [number, bigint][] {
  const indices = [...IN_FILE.keys(), ...cpu.msrs.keys()].sort((a, b) => a - b);
  return indices.map((index) => [index, storedMsr(cpu, index)]);
}

export function readMsr(cpu: Cpu, index: number): bigint {
  const value = STORED.has(index)
    ? storedMsr(cpu, index)
    : (LIVE.get(index)?.read?.(cpu) ?? cpu.controller.readMsr(index));
  if (value === undefined) throw generalProtection(0, { rule: 'unknown-msr', index });
  return value;
}

export function writeMsr(cpu: Cpu, index: number, value: bigint): void {
  const write = LIVE.get(index)?.write;
  if (write) {
    write(cpu, value);
  } else if (STORED.get(index)?.accepts(value)) {
    if (index === MSR.debugControl && value & DEBUG_CONTROL.stepOnBranches) {
      throw new NotImplemented('single-stepping on branches (IA32_DEBUGCTL.BTF)');
    }
    storeMsr(cpu, index, value);
  } else if (!cpu.controller.writeMsr(index, value)) {
    const known = STORED.has(index) || LIVE.has(index) || cpu.controller.readMsr(index) !== undefined;
    throw generalProtection(0, { rule: known ? 'msr-value' : 'unknown-msr', index, value });
  }
  cpu.board.probes.noteWrite(cpu, index);
}

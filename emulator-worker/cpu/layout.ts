/** Where the processors keep things in the Wasm memory, below guest RAM. */
import { MIB } from '../bus/ram.ts';

/**
 * A register file: the part of a processor that generated code touches. The running processor's file is at
 * address 0, so these offsets are also addresses; the others wait in their `home`.
 */
export const FILE = {
  /** Sixteen of 8 bytes. */
  registers: 0x000,
  /** The arithmetic flags, not yet computed: see ir/ops/flags.ts. */
  flagsRecipe: 0x080,
  flagsLeft: 0x088,
  flagsRight: 0x090,
  /** The rest of RFLAGS. */
  systemFlags: 0x098,
  mxcsr: 0x09c,
  /** RIP is `origin + offset`: `origin` is the RIP of the code page's first byte, so code runs at any address. */
  origin: 0x0a0,
  /** Two bytes each: the current instruction's offset from `origin`, and its length. */
  offset: 0x0a8,
  length: 0x0aa,
  /** The mode key, under which translations are filed. */
  mode: 0x0ac,
  /** The bits of RIP and of a linear address that count. */
  addressMask: 0x0b0,
  /** The address of the inline TLB for the current privilege. */
  tlb: 0x0b8,
  interruptRequest: 0x0bc,
  codeLimit: 0x0c0,
  /** CS's base, or zero in 64-bit code. */
  codeBase: 0x0c8,
  /** Six of 2 bytes. */
  selectors: 0x0d0,
  /** Copies for the shortcuts: GDTR, IDTR and TR. A 16-bit TSS has a limit of zero here. */
  gdtLimit: 0x0dc,
  idtLimit: 0x0de,
  gdtBase: 0x0e0,
  idtBase: 0x0e8,
  tssBase: 0x0f0,
  tssLimit: 0x0f8,
  /** Sixteen of 16 bytes. */
  xmm: 0x100,
  /** Six of `SEGMENT.bytes`. */
  segments: 0x200,
  /** The TSC is the clock plus this. */
  tscOffset: 0x2f0,
  /** The address of the first of the processor's inline TLBs. */
  firstTlb: 0x2f8,
  /** The x87 unit lays out what lies between these two. */
  x87: 0x300,
  x87End: 0x3a0,
  /** The model-specific registers that system calls use, 8 bytes each. */
  star: 0x3a0,
  lstar: 0x3a8,
  cstar: 0x3b0,
  flagMask: 0x3b8,
  kernelGsBase: 0x3c0,
  sysenterCs: 0x3c8,
  sysenterEsp: 0x3d0,
  sysenterEip: 0x3d8,
  tscAux: 0x3e0,
  cr2: 0x3e8,
  /** Four bytes each. */
  cr0: 0x3f0,
  cr4: 0x3f4,
  efer: 0x3f8,
  bytes: 0x400,
} as const;

/** A segment register's hidden part. */
export const SEGMENT = {
  base: 0,
  /** As generated code checks it: an access must lie within [start, end). */
  start: 8,
  readEnd: 16,
  writeEnd: 24,
  limit: 32,
  attributes: 36,
  /** One byte: whether it spans all 4 GiB and can be written. */
  flat: 38,
  bytes: 40,
} as const;

export function segmentField(segment: number, field: number): number {
  return FILE.segments + segment * SEGMENT.bytes + field;
}

/** The run of instructions in progress. */
export const SLICE = {
  /** Instructions that may still start. */
  budget: 0x400,
  /** What the budget began as, so that `granted - budget` have started. */
  granted: 0x404,
  /** How many had started when the last interrupt shadow began. */
  shadowAt: 0x408,
  interpreted: 0x40c,
  /** The record of the block that just became hot. */
  hotBlock: 0x410,
  /** Whether a probe is set on a register. It lasts from slice to slice. */
  watchesRegisters: 0x414,
  /** Set when a segment register, its base or IF may have been written: see probes/register-writes.ts. */
  busyWrite: 0x418,
  /** Eight bytes: guest time, less the instructions that have started in this slice. */
  epoch: 0x420,
} as const;

/** A helper's arguments and result, 16 bytes each. */
export const CALL = { result: 0x500, arguments: 0x510, maxArguments: 6, stride: 16 } as const;

/** The interpreter's temporaries. */
export const TEMPORARIES = 0x1000;

export function home(cpu: number): number {
  return 0x10000 + cpu * FILE.bytes;
}

/** From a block's physical address and mode to the function that runs it. Direct-mapped and disposable. */
export const BLOCK_CACHE = {
  base: 4 * MIB,
  entries: 1 << 17,
  entryBytes: 16,
  address: 0,
  mode: 4,
  function: 8,
  record: 12,
} as const;

/**
 * The inline TLB. A tag is minus the page's address, so that adding it gives the offset in the page. An addend
 * turns the low half of a linear address into a Wasm address.
 */
export const TLB = {
  base: 8 * MIB,
  indexBits: 15,
  entryShift: 5,
  tableBytes: MIB,
  /** Supervisor, user, and supervisor with SMAP overridden by AC. */
  tablesPerCpu: 3,
  readTag: 0,
  writeTag: 8,
  fetchTag: 16,
  dataAddend: 24,
  fetchAddend: 28,
} as const;

/** For each processor, the arrays of its architectural data TLB and those that keep track of its inline one. */
export const TLB_STORE = {
  base: 112 * MIB,
  bytes: MIB,
  pages: 0x00000,
  frames: 0x40000,
  flags: 0x60000,
  local: { items: 0x70000, held: 0x80000, count: 0xf0000 },
  global: { items: 0x90000, held: 0x88000, count: 0xf0004 },
  written: 0xa0000,
  used: 0xc0000,
} as const;

/** The interpreter's micro-op records. */
export const RECORDS = { base: 32 * MIB, end: 80 * MIB } as const;

/** The processor's page walk (SDM vol. 3, 4.3-4.5). It reads entries as two 32-bit halves, to avoid `bigint`. */
import {
  type EntryFormat,
  entryFormat,
  type Level,
  levelShift,
  PAGE_OFFSET_BITS,
  PAGING_GEOMETRY,
  type PagingControls,
  pageEntry,
} from '../../arch/page-entry.ts';
import { CR4 } from '../../arch/registers.ts';
import { type PhysicalBus, UNBACKED } from '../../bus/physical.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import { ENTRY } from './tlb.ts';

const { present, writable, user, accessed, dirty, pageSize, global, noExecute, protectionKey } = pageEntry;
const FRAMES_IN_4_GIB_SHIFT = 32 - PAGE_OFFSET_BITS;

export const PAE_ROOT_ENTRIES = 4;

export interface PagingRegisters {
  readonly cr3: number;
  readonly cr4: number;
  /** PAE's top entries as they were when CR3 was loaded: the low half of each, then the high. */
  readonly paeEntries: readonly number[];
}

/** One level of the tables, worked out once for all the walks under the same controls. */
interface Stage {
  readonly level: Level;
  /** An entry spans 2 to this power 4 KiB pages, and `perPage` is the inverse of that. */
  readonly order: number;
  readonly perPage: number;
  readonly indexMask: number;
  readonly entryBytes: number;
  /** Its entries are in `paeEntries`. */
  readonly cached: boolean;
  /** Of an entry with PS clear, and with PS set. */
  readonly small: EntryFormat;
  readonly large: EntryFormat;
}

function stagesOf(controls: PagingControls): Stage[] {
  const { mode } = controls;
  const { levels, entryBytes, indexBits } = PAGING_GEOMETRY[mode];
  return levels.map((level, depth) => {
    const order = levelShift(mode, level) - PAGE_OFFSET_BITS;
    return {
      level,
      order,
      perPage: 2 ** -order,
      indexMask: (1 << indexBits) - 1,
      entryBytes,
      cached: mode === 'pae' && depth === 0,
      small: entryFormat(controls, level, false),
      large: entryFormat(controls, level, true),
    };
  });
}

function frameOf(format: EntryFormat, low: number, high: number): number {
  const { address } = format;
  const { frame4MiB, frame4MiBHigh } = pageEntry;
  const upper =
    address === frame4MiB ? (low & frame4MiBHigh.lowMask) >> frame4MiBHigh.shift : high & address.highMask;
  return ((low & address.lowMask) >>> PAGE_OFFSET_BITS) | (upper << FRAMES_IN_4_GIB_SHIFT);
}

/** Holds the outcome of the last walk, so that walking allocates nothing. */
export class Walker {
  frame = 0;
  /** As the TLB keeps them. */
  flags = 0;
  /** The level at which the walk ended. */
  level: Level = 1;
  /** The addresses of the `steps` entries that it went through, then of one that stopped it. PAE's top one is left out. */
  readonly path = new Float64Array(4);
  steps = 0;

  private readonly registers: PagingRegisters;
  private readonly physical: PhysicalBus;
  private stages: readonly Stage[];
  /** Whether every entry on the path has A set. */
  private used = false;

  constructor(registers: PagingRegisters, physical: PhysicalBus, controls: PagingControls) {
    this.registers = registers;
    this.physical = physical;
    this.stages = stagesOf(controls);
  }

  configure(controls: PagingControls): void {
    this.stages = stagesOf(controls);
  }

  /** Changes nothing: `markUsed` does, once the access is known to be allowed. */
  walk(page: number): 'mapped' | 'not-present' | 'reserved-bit' {
    const { cr3, cr4, paeEntries } = this.registers;
    let table = cr3 - (cr3 & (PAGE_BYTES - 1));
    let allowed = writable.lowMask | user.lowMask | accessed.lowMask;
    let forbidden = 0;
    this.steps = 0;
    for (let depth = 0; ; depth++) {
      const { level, order, perPage, indexMask, entryBytes, cached, small, large } = this.stages[depth];
      const index = Math.floor(page * perPage) & indexMask;
      const address = table + index * entryBytes;
      const low = cached ? paeEntries[2 * index] : this.physical.peek(address, 4) | 0;
      this.level = level;
      this.path[this.steps] = address;
      if (!(low & present.lowMask)) return 'not-present';

      let high = 0;
      if (entryBytes === 8)
        high = cached ? paeEntries[2 * index + 1] : this.physical.peek(address + 4, 4) | 0;
      const format = low & pageSize.lowMask ? large : small;
      if (low & format.reservedLow || high & format.reservedHigh) return 'reserved-bit';
      if (!cached) {
        allowed &= low;
        forbidden |= high;
        this.steps++;
      }
      if (!format.isLeaf) {
        table = frameOf(format, low, high) * PAGE_BYTES;
        continue;
      }

      this.frame = frameOf(format, low, high) | (page & ((1 << order) - 1));
      this.used = (allowed & accessed.lowMask) !== 0;
      this.flags =
        ENTRY.valid |
        (allowed & writable.lowMask ? ENTRY.writable : 0) |
        (allowed & user.lowMask ? ENTRY.user : 0) |
        (forbidden & noExecute.highMask ? ENTRY.noExecute : 0) |
        (low & dirty.lowMask ? ENTRY.dirty : 0) |
        (cr4 & CR4.PGE && low & global.lowMask ? ENTRY.global : 0) |
        (((high & protectionKey.highMask) >>> protectionKey.shift) << ENTRY.keyShift) |
        (order << ENTRY.orderShift);
      return 'mapped';
    }
  }

  get entryBytes(): number {
    return this.stages[0].entryBytes;
  }

  /** How many 4 KiB pages the entry at a step of the path spans. */
  pagesAt(step: number): number {
    return 2 ** this.stages[this.stages[0].cached ? step + 1 : step].order;
  }

  /** Sets A in every entry of the last walk, and for a write D in the last of them. `notice` hears of each. */
  markUsed(write: boolean, notice: (address: number) => void): void {
    if (this.used && (!write || this.flags & ENTRY.dirty)) return;
    for (let step = 0; step < this.steps; step++) {
      const marks = accessed.lowMask | (write && step === this.steps - 1 ? dirty.lowMask : 0);
      const address = this.path[step];
      const byte = this.physical.peek(address, 1);
      if ((byte & marks) === marks) continue;
      notice(address);
      this.store(address, byte | marks);
    }
    if (write) this.flags |= ENTRY.dirty;
  }

  private store(address: number, byte: number): void {
    const { physical } = this;
    const offset = physical.backing(address, true);
    if (offset === UNBACKED) return;
    physical.ram.tellWatchers(offset, 1);
    physical.ram.bytes[offset] = byte;
  }
}

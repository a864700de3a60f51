/** Page-table entries in all three paging modes (SDM vol. 3, "Paging"). */
import {
  type BitField,
  bitLayout,
  bitRange,
  getField,
  hex,
  highHalf,
  isSet,
  lowHalf,
  maskOf,
} from './bit-layout.ts';

/** MAXPHYADDR. An entry has room for 52 address bits; those that the processor lacks are reserved. */
export const PHYSICAL_ADDRESS_BITS = 40;

export type PagingMode = '32-bit' | 'pae' | '4-level';
/** Level 1 is the page table; level 4 is the PML4. */
export type Level = 1 | 2 | 3 | 4;

export const TABLE_NAMES = { 4: 'PML4', 3: 'PDPT', 2: 'PD', 1: 'PT' } as const;

export interface PagingGeometry {
  /** From the table that CR3 names downwards. */
  readonly levels: readonly Level[];
  readonly entryBytes: 4 | 8;
  /** Address bits that each level consumes. PAE's top level has only two. */
  readonly indexBits: number;
}

export const PAGING_GEOMETRY: Readonly<Record<PagingMode, PagingGeometry>> = {
  '32-bit': { levels: [2, 1], entryBytes: 4, indexBits: 10 },
  pae: { levels: [3, 2, 1], entryBytes: 8, indexBits: 9 },
  '4-level': { levels: [4, 3, 2, 1], entryBytes: 8, indexBits: 9 },
};

export const PAGE_OFFSET_BITS = 12;

/** The lowest address bit of a level's index. One entry of that level spans 2 to this power bytes. */
export function levelShift(mode: PagingMode, level: Level): number {
  return PAGE_OFFSET_BITS + PAGING_GEOMETRY[mode].indexBits * (level - 1);
}

const PAT_MEANING = 'With PCD and PWT, picks the memory type from the page attribute table.';

/** Every field of any entry. Some overlap: `entryFormat` says which apply where. */
export const pageEntry = bitLayout({
  present: { bit: 0, label: 'P', meaning: 'The entry is in use. If clear, no other bit is looked at.' },
  writable: { bit: 1, label: 'W', meaning: 'Writes are allowed, if every other level allows them too.' },
  user: { bit: 2, label: 'U', meaning: 'Ring 3 has access, if every other level allows it too.' },
  writeThrough: { bit: 3, label: 'PWT', meaning: 'Writes go through the cache to memory at once.' },
  cacheDisable: { bit: 4, label: 'PCD', meaning: 'Accesses bypass the cache, as device registers need.' },
  accessed: { bit: 5, label: 'A', meaning: 'Set by the processor when it uses the entry.' },
  dirty: { bit: 6, label: 'D', meaning: 'Set by the processor when the page is written.' },
  pageSize: { bit: 7, label: 'PS', meaning: 'The entry maps a large page rather than naming a table.' },
  pat: { bit: 7, label: 'PAT', meaning: PAT_MEANING },
  global: { bit: 8, label: 'G', meaning: 'With CR4.PGE, the translation survives a load of CR3.' },
  osLow: { bits: [9, 11], label: 'OS', meaning: "Free for the operating system's own use." },
  largePat: { bit: 12, label: 'PAT', meaning: PAT_MEANING },
  frame: { bits: [12, 51], label: 'address', meaning: 'The next table, or the page itself.' },
  frame2MiB: { bits: [21, 51], label: 'address', meaning: 'The 2 MiB page.' },
  frame1GiB: { bits: [30, 51], label: 'address', meaning: 'The 1 GiB page.' },
  frame32: { bits: [12, 31], label: 'address', meaning: 'The next table, or the page itself.' },
  frame4MiB: { bits: [22, 31], label: 'address', meaning: "Bits 31:22 of the 4 MiB page's address." },
  frame4MiBHigh: { bits: [13, 20], label: 'high', meaning: "Bits 39:32 of the page's address (PSE-36)." },
  osHigh: { bits: [52, 58], label: 'OS', meaning: "Free for the operating system's own use." },
  protectionKey: {
    bits: [59, 62],
    label: 'PK',
    meaning: 'With CR4.PKE, the PKRU bits that guard a user page.',
  },
  noExecute: {
    bit: 63,
    label: 'NX',
    meaning: 'With EFER.NXE, no instruction is fetched through this entry.',
  },
});

/** The control bits that decide how an entry is read. */
export interface PagingControls {
  readonly mode: PagingMode;
  /** EFER.NXE. While it is clear, bit 63 is reserved. */
  readonly noExecute: boolean;
  /** CR4.PSE. Only 32-bit paging looks at it: while it is clear, PS is ignored. */
  readonly pageSizeExtension: boolean;
}

export const LONG_MODE_PAGING: PagingControls = { mode: '4-level', noExecute: true, pageSizeExtension: true };

/** How the processor reads a present entry of one kind. */
export interface EntryFormat {
  readonly level: Level;
  /** Whether the entry maps a page, rather than naming the next table. */
  readonly isLeaf: boolean;
  /** Bytes of virtual address space that the entry spans. */
  readonly span: number;
  /** The fields that apply, from the lowest bit up. */
  readonly fields: readonly BitField[];
  /** The field that holds the address, in place. */
  readonly address: BitField;
  /** Bits that must be zero: using an entry with one set raises #PF (#GP for PAE's top level). */
  readonly reserved: bigint;
  /** `reserved` as two signed 32-bit halves. */
  readonly reservedLow: number;
  readonly reservedHigh: number;
  /** Bits that the processor neither reads nor checks, the OS bits among them. */
  readonly ignored: bigint;
}

/** Whether PS set in an entry at this level makes a large page. */
export function allowsLargePages({ mode, pageSizeExtension }: PagingControls, level: Level): boolean {
  if (level === 2) return mode !== '32-bit' || pageSizeExtension;
  return level === 3 && mode === '4-level';
}

function addressField(mode: PagingMode, level: Level, large: boolean): BitField {
  if (mode === '32-bit') return large ? pageEntry.frame4MiB : pageEntry.frame32;
  if (!large) return pageEntry.frame;
  return level === 2 ? pageEntry.frame2MiB : pageEntry.frame1GiB;
}

/** PAE's four top entries carry no permissions and no accessed bit. */
function isPaeRoot(mode: PagingMode, level: Level): boolean {
  return mode === 'pae' && level === 3;
}

function flagFields(controls: PagingControls, level: Level, large: boolean): BitField[] {
  const { mode } = controls;
  const fields = [pageEntry.present, pageEntry.writeThrough, pageEntry.cacheDisable, pageEntry.osLow];
  if (isPaeRoot(mode, level)) return fields;
  fields.push(pageEntry.writable, pageEntry.user, pageEntry.accessed);
  if (allowsLargePages(controls, level)) fields.push(pageEntry.pageSize);
  if (large || level === 1) {
    fields.push(pageEntry.dirty, pageEntry.global, large ? pageEntry.largePat : pageEntry.pat);
    if (mode === '4-level') fields.push(pageEntry.protectionKey);
  }
  if (mode === '4-level') fields.push(pageEntry.osHigh);
  if (mode !== '32-bit') fields.push(pageEntry.noExecute);
  else if (large) fields.push(pageEntry.frame4MiBHigh);
  return fields;
}

function reservedBits({ mode, noExecute }: PagingControls, level: Level, large: boolean): bigint {
  const { largePat, frame4MiBHigh, frame, pageSize } = pageEntry;
  // A large page is aligned to its size, so the address bits below that size must be zero.
  const misaligned = large ? bitRange(largePat.high + 1, levelShift(mode, level) - 1) : 0n;
  if (mode === '32-bit') return misaligned & ~frame4MiBHigh.mask;
  if (isPaeRoot(mode, level)) return bitRange(1, 2) | bitRange(5, 8) | bitRange(PHYSICAL_ADDRESS_BITS, 63);
  const tooHigh = bitRange(PHYSICAL_ADDRESS_BITS, mode === 'pae' ? 62 : frame.high);
  return (
    misaligned | tooHigh | (level === 4 ? pageSize.mask : 0n) | (noExecute ? 0n : pageEntry.noExecute.mask)
  );
}

function makeFormat(controls: PagingControls, level: Level, large: boolean): EntryFormat {
  const address = addressField(controls.mode, level, large);
  const fields = [...flagFields(controls, level, large), address].sort((a, b) => a.low - b.low);
  const reserved = reservedBits(controls, level, large);
  const all = bitRange(0, 8 * PAGING_GEOMETRY[controls.mode].entryBytes - 1);
  const heeded = maskOf(fields) & ~maskOf([pageEntry.osLow, pageEntry.osHigh]);
  return {
    level,
    isLeaf: large || level === 1,
    span: 2 ** levelShift(controls.mode, level),
    fields,
    address,
    reserved,
    reservedLow: lowHalf(reserved),
    reservedHigh: highHalf(reserved),
    ignored: all & ~heeded & ~reserved,
  };
}

const formats: Record<PagingMode, EntryFormat[]> = { '32-bit': [], pae: [], '4-level': [] };

/** The format of an entry at `level` whose bit 7 is `pageSize`. Cached, so a page walk may call it. */
export function entryFormat(controls: PagingControls, level: Level, pageSize: boolean): EntryFormat {
  const large = pageSize && allowsLargePages(controls, level);
  const key =
    level * 8 + Number(large) * 4 + Number(controls.noExecute) * 2 + Number(controls.pageSizeExtension);
  const known = formats[controls.mode];
  known[key] ??= makeFormat(controls, level, large);
  return known[key];
}

export function formatOfEntry(entry: bigint, level: Level, controls = LONG_MODE_PAGING): EntryFormat {
  return entryFormat(controls, level, isSet(entry, pageEntry.pageSize));
}

/** The physical address of the table or page that an entry names. */
export function entryAddress(entry: bigint, format: EntryFormat): number {
  const low = Number(entry & format.address.mask);
  return format.address === pageEntry.frame4MiB
    ? low + getField(entry, pageEntry.frame4MiBHigh) * 2 ** 32
    : low;
}

/** `entry` naming another table or page. Throws a RangeError if the address is misaligned or too high. */
export function withEntryAddress(entry: bigint, format: EntryFormat, address: number): bigint {
  let bits = BigInt(address);
  let mask = format.address.mask & ~format.reserved;
  const alignment = 2 ** format.address.low;
  if (address % alignment !== 0)
    throw new RangeError(`${hex(address)} is not a multiple of ${hex(alignment)}.`);
  if (format.address === pageEntry.frame4MiB && address < 2 ** PHYSICAL_ADDRESS_BITS) {
    bits = BigInt.asUintN(32, bits) | ((bits >> 32n) << BigInt(pageEntry.frame4MiBHigh.low));
    mask |= pageEntry.frame4MiBHigh.mask;
  }
  if ((bits & ~mask) !== 0n) throw new RangeError(`${hex(address)} is beyond what this entry can address.`);
  return (entry & ~mask & ~format.address.mask) | bits;
}

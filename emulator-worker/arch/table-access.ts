/** The two ways to reach a page table: by its physical address, and through a recursive PML4 entry. */
import { type PhysAddr, VirtAddr } from './address.ts';
import { isSet } from './bit-layout.ts';
import { MapperError } from './mapper-error.ts';
import { type Frame, Page } from './page.ts';
import { entryAddress, formatOfEntry, type Level, PAGING_GEOMETRY, pageEntry } from './page-entry.ts';

const { entryBytes, levels } = PAGING_GEOMETRY['4-level'];

/** Memory that holds 8-byte entries. */
export interface EntryMemory<Address> {
  read(address: Address): bigint;
  write(address: Address, entry: bigint): void;
}

/** A table's entries, by index. */
export type Table = EntryMemory<number>;

export interface TableAccess {
  /** The PML4. */
  readonly root: Frame;
  /** Bits that an entry must have for the table below it to be changed. */
  readonly parentBits: bigint;
  /** The PML4 slot whose addresses show the tables themselves, and so can map nothing else. */
  readonly recursiveSlot?: number;
  /** The table in `frame`, which the indices in `path` lead to from the root. */
  table(frame: Frame, path: readonly number[]): Table;
}

function tableAt<Address extends { add(bytes: number): Address }>(
  memory: EntryMemory<Address>,
  start: Address,
): Table {
  return {
    read: (index: number): bigint => memory.read(start.add(index * entryBytes)),
    write: (index: number, entry: bigint): void => memory.write(start.add(index * entryBytes), entry),
  };
}

export function physicalAccess(memory: EntryMemory<PhysAddr>, root: Frame): TableAccess {
  return {
    root,
    parentBits: pageEntry.present.mask,
    table: (frame: Frame): Table => tableAt(memory, frame.start),
  };
}

/** Each pass through the slot uses up one level of the walk, which so ends on a table instead of a page. */
function throughSlot(slot: number, path: readonly number[]): Page {
  const passes = new Array<number>(levels.length - path.length).fill(slot);
  return new Page(VirtAddr.fromIndices([...passes, ...path]));
}

/** Where the table at `level` that translates `address` appears, if PML4 entry `slot` is recursive. */
export function recursiveTablePage(slot: number, level: Level, address: VirtAddr): Page {
  return throughSlot(slot, address.indices.slice(0, levels.indexOf(level)));
}

/** `pml4` is where the PML4 appears through its own entry; `activeRoot` is the frame that CR3 names. */
export function recursiveAccess(memory: EntryMemory<VirtAddr>, pml4: Page, activeRoot: Frame): TableAccess {
  const { indices } = pml4.start;
  const [slot] = indices;
  if (indices.some((index) => index !== slot)) {
    throw new MapperError('not-recursive', `${pml4.start} is not recursive: its four indices differ.`);
  }
  const entry = tableAt(memory, pml4.start).read(slot);
  if (!isSet(entry, pageEntry.present)) {
    throw new MapperError('not-recursive', `Entry ${slot} of the table at ${pml4.start} is not present.`);
  }
  if (entryAddress(entry, formatOfEntry(entry, 4)) !== activeRoot.start.value) {
    throw new MapperError(
      'not-active',
      `The table at ${pml4.start} is not the one in CR3, ${activeRoot.start}.`,
    );
  }
  return {
    root: activeRoot,
    // A parent entry is the last level of the walk to its child, so it decides whether that can be written.
    parentBits: pageEntry.present.mask | pageEntry.writable.mask,
    recursiveSlot: slot,
    table: (_frame: Frame, path: readonly number[]): Table => tableAt(memory, throughSlot(slot, path).start),
  };
}

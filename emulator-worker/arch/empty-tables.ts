/** Finds the page tables that map nothing, and unlinks them. */
import { ENTRIES_PER_TABLE, VirtAddr } from './address.ts';
import { Frame } from './page.ts';
import type { Table, TableAccess } from './table-access.ts';
import { Slot } from './table-slot.ts';

/** Both ends are included. */
export interface AddressRange {
  readonly first: VirtAddr;
  readonly last: VirtAddr;
}

const INDICES = Array.from({ length: ENTRIES_PER_TABLE }, (_, index) => index);

/** The entries of the root, or of the table that `parent` names, that name tables other than the root. */
function links(access: TableAccess, parent?: Slot): Slot[] {
  if (parent?.format.level === 2) return [];
  const table = parent ? parent.child(access) : access.table(access.root, []);
  return INDICES.map((index) => new Slot(table, [...(parent?.path ?? []), index])).filter(
    (slot) => slot.namesTable && slot.target.value !== access.root.start.value,
  );
}

/** How many entries name each table. A table is opened once a level, which bounds cyclic tables. */
function countLinks(access: TableAccess): Map<number, number> {
  const counts = new Map<number, number>();
  const opened = new Set<string>();
  const visit = (parent?: Slot): void => {
    for (const slot of links(access, parent)) {
      counts.set(slot.target.value, (counts.get(slot.target.value) ?? 0) + 1);
      const key = `${slot.format.level} ${slot.target}`;
      if (opened.has(key)) continue;
      opened.add(key);
      visit(slot);
    }
  };
  visit();
  return counts;
}

function overlaps(slot: Slot, { first, last }: AddressRange): boolean {
  const start = VirtAddr.fromIndices(slot.path).value;
  return start <= last.value && start + BigInt(slot.format.span) > first.value;
}

/** An entry that is not present but not zero holds the system's own data, such as a place in swap. */
function isEmpty(table: Table): boolean {
  return INDICES.every((index) => table.read(index) === 0n);
}

/** Returns the frames of the unlinked tables. A table that several entries share is left alone. */
export function unlinkEmptyTables(access: TableAccess, range?: AddressRange): Frame[] {
  const counts = countLinks(access);
  const unlinked: Frame[] = [];
  const visit = (parents: readonly Slot[]): void => {
    for (const slot of links(access, parents.at(-1))) {
      if (counts.get(slot.target.value) !== 1 || (range && !overlaps(slot, range))) continue;
      visit([...parents, slot]);
      if (!isEmpty(slot.child(access))) continue;
      unlinked.push(new Frame(slot.target));
      for (const parent of parents) parent.write(parent.entry | access.parentBits);
      slot.write(0n);
    }
  };
  visit([]);
  return unlinked;
}

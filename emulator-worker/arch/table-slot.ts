/** One entry of one table, as a walk from the root meets it. */
import { PhysAddr } from './address.ts';
import { isSet } from './bit-layout.ts';
import { Frame } from './page.ts';
import {
  type EntryFormat,
  entryAddress,
  formatOfEntry,
  PAGING_GEOMETRY,
  pageEntry,
  TABLE_NAMES,
} from './page-entry.ts';
import type { Table, TableAccess } from './table-access.ts';

export class Slot {
  /** The indices that lead here from the root, this entry's own last. */
  readonly path: readonly number[];
  readonly table: Table;
  private current: bigint;

  constructor(table: Table, path: readonly number[]) {
    this.table = table;
    this.path = path;
    this.current = table.read(this.index);
  }

  private get index(): number {
    return this.path[this.path.length - 1];
  }

  get entry(): bigint {
    return this.current;
  }

  get format(): EntryFormat {
    return formatOfEntry(this.entry, PAGING_GEOMETRY['4-level'].levels[this.path.length - 1]);
  }

  get isPresent(): boolean {
    return isSet(this.entry, pageEntry.present);
  }

  get namesTable(): boolean {
    return this.isPresent && !this.format.isLeaf;
  }

  /** The table or page that the entry names. */
  get target(): PhysAddr {
    return PhysAddr.from(entryAddress(this.entry, this.format));
  }

  child(access: TableAccess): Table {
    return access.table(new Frame(this.target), this.path);
  }

  /** Returns whether that changed the entry. */
  write(entry: bigint): boolean {
    if (entry === this.current) return false;
    this.table.write(this.index, entry);
    this.current = entry;
    return true;
  }

  toString(): string {
    return `${TABLE_NAMES[this.format.level]}[${this.index}]`;
  }
}

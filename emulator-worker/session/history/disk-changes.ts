/** The past of the sectors that the guest has written to one disk. */
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Disk, DiskJournal } from '../../devices/disk/disk.ts';
import { GROUP_BYTES } from '../../devices/disk/written-sectors.ts';
import { Changes, type Medium } from './changes.ts';
import { PAGE_WORDS, type PagePool } from './page-pool.ts';

/** A group of sectors, with its data in the pool. Undefined for one that had not been written. */
type Copy = { readonly written: number; readonly slots: readonly number[] | null } | undefined;

function groupsOf(disk: Disk, pool: PagePool): Medium<Copy> {
  const pagesOf = ({ buffer }: Uint8Array): Int32Array[] =>
    Array.from(
      { length: GROUP_BYTES / PAGE_BYTES },
      (_, n) => new Int32Array(buffer, n * PAGE_BYTES, PAGE_WORDS),
    );
  return {
    capture(index) {
      const group = disk.groupAt(index);
      return (
        group && {
          written: group.written,
          slots: group.data && pagesOf(group.data).map((page) => pool.keep(page)),
        }
      );
    },
    put(index, copy) {
      const data = copy?.slots ? new Uint8Array(GROUP_BYTES) : null;
      if (data && copy?.slots)
        for (const [n, page] of pagesOf(data).entries()) page.set(pool.pageAt(copy.slots[n]));
      disk.putGroup(index, copy && { written: copy.written, data });
    },
    release(copy) {
      for (const slot of copy?.slots ?? []) pool.release(slot);
    },
    bytesOf: (copy) => (copy?.slots ? GROUP_BYTES : 0),
  };
}

export class DiskChanges extends Changes<Copy> implements DiskJournal {
  replaying = false;
  /** No checkpoint before the present can be trusted. */
  lost = false;
  private readonly disk: Disk;

  constructor(disk: Disk, pool: PagePool) {
    super(groupsOf(disk, pool));
    this.disk = disk;
    disk.startJournal(this);
  }

  pastIsLost(): void {
    this.lost = true;
  }

  override dropAfter(last: number): Set<number> {
    const groups = super.dropAfter(last);
    if (this.replaying) {
      this.replaying = false;
      this.disk.rewriteImage(groups);
    }
    return groups;
  }

  override clear(): void {
    super.clear();
    this.lost = false;
    this.disk.startJournal(this);
  }
}

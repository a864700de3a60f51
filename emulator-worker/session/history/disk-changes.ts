/** The past of the sectors that the guest has written to one disk. */
import type { Disk, DiskJournal } from '../../devices/disk/disk.ts';
import { bytesHeldBy, type Group } from '../../devices/disk/written-sectors.ts';
import { Changes } from './changes.ts';

export class DiskChanges extends Changes<Group | undefined> implements DiskJournal {
  replaying = false;
  /** No checkpoint before the present can be trusted. */
  lost = false;
  private readonly disk: Disk;

  constructor(disk: Disk) {
    super({
      capture: (index) => disk.copyGroup(index),
      put: (index, group) => disk.putGroup(index, group),
      bytesOf: bytesHeldBy,
    });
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

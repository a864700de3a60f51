/** The moments to which a machine can be put back at once, kept within a budget of memory. */
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Saved } from '../../bus/saved-state.ts';
import type { Disk } from '../../devices/disk/disk.ts';
import type { Chips, Machine } from '../../machine/machine.ts';
import type { Changes } from './changes.ts';
import { DiskChanges } from './disk-changes.ts';
import { PagePool } from './page-pool.ts';
import { ramChanges } from './ram-changes.ts';
import { type Stamp, stampOf } from './stamp.ts';

/** How far the logs had got. */
export interface Counts {
  readonly inputs: number;
  readonly printed: number;
}

export interface Checkpoint extends Stamp, Counts {
  readonly chips: Chips;
  readonly bytes: number;
  readonly prepared: readonly Disk['lastPrepared'][];
}

const MAX_CHECKPOINTS = 256;
/** About what the host spends on a field or an element. */
const VALUE_BYTES = 24;

function bytesOf(saved: Saved): number {
  if (saved instanceof Uint8Array) return saved.length;
  if (saved === null || typeof saved !== 'object') return VALUE_BYTES;
  return Object.values(saved).reduce((sum: number, value) => sum + bytesOf(value), VALUE_BYTES);
}

export class Checkpoints {
  /** Oldest first. There is always one. */
  private list: Checkpoint[];
  /** The one that the machine has last been at. */
  private index = 0;
  private chipBytes = 0;
  /** RAM that was blank where the machine is has to be held for its future. That comes on top of the budget. */
  private futureRoom = 0;
  /** What the oldest checkpoint has been seen to need on its own: at most all that was in use at its moment. */
  private floor = 0;

  private readonly machine: Machine;
  private readonly drives: readonly Disk[];
  private readonly ram: Changes<number>;
  private readonly disks: readonly DiskChanges[];
  private readonly media: readonly (Changes<number> | DiskChanges)[];

  constructor(machine: Machine, counts: Counts) {
    const { disks, drives } = machine.board.storage;
    const pool = new PagePool();
    this.machine = machine;
    this.drives = [...Object.values(disks), ...(drives.cdrom ? [drives.cdrom] : [])];
    this.disks = [...new Set(Object.values(disks))].map((disk) => new DiskChanges(disk, pool));
    this.ram = ramChanges(machine.ram, pool, machine.instructions === 0);
    this.media = [this.ram, ...this.disks];
    this.list = [this.capture(counts)];
  }

  get all(): readonly Checkpoint[] {
    return this.list;
  }

  get last(): Checkpoint {
    return this.list[this.index];
  }

  get next(): Checkpoint | undefined {
    return this.list.at(this.index + 1);
  }

  get bytes(): number {
    return this.media.reduce((sum, { bytes }) => sum + bytes, this.chipBytes);
  }

  /** Pages' worth of copying since the last checkpoint. */
  get copiedPages(): number {
    return this.media.reduce((sum, { copied }) => sum + copied, 0) / PAGE_BYTES;
  }

  /** Whether a disk has made the past unreachable. */
  get lost(): boolean {
    return this.disks.some(({ lost }) => lost);
  }

  /** Whether a page of `Ram.bytes` may have been written between a checkpoint and the next. */
  wrotePage(index: number, page: number): boolean {
    return this.ram.touched(index, page);
  }

  add(counts: Counts): void {
    for (const medium of this.media) medium.insertAfter(this.index);
    this.list.splice(++this.index, 0, this.capture(counts));
  }

  /** The machine has run up to the next one. */
  pass(): void {
    for (const medium of this.media) medium.pass(this.index);
    this.index++;
  }

  /** Call `reloadDisks` before the machine runs. */
  restore(checkpoint: Checkpoint): void {
    const index = this.list.indexOf(checkpoint);
    for (const medium of this.media) medium.move(this.index, index);
    this.index = index;
    this.machine.restoreChips(checkpoint.chips);
    for (const [n, drive] of this.drives.entries()) drive.lastPrepared = checkpoint.prepared[n];
  }

  async reloadDisks(): Promise<void> {
    for (const drive of this.drives) await drive.prepare(...drive.lastPrepared);
  }

  /** Whether the machine is doing again what it has done before. */
  setReplaying(replaying: boolean): void {
    for (const disk of this.disks) disk.replaying = replaying;
    const { announced } = this.machine.ram;
    this.futureRoom = replaying ? announced.reduce((sum, used) => sum + used, 0) * PAGE_BYTES : 0;
  }

  dropFuture(): void {
    for (const medium of this.media) medium.dropAfter(this.index);
    for (const { bytes } of this.list.splice(this.index + 1)) this.chipBytes -= bytes;
  }

  restart(counts: Counts): void {
    for (const medium of this.media) medium.clear();
    this.index = this.chipBytes = this.floor = 0;
    this.list = [this.capture(counts)];
  }

  /** The machine must have passed another. */
  dropOldest(): void {
    this.remove(0);
  }

  /** The oldest always stays, on top of the budget. The newest goes only when it alone needs over `most`. */
  thin(budget: number, most: number): void {
    const used = (): number => this.bytes - this.floor - this.futureRoom;
    while (used() > budget || this.list.length > MAX_CHECKPOINTS) {
      const index = this.leastMissed();
      if (index === undefined) break;
      this.remove(index);
    }
    if (used() > most && this.index > 0 && !this.next) this.remove(this.index);
    if (this.list.length === 1) this.floor = this.bytes;
  }

  /** The one that leaves the smallest gap for its distance from the machine. */
  private leastMissed(): number | undefined {
    const { list } = this;
    const now = this.machine.instructions;
    let best: number | undefined;
    let least = Number.POSITIVE_INFINITY;
    for (let index = 1; index < list.length - 1; index++) {
      const loss = (list[index + 1].at - list[index - 1].at) / (Math.abs(now - list[index].at) + 1);
      if (index !== this.index && loss < least) [best, least] = [index, loss];
    }
    return best;
  }

  private remove(index: number): void {
    for (const medium of this.media) medium.remove(index, this.index);
    this.chipBytes -= this.list.splice(index, 1)[0].bytes;
    if (index <= this.index) this.index--;
  }

  private capture(counts: Counts): Checkpoint {
    const chips = this.machine.saveChips();
    const bytes = bytesOf(chips.state);
    this.chipBytes += bytes;
    const prepared = this.drives.map(({ lastPrepared }) => lastPrepared);
    return { ...stampOf(this.machine), ...counts, chips, bytes, prepared };
  }
}

/** The sectors that the guest has written: the layer that lies over a disk's image. */
import * as v from 'valibot';
import type { Saved } from '../../bus/saved-state.ts';
import { piecesOf } from './pieces.ts';

export const SECTOR_BYTES = 512;
/** One sector for each bit of a 32-bit mask. */
export const GROUP_SECTORS = 32;
export const GROUP_BYTES = GROUP_SECTORS * SECTOR_BYTES;
const WHOLE_GROUP = 0xffffffff;
/** About what the host spends on a group apart from its data. */
const GROUP_OVERHEAD_BYTES = 256;

export interface Group {
  /** One bit for each sector that has been written. */
  written: number;
  /** Null while all of them are zero, so that clearing a whole disk takes little memory. */
  data: Uint8Array | null;
}

function sectorMask(start: number, count: number): number {
  return ((WHOLE_GROUP >>> (GROUP_SECTORS - count)) << start) >>> 0;
}

function bytesHeldBy(group: Group | undefined): number {
  return group ? GROUP_OVERHEAD_BYTES + (group.data?.length ?? 0) : 0;
}

export class WrittenSectors {
  /** The host memory in use, reckoned alike on every host. */
  bytesHeld = 0;
  private readonly groups = new Map<number, Group>();

  /** Throws if `saved` is not the layer of a disk of that many sectors. */
  static from(saved: unknown, sectors: number): WrittenSectors {
    const whole = (max: number) => v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(max));
    const group = v.pipe(
      v.strictObject({
        index: whole(Math.ceil(sectors / GROUP_SECTORS) - 1),
        written: whole(WHOLE_GROUP),
        data: v.nullable(v.pipe(v.instance(Uint8Array), v.length(GROUP_BYTES))),
      }),
      v.check(
        ({ index, written }) => (index + 1) * GROUP_SECTORS - Math.clz32(written) <= sectors,
        'A written sector lies past the end of the disk.',
      ),
    );
    const layer = new WrittenSectors();
    for (const { index, written, data } of v.parse(v.array(group), saved)) {
      layer.put(index, { written, data: data && new Uint8Array(data) });
    }
    return layer;
  }

  save(): Saved {
    return [...this.groups]
      .sort(([a], [b]) => a - b)
      .map(([index, { written, data }]) => ({ index, written, data: data?.slice() ?? null }));
  }

  groupAt(index: number): Readonly<Group> | undefined {
    return this.groups.get(index);
  }

  /** The group becomes this layer's own. */
  put(index: number, group: Group | undefined): void {
    this.bytesHeld += bytesHeldBy(group) - bytesHeldBy(this.groups.get(index));
    if (group) this.groups.set(index, group);
    else this.groups.delete(index);
  }

  has(sector: number): boolean {
    const group = this.groups.get(Math.floor(sector / GROUP_SECTORS));
    return ((group?.written ?? 0) & sectorMask(sector % GROUP_SECTORS, 1)) !== 0;
  }

  /** Whether any group that these bytes lie in has a written sector. */
  touches(offset: number, length: number): boolean {
    return [...piecesOf(offset, length, GROUP_BYTES)].some(({ index }) => this.groups.has(index));
  }

  /** Records `count` sectors, which are zero if there is no `source`. */
  write(sector: number, count: number, source: Uint8Array | undefined): void {
    for (const { index, start, position, length } of piecesOf(sector, count, GROUP_SECTORS)) {
      const group = this.groups.get(index);
      let data = length === GROUP_SECTORS && !source ? null : (group?.data ?? null);
      if (source) {
        data ??= new Uint8Array(GROUP_BYTES);
        data.set(
          source.subarray(position * SECTOR_BYTES, (position + length) * SECTOR_BYTES),
          start * SECTOR_BYTES,
        );
      } else {
        data?.fill(0, start * SECTOR_BYTES, (start + length) * SECTOR_BYTES);
      }
      this.put(index, { written: ((group?.written ?? 0) | sectorMask(start, length)) >>> 0, data });
    }
  }

  /** Lays what has been written over `target`, which holds the image's bytes from `offset` on. */
  overlay(offset: number, target: Uint8Array): void {
    if (this.groups.size === 0) return;
    for (const { index, start, position, length } of piecesOf(offset, target.length, GROUP_BYTES)) {
      const group = this.groups.get(index);
      if (!group) continue;
      const unit = group.written === WHOLE_GROUP ? GROUP_BYTES : SECTOR_BYTES;
      for (const part of piecesOf(start, length, unit)) {
        if ((group.written & (1 << part.index)) === 0) continue;
        const from = start + part.position;
        const to = position + part.position;
        if (group.data) target.set(group.data.subarray(from, from + part.length), to);
        else target.fill(0, to, to + part.length);
      }
    }
  }
}

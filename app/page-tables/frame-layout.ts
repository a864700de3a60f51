/** Lays physical memory out beside the virtual ranges. It is not to scale: one frame must show beside a GiB. */

import { type Extent, endOf } from '../../emulator-worker/arch/extent.ts';
import type { AddressSpace } from '../../emulator-worker/inspect/address-space.ts';
import type { Mapping } from '../../emulator-worker/inspect/mappings.ts';

/** A stretch of physical memory that is used in the same way throughout. */
export interface Block extends Extent {
  readonly top: number;
  readonly height: number;
  /** Of the ranges that use it, the one whose extent is smallest. */
  readonly owner: Mapping;
  /** How many of the ranges use it. */
  readonly users: number;
}

export interface FrameLayout {
  readonly blocks: readonly Block[];
  /** The height at which an extent of any of the ranges starts or ends. */
  position(address: number): number;
}

export interface Sharing {
  /** How many virtual addresses of this space reach the frame. */
  readonly aliases: number;
  /** The other spaces whose ring 3 reaches it. */
  readonly roots: readonly number[];
}

const WEIGHT = { unused: 0.3, minor: 0.22, startOfExtent: 1, perDoubling: 0.05 };
const BACKDROP_RANGES = 3;
const PAGE_BYTES = 0x1000;

export function layOutFrames(ranges: readonly Mapping[], height: number): FrameLayout {
  const uses = ranges.flatMap((range) => range.frames.map((frame) => ({ ...frame, range })));
  const edges = [...new Set(uses.flatMap((use) => [use.start, endOf(use)]))].sort((a, b) => a - b);
  const order = new Map(edges.map((edge, index) => [edge, index]));
  const stretches = edges.slice(1).map((end, index) => ({
    start: edges[index],
    length: end - edges[index],
    users: 0,
    owner: undefined as Mapping | undefined,
    weight: WEIGHT.unused,
  }));
  // The largest first, so that the most particular use of a stretch has the last word.
  for (const use of uses.toSorted((a, b) => b.length - a.length)) {
    for (const stretch of stretches.slice(order.get(use.start), order.get(endOf(use)))) {
      const labelled = stretch.start === use.start && use.range.kind !== 'recursive';
      const weight = labelled ? WEIGHT.startOfExtent : WEIGHT.minor;
      stretch.weight = Math.max(
        stretch.weight,
        weight + WEIGHT.perDoubling * Math.log2(stretch.length / PAGE_BYTES),
      );
      stretch.owner = use.range;
      stretch.users++;
    }
  }

  const scale = height / stretches.reduce((sum, { weight }) => sum + weight, 0);
  const positions = [0];
  const blocks: Block[] = [];
  for (const { weight, owner, ...stretch } of stretches) {
    const top = positions[positions.length - 1];
    positions.push(top + weight * scale);
    if (owner) blocks.push({ ...stretch, top, height: weight * scale, owner });
  }
  return { blocks, position: (address) => positions[order.get(address) ?? 0] };
}

export interface Label extends Extent {
  readonly middle: number;
  readonly range: Mapping;
}

/** Labels as many extents as fit `spacing` apart, giving way to the ranges that come first. */
export function placeLabels(layout: FrameLayout, ranges: readonly Mapping[], spacing: number): Label[] {
  const blockAt = new Map(layout.blocks.map((block) => [block.start, block]));
  const labels: Label[] = [];
  for (const range of ranges) {
    for (const frame of range.frames) {
      const block = blockAt.get(frame.start);
      if (!block) continue;
      const middle = block.top + Math.min(block.height, spacing) / 2;
      if (labels.every((label) => Math.abs(label.middle - middle) >= spacing))
        labels.push({ ...frame, middle, range });
    }
  }
  return labels;
}

/** A direct map of all RAM spans nearly every other range's frames, and must not drown their ribbons. */
export function isBackdrop({ frames }: Mapping, ranges: readonly Mapping[]): boolean {
  const [{ start, length }] = frames;
  const within = (other: Extent): boolean =>
    other.length < length && other.start >= start && endOf(other) <= start + length;
  return frames.length === 1 && ranges.filter((range) => within(range.frames[0])).length >= BACKDROP_RANGES;
}

export function sharingOf(space: Pick<AddressSpace, 'ranges' | 'others'>, frame: number): Sharing {
  const holds = (extent: Extent): boolean => frame >= extent.start && frame < endOf(extent);
  return {
    aliases: space.ranges.reduce(
      (sum, range) => sum + (range.scattered ? 0 : range.frames.filter(holds).length),
      0,
    ),
    roots: space.others.filter(({ userFrames }) => userFrames.some(holds)).map(({ root }) => root),
  };
}

/** A band from one span of the left edge to one of the right, in a box 1 wide. */
export function ribbonPath(left: readonly [number, number], right: readonly [number, number]): string {
  const [a, b, c, d] = [...left, ...right].map((y) => y.toFixed(2));
  return `M0 ${a}C.5 ${a} .5 ${c} 1 ${c}V${d}C.5 ${d} .5 ${b} 0 ${b}z`;
}

/** Memory probes. A page that holds one is kept out of the inline TLB, so each access to it passes through the MMU. */
import { UNBACKED } from '../../bus/physical.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Cpu } from '../cpu.ts';
import type { Accessor, MemoryProbe, ProbeListener } from './probe.ts';
import { linearOrNaN } from './site.ts';

export interface Watchpoint {
  readonly virtual: boolean;
  readonly on: MemoryProbe['on'];
  readonly start: number;
  readonly end: number;
  readonly listener: ProbeListener;
}

/** Bytes that lie side by side in physical memory. */
export interface Piece {
  readonly physical: number;
  readonly length: number;
  /** Undefined for a device or the page walk, which know no linear address. */
  readonly linear?: number;
  /** What is about to be written, where that is known. */
  readonly data?: Uint8Array;
}

export interface MemoryAccess {
  readonly pieces: readonly Piece[];
  readonly write: boolean;
  readonly by: Accessor;
}

/** Which accesses to a page may take the fast path. */
export type Clearance = 'all' | 'reads' | 'none';

/** To find whether a device wrote to a virtual range, so many of its pages are walked. */
const MAX_WALKED_PAGES = 1024;

export function watchpointFor(
  { space, address, length, on }: MemoryProbe,
  listener: ProbeListener,
): Watchpoint {
  if (!Number.isSafeInteger(length) || length < 1)
    throw new RangeError(`A watchpoint covers one byte or more, not ${length}.`);
  const start = space === 'virtual' ? linearOrNaN(address) : Number(address);
  return { virtual: space === 'virtual', on, start, end: start + length, listener };
}

export function clearance(
  points: readonly Watchpoint[],
  linearPage: number,
  physicalPage: number,
): Clearance {
  let result: Clearance = 'all';
  for (const { virtual, on, start, end } of points) {
    const page = virtual ? linearPage : physicalPage;
    if (!(start < page + PAGE_BYTES && end > page)) continue;
    if (on === 'read' || on === 'access') return 'none';
    result = 'reads';
  }
  return result;
}

/** Whether a piece, whose first byte is at `first`, has a byte in a range. A `change` must alter that byte. */
function reaches(
  cpu: Cpu,
  piece: Piece,
  first: number,
  { start, end, on }: Omit<Watchpoint, 'virtual'>,
): boolean {
  const [from, to] = [Math.max(0, start - first), Math.min(piece.length, end - first)];
  if (!(from < to)) return false;
  const { physical } = cpu.board;
  const offset = physical.backing(piece.physical, true);
  if (on !== 'change' || !piece.data || offset === UNBACKED) return true;
  return piece.data
    .subarray(from, to)
    .some((byte, index) => byte !== physical.ram.bytes[offset + from + index]);
}

/** The same for a virtual range and an access that bypasses paging: the range lies where the tables put it now. */
function reachesMapped(cpu: Cpu, piece: Piece, point: Watchpoint): boolean {
  let { start } = point;
  for (let pages = 0; start < point.end && pages < MAX_WALKED_PAGES; pages++) {
    const page = Math.floor(start / PAGE_BYTES);
    const end = Math.min(point.end, (page + 1) * PAGE_BYTES);
    const frame = cpu.mmu.peek(page)?.frame ?? Number.NaN;
    if (reaches(cpu, piece, piece.physical + (page - frame) * PAGE_BYTES, { ...point, start, end }))
      return true;
    start = end;
  }
  return false;
}

export function isHit(point: Watchpoint, cpu: Cpu, { pieces, write }: MemoryAccess): boolean {
  if (point.on !== 'access' && write === (point.on === 'read')) return false;
  return pieces.some((piece) => {
    const first = point.virtual ? piece.linear : piece.physical;
    return first === undefined ? reachesMapped(cpu, piece, point) : reaches(cpu, piece, first, point);
  });
}

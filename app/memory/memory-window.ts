/** The arithmetic of a window on memory: where it stands, and what changed in it. */
import type { MemoryCell } from '../../emulator-worker/inspect/memory.ts';
import type { MemoryView } from '../../emulator-worker/remote/services/memory.ts';
import { parseAddress } from '../widgets/numbers.ts';

export type Space = MemoryView['space'];

export interface Shape {
  readonly columns: number;
  readonly rows: number;
}

const END: Record<Space, bigint> = { virtual: 1n << 64n, physical: 1n << 40n };
const FIRST_PRINTABLE = 0x20;
const LAST_PRINTABLE = 0x7e;

/** The nearest address at which `length` bytes fit in the space. */
export function within(space: Space, address: bigint, length: number): bigint {
  const last = END[space] - BigInt(length);
  if (address > last) return last;
  return address < 0n ? 0n : address;
}

/** The start of the first row of a window that begins near `address`. */
export function topNear(space: Space, address: bigint, { columns, rows }: Shape): bigint {
  const top = within(space, address, columns * rows);
  return top - (top % BigInt(columns));
}

/** Moves the window as little as shows `address`. */
export function topShowing(top: bigint, address: bigint, { columns, rows }: Shape): bigint {
  const row = address - (address % BigInt(columns));
  const highest = row - BigInt(columns * (rows - 1));
  if (row < top) return row;
  return highest > top ? highest : top;
}

/** The bytes that differ from the last view. Scrolling and a machine that changes nothing keep the old marks. */
export function changesAfter(
  before: MemoryView | undefined,
  after: MemoryView,
  marks: ReadonlySet<bigint>,
): ReadonlySet<bigint> {
  if (before?.space !== after.space) return new Set();
  const changed = new Set<bigint>();
  const shift = Number(after.address - before.address);
  for (const [offset, cell] of after.cells.entries()) {
    const old: MemoryCell | undefined = before.cells[offset + shift];
    if (old !== undefined && old !== cell) changed.add(after.address + BigInt(offset));
  }
  const stepped = before.moment !== undefined && after.moment !== undefined && before.moment !== after.moment;
  return changed.size > 0 || stepped ? changed : marks;
}

/** Undefined unless every cell holds a byte. */
export function littleEndian(cells: readonly MemoryCell[]): bigint | undefined {
  if (!cells.every((cell) => typeof cell === 'number')) return undefined;
  return cells.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
}

export function characterOf(cell: MemoryCell): string {
  if (typeof cell !== 'number') return ' ';
  return cell >= FIRST_PRINTABLE && cell <= LAST_PRINTABLE ? String.fromCharCode(cell) : '·';
}

/** `stack+0x10`, `rsp-8` or `0x1000`: a name or a number, and an offset. As in C, the offset needs 0x to be hex. */
function splitOffset(text: string): { base: string; offset: bigint } {
  const [, base, sign, offset] = /^(.+?)\s*([+-])\s*(0x[0-9a-f]+|\d+)$/i.exec(text.trim()) ?? [];
  if (!base) return { base: text.trim(), offset: 0n };
  return { base, offset: sign === '-' ? -BigInt(offset) : BigInt(offset) };
}

/** A name comes first, since `add` or `face` could be either. */
export async function findAddress(
  text: string,
  lookUp: (name: string) => Promise<bigint | undefined>,
): Promise<bigint | undefined> {
  const { base, offset } = splitOffset(text);
  const start = (/^0x/i.test(base) ? undefined : await lookUp(base)) ?? parseAddress(base);
  return start === undefined ? undefined : BigInt.asUintN(64, start + offset);
}

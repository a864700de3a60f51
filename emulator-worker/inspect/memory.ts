/** A window on memory that tells apart bytes, holes and device registers. */

import { type PhysicalBus, UNBACKED } from '../bus/physical.ts';
import { PAGE_BYTES, PAGE_SHIFT } from '../bus/ram.ts';
import type { MemoryRange } from '../cpu/probes/probe.ts';
import { piecesOf } from '../devices/disk/pieces.ts';
import type { PagingRegisters } from './page-tables.ts';
import { walk } from './walk.ts';

/** A device's registers are not read, since the device would notice. */
export type MemoryCell = number | 'unmapped' | 'device' | 'nothing';

export const MAX_WINDOW_BYTES = 4096;

/** Undefined if no page is mapped there. */
export function physicalAddress(
  bus: PhysicalBus,
  cpu: PagingRegisters,
  { space, address }: Omit<MemoryRange, 'length'>,
): number | undefined {
  if (space === 'physical') return Number(address);
  return walk(bus, cpu, address, { kind: 'read', user: false }).physical;
}

/** A range cut at the ends of its pages, each piece with its place in the range and its physical address. */
export function* physicalPieces(
  bus: PhysicalBus,
  cpu: PagingRegisters,
  { space, address, length }: MemoryRange,
): Generator<{ position: number; length: number; address: number | undefined }> {
  for (const piece of piecesOf(Number(BigInt.asUintN(PAGE_SHIFT, address)), length, PAGE_BYTES)) {
    const start = BigInt.asUintN(64, address + BigInt(piece.position));
    yield { ...piece, address: physicalAddress(bus, cpu, { space, address: start }) };
  }
}

function cellAt(bus: PhysicalBus, address: number | undefined): MemoryCell {
  if (address === undefined) return 'unmapped';
  if (bus.backing(address, false) !== UNBACKED) return bus.peek(address, 1);
  return bus.windowAt(address) ? 'device' : 'nothing';
}

export function inspectMemory(bus: PhysicalBus, cpu: PagingRegisters, range: MemoryRange): MemoryCell[] {
  const window = { ...range, length: Math.min(range.length, MAX_WINDOW_BYTES) };
  const cells: MemoryCell[] = [];
  for (const { address, length } of physicalPieces(bus, cpu, window)) {
    for (let offset = 0; offset < length; offset++) {
      cells.push(cellAt(bus, address === undefined ? undefined : address + offset));
    }
  }
  return cells;
}

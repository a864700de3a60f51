/** A window on memory that tells apart bytes, holes and device registers. */
import { type PhysicalBus, UNBACKED } from '../bus/physical.ts';
import { PAGE_BYTES } from '../bus/ram.ts';
import type { MemoryRange } from '../cpu/probes/probe.ts';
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

function cellAt(bus: PhysicalBus, address: number | undefined): MemoryCell {
  if (address === undefined) return 'unmapped';
  if (bus.backing(address, false) !== UNBACKED) return bus.peek(address, 1);
  return bus.windowAt(address) ? 'device' : 'nothing';
}

export function inspectMemory(bus: PhysicalBus, cpu: PagingRegisters, range: MemoryRange): MemoryCell[] {
  const { space } = range;
  const length = Math.min(range.length, MAX_WINDOW_BYTES);
  const cells: MemoryCell[] = [];
  while (cells.length < length) {
    const address = BigInt.asUintN(64, range.address + BigInt(cells.length));
    const physical = physicalAddress(bus, cpu, { space, address });
    const inPage = Math.min(PAGE_BYTES - Number(address % BigInt(PAGE_BYTES)), length - cells.length);
    for (let offset = 0; offset < inPage; offset++) {
      cells.push(cellAt(bus, physical === undefined ? undefined : physical + offset));
    }
  }
  return cells;
}

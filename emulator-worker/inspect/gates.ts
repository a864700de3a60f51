/** The IDT as it lies in memory (SDM vol. 3, "Interrupt Descriptor Table"). */
import { type Descriptor, decodeDescriptor } from '../arch/descriptor.ts';
import { DESCRIPTOR_BYTES } from '../arch/descriptor-layout.ts';
import type { PhysicalBus } from '../bus/physical.ts';
import { type PagingRegisters, pagingControls } from './page-tables.ts';
import { peekLinear } from './walk.ts';

/** A `Cpu` has them all. */
export interface InterruptRegisters extends PagingRegisters {
  readonly idtr: { readonly base: bigint; readonly limit: number };
  readonly mode: string;
}

export interface GateEntry {
  readonly vector: number;
  /** One slot, or two in long mode. */
  readonly raw: readonly bigint[];
  /** Undefined in real mode, where an entry is a far pointer: the offset, then the segment. */
  readonly descriptor: Descriptor | undefined;
}

export interface GatesView {
  readonly base: bigint;
  readonly limit: number;
  readonly entryBytes: number;
  /** The exceptions, the wanted vector, and every other that is not all zeros. */
  readonly entries: readonly GateEntry[];
  /** The first vector within the limit whose entry is not mapped. */
  readonly unmappedFrom: number | undefined;
}

const VECTORS = 256;
const EXCEPTIONS = 32;
const FAR_POINTER_BYTES = 4;

export function inspectGates(bus: PhysicalBus, cpu: InterruptRegisters, wanted = 0): GatesView {
  const { base, limit } = cpu.idtr;
  const real = cpu.mode === 'real';
  const longMode = pagingControls(cpu)?.mode === '4-level';
  const entryBytes = real ? FAR_POINTER_BYTES : DESCRIPTOR_BYTES * (longMode ? 2 : 1);
  const count = Math.min(Math.floor((limit + 1) / entryBytes), VECTORS);
  const table = new DataView(peekLinear(bus, cpu, base, count * entryBytes).buffer);
  const mapped = Math.floor(table.byteLength / entryBytes);

  const entries: GateEntry[] = [];
  for (let vector = 0; vector < mapped; vector++) {
    const offset = vector * entryBytes;
    const low = real ? BigInt(table.getUint32(offset, true)) : table.getBigUint64(offset, true);
    const high = longMode ? table.getBigUint64(offset + DESCRIPTOR_BYTES, true) : undefined;
    if (vector >= EXCEPTIONS && vector !== wanted && !low && !high) continue;
    const raw = high === undefined ? [low] : [low, high];
    entries.push({ vector, raw, descriptor: real ? undefined : decodeDescriptor(low, high) });
  }
  return { base, limit, entryBytes, entries, unmappedFrom: mapped < count ? mapped : undefined };
}

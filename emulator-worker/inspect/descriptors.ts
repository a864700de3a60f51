/** The GDT as it lies in memory, beside what the segment registers cached from it. */
import { type Descriptor, decodeDescriptor, isWideDescriptor } from '../arch/descriptor.ts';
import { ATTRIBUTE, DESCRIPTOR_BYTES, descriptorAttributes } from '../arch/descriptor-layout.ts';
import { decodeSelector, isNullSelector } from '../arch/selector.ts';
import type { PhysicalBus } from '../bus/physical.ts';
import { type PagingRegisters, pagingControls } from './page-tables.ts';
import { peekLinear } from './walk.ts';

export interface CachedSegment {
  readonly selector: number;
  readonly base: bigint;
  readonly limit: number;
  readonly attributes: number;
}

/** A `Cpu` has them all. */
export interface SegmentRegisters extends PagingRegisters {
  /** ES, CS, SS, DS, FS and GS. */
  readonly segments: readonly CachedSegment[];
  readonly tr: CachedSegment;
  readonly ldtr: CachedSegment;
  readonly gdtr: { readonly base: bigint; readonly limit: number };
  readonly mode: string;
}

export interface GdtEntry {
  readonly selector: number;
  /** One slot, or two for a system descriptor in long mode. */
  readonly raw: readonly bigint[];
  readonly descriptor: Descriptor;
  /** The registers whose selector names this entry. */
  readonly heldBy: readonly string[];
}

export interface RegisterView extends CachedSegment {
  readonly name: string;
  /** `stale`: the GDT no longer has what the register cached. `paragraph`: a real-mode segment. */
  readonly source: 'gdt' | 'stale' | 'ldt' | 'null' | 'paragraph';
}

export interface DescriptorsView {
  readonly base: bigint;
  readonly limit: number;
  /** False while GDTR is as a reset left it. No entries are listed then: they would be the interrupt vectors. */
  readonly loaded: boolean;
  /** The null entry, and every other that is in use or not all zeros. */
  readonly entries: readonly GdtEntry[];
  /** The selector of the first slot that was left out, and why. */
  readonly cutShort: { readonly selector: number; readonly reason: 'unmapped' | 'too-many' } | undefined;
  readonly registers: readonly RegisterView[];
}

export const MAX_LISTED_DESCRIPTORS = 256;

const LIMIT_AT_RESET = 0xffff;
const SEGMENT_NAMES = ['ES', 'CS', 'SS', 'DS', 'FS', 'GS'];
const SHOWN_ORDER = ['CS', 'SS', 'DS', 'ES', 'FS', 'GS'];

/** The processor itself sets the accessed and busy bits, and `syscall` ignores the size of data segments. */
const COMPARED = ATTRIBUTE.present | ATTRIBUTE.dpl | ATTRIBUTE.codeOrData | ATTRIBUTE.executable;

function sourceOf(segment: CachedSegment, slots: BigUint64Array): RegisterView['source'] {
  if (isNullSelector(segment.selector)) return 'null';
  const { table, index } = decodeSelector(segment.selector);
  if (table === 'ldt') return 'ldt';
  if (index >= slots.length) return 'stale';
  const compared =
    segment.attributes & ATTRIBUTE.executable ? COMPARED | ATTRIBUTE.long | ATTRIBUTE.big : COMPARED;
  return (descriptorAttributes(slots[index]) ^ segment.attributes) & compared ? 'stale' : 'gdt';
}

function viewRegisters(cpu: SegmentRegisters, slots: BigUint64Array): RegisterView[] {
  const view = (name: string, segment: CachedSegment, paragraph = false): RegisterView => {
    const { selector, base, limit, attributes } = segment;
    return {
      name,
      selector,
      base,
      limit,
      attributes,
      source: paragraph ? 'paragraph' : sourceOf(segment, slots),
    };
  };
  const paragraphs = cpu.mode === 'real' || cpu.mode === 'virtual-8086';
  return [
    ...SHOWN_ORDER.map((name) => view(name, cpu.segments[SEGMENT_NAMES.indexOf(name)], paragraphs)),
    view('TR', cpu.tr),
    view('LDTR', cpu.ldtr),
  ];
}

export function inspectDescriptors(bus: PhysicalBus, cpu: SegmentRegisters): DescriptorsView {
  const { base, limit } = cpu.gdtr;
  const loaded = !(cpu.mode === 'real' && base === 0n && limit === LIMIT_AT_RESET);
  const count = loaded ? Math.floor((limit + 1) / DESCRIPTOR_BYTES) : 0;
  const bytes = peekLinear(bus, cpu, base, count * DESCRIPTOR_BYTES);
  const slots = new BigUint64Array(bytes.buffer, 0, Math.floor(bytes.length / DESCRIPTOR_BYTES));
  const longMode = pagingControls(cpu)?.mode === '4-level';
  const registers = viewRegisters(cpu, slots);
  const fromGdt = registers.filter(({ source }) => source === 'gdt' || source === 'stale');

  const entries: GdtEntry[] = [];
  let index = 0;
  while (index < slots.length && entries.length < MAX_LISTED_DESCRIPTORS) {
    const low = slots[index];
    const high = longMode ? (slots.at(index + 1) ?? 0n) : undefined;
    const raw = high !== undefined && index > 0 && isWideDescriptor(low) ? [low, high] : [low];
    const heldBy = fromGdt
      .filter((held) => decodeSelector(held.selector).index === index)
      .map(({ name }) => name);
    if (index === 0 || low !== 0n || heldBy.length > 0) {
      entries.push({
        selector: index * DESCRIPTOR_BYTES,
        raw,
        descriptor: decodeDescriptor(low, high),
        heldBy,
      });
    }
    index += raw.length;
  }
  const reason = index < slots.length ? 'too-many' : 'unmapped';
  const cutShort = index < count ? ({ selector: index * DESCRIPTOR_BYTES, reason } as const) : undefined;
  return { base, limit, loaded, entries, cutShort, registers };
}

/** The GDT and the LDT as they lie in memory, beside what the segment registers cached from them. */
import { type Descriptor, decodeDescriptor, isWideDescriptor } from '../arch/descriptor.ts';
import { ATTRIBUTE, DESCRIPTOR_BYTES, descriptorAttributes } from '../arch/descriptor-layout.ts';
import { decodeSelector, encodeSelector, isNullSelector, type Selector } from '../arch/selector.ts';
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

export interface SegmentEntry {
  readonly index: number;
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
  /** False while the table's register is as a reset left it. No entries are listed then: they would be the interrupt vectors. */
  readonly loaded: boolean;
  /** The first entry, the wanted one, and every other that is in use or not all zeros. */
  readonly entries: readonly SegmentEntry[];
  /** The selector of the first slot that was left out, and why. */
  readonly cutShort: { readonly selector: number; readonly reason: 'unmapped' | 'too-many' } | undefined;
  readonly registers: readonly RegisterView[];
}

export const MAX_LISTED_DESCRIPTORS = 256;

const LIMIT_AT_RESET = 0xffff;
/** A selector has 13 bits of index. */
const MOST_SLOTS = 8192;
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

/** The whole 8-byte slots of a table, as far as it is mapped. */
function peekSlots(bus: PhysicalBus, cpu: PagingRegisters, base: bigint, count: number): BigUint64Array {
  const bytes = peekLinear(bus, cpu, base, count * DESCRIPTOR_BYTES);
  return new BigUint64Array(bytes.buffer, 0, Math.floor(bytes.length / DESCRIPTOR_BYTES));
}

function readTable(
  bus: PhysicalBus,
  cpu: SegmentRegisters,
  table: Selector['table'],
): Pick<DescriptorsView, 'base' | 'limit' | 'loaded'> & { count: number; slots: BigUint64Array } {
  const { base, limit } = table === 'gdt' ? cpu.gdtr : cpu.ldtr;
  const asReset = cpu.mode === 'real' && base === 0n && limit === LIMIT_AT_RESET;
  const loaded = table === 'gdt' ? !asReset : !isNullSelector(cpu.ldtr.selector);
  const count = loaded ? Math.min(Math.floor((limit + 1) / DESCRIPTOR_BYTES), MOST_SLOTS) : 0;
  return { base, limit, loaded, count, slots: peekSlots(bus, cpu, base, count) };
}

/** The slot `wanted` is listed even if it is empty. */
export function inspectDescriptors(
  bus: PhysicalBus,
  cpu: SegmentRegisters,
  table: Selector['table'] = 'gdt',
  wanted = 0,
): DescriptorsView {
  const gdt = readTable(bus, cpu, 'gdt');
  const { slots, count, ...extent } = table === 'gdt' ? gdt : readTable(bus, cpu, table);
  const longMode = pagingControls(cpu)?.mode === '4-level';
  const registers = viewRegisters(cpu, gdt.slots);
  const holders = registers
    .filter(({ source }) => (source === 'stale' ? 'gdt' : source) === table)
    .map(({ name, selector }) => ({ name, slot: decodeSelector(selector).index }));
  const selectorOf = (index: number): number => encodeSelector({ index, table, rpl: 0 });
  const entryAt = (index: number): SegmentEntry => {
    const low = slots[index];
    const high = longMode ? (slots.at(index + 1) ?? 0n) : undefined;
    const selector = selectorOf(index);
    return {
      index,
      selector,
      raw: high !== undefined && selector > 0 && isWideDescriptor(low) ? [low, high] : [low],
      descriptor: decodeDescriptor(low, high),
      heldBy: holders.filter(({ slot }) => slot === index).map(({ name }) => name),
    };
  };

  const entries: SegmentEntry[] = [];
  let index = 0;
  while (index < slots.length && entries.length < MAX_LISTED_DESCRIPTORS) {
    const listed = slots[index] !== 0n || index === 0 || holders.some(({ slot }) => slot === index);
    const entry = listed ? entryAt(index) : undefined;
    if (entry) entries.push(entry);
    index += entry?.raw.length ?? 1;
  }
  if (wanted < slots.length && !entries.some((entry) => entry.index === wanted))
    entries.push(entryAt(wanted));
  entries.sort((a, b) => a.index - b.index);
  const reason = index < slots.length ? 'too-many' : 'unmapped';
  const cutShort = index < count ? ({ selector: selectorOf(index), reason } as const) : undefined;
  return { ...extent, entries, cutShort, registers };
}

/**
 * A split virtqueue (virtio 1.2, 2.7): a descriptor table, a ring in which the driver makes chains available,
 * and a ring in which the device hands them back as used.
 */
import * as v from 'valibot';
import type { Ram } from '../../bus/ram.ts';
import { doubleword, flag, quadword, word } from '../device.ts';
import type { BlockRequest } from './block-request.ts';
import { type Chain, DESCRIPTOR_BYTES, DESCRIPTOR_FLAG, DescriptorTable } from './descriptor-table.ts';
import { type Evidence, ProtocolError, type Rule } from './violations.ts';

/** Both rings are: 16 bits of flags, a 16-bit index, the entries, and a 16-bit event index (2.7.6, 2.7.8). */
export const RING = { flags: 0, index: 2, entries: 4 } as const;
const EVENT_BYTES = 2;
export const AVAILABLE_ENTRY_BYTES = 2;
export const USED_ENTRY = { id: 0, length: 4, bytes: 8 } as const;
const AVAILABLE_NO_INTERRUPT = 1;
/** The indices count for ever and wrap at 16 bits, not at the size of the ring. */
export const INDEX_MASK = 0xffff;
const MAX_USED_LENGTH = 0xffffffff;

export const AREA_NAMES = ['descriptors', 'available', 'used'] as const;
export type Area = (typeof AREA_NAMES)[number];

/** The table in 2.7. */
const AREAS: Record<Area, { alignment: number; entryBytes: number; otherBytes: number }> = {
  descriptors: { alignment: 16, entryBytes: DESCRIPTOR_BYTES, otherBytes: 0 },
  available: { alignment: 2, entryBytes: AVAILABLE_ENTRY_BYTES, otherBytes: RING.entries + EVENT_BYTES },
  used: { alignment: 4, entryBytes: USED_ENTRY.bytes, otherBytes: RING.entries + EVENT_BYTES },
};

export function areaBytes(area: Area, size: number): number {
  return AREAS[area].otherBytes + AREAS[area].entryBytes * size;
}

export const queueState = v.strictObject({
  size: doubleword,
  ready: flag,
  descriptors: quadword,
  available: quadword,
  used: quadword,
  /** Chains are used in order, so this is both the next available entry and the used ring's index. */
  next: word,
  /** Bytes of the next chain that have been dealt with, when one is too big for one step. */
  progress: doubleword,
});
export type QueueState = v.InferOutput<typeof queueState>;

/** What a queue needs from its device. */
export interface QueueOwner {
  readonly ram: Ram;
  readonly maxQueueSize: number;
  readonly usesIndirect: boolean;
  readonly usesEventIndex: boolean;
  signalUsedBuffer(): void;
  record(event: Virtqueue['events']['use']): void;
  note(rule: Rule, values: Evidence): void;
}

/** What a device made of a chain: a disk's request and its status, or the bytes that a console passed on. */
export type Outcome =
  { readonly request: BlockRequest; readonly status: number } | { readonly bytes: Uint8Array };

export interface Completion {
  /** The used index before it. */
  readonly index: number;
  readonly chain: Chain;
  readonly outcome: Outcome;
}

const KEPT_COMPLETIONS = 8;

export class Virtqueue {
  readonly index: number;
  /** Its names in the journal. */
  readonly events: { [Event in 'ready' | 'notify' | 'use']: `${Event}-${number}` };
  state: QueueState;
  private readonly owner: QueueOwner;
  /** For inspection only, and not saved: a driver frees or reuses a chain as soon as it is back. */
  private readonly completions: Completion[] = [];

  constructor(owner: QueueOwner, index: number) {
    this.owner = owner;
    this.index = index;
    this.events = { ready: `ready-${index}`, notify: `notify-${index}`, use: `use-${index}` };
    this.state = this.initialState();
  }

  reset(): void {
    this.state = this.initialState();
  }

  /** This and the members below it may be used only after `checkLayout` has passed. */
  get table(): DescriptorTable {
    return new DescriptorTable(this.owner.ram, Number(this.state.descriptors), this.state.size);
  }

  /** The chains that the driver has made available and the device has not yet used. */
  get pending(): number {
    return (this.readAvailable(RING.index) - this.state.next) & INDEX_MASK;
  }

  /** 2.7.7.2: the driver says by used_event, or else by a flag, whether it wants to hear of the next chain used. */
  get wantsInterrupt(): boolean {
    const { size, next } = this.state;
    return this.owner.usesEventIndex
      ? this.readAvailable(RING.entries + size * AVAILABLE_ENTRY_BYTES) === next
      : (this.readAvailable(RING.flags) & AVAILABLE_NO_INTERRUPT) === 0;
  }

  /** Throws unless the size is allowed and all three parts lie in RAM. */
  checkLayout(): void {
    const { size } = this.state;
    const { ram, maxQueueSize } = this.owner;
    if (size === 0 || size > maxQueueSize || (size & (size - 1)) !== 0) {
      throw new ProtocolError('queue-size', { size, maximum: maxQueueSize });
    }
    for (const area of AREA_NAMES) {
      const address = this.state[area];
      const length = areaBytes(area, size);
      if (!ram.contains(Number(address), length)) {
        throw new ProtocolError('queue-outside-ram', { area, address, length, ramBytes: ram.size });
      }
    }
  }

  /** 2.7.1. Longmode can do without the alignment, but real devices drop the low bits of the address. */
  noteMisalignment(): void {
    for (const area of AREA_NAMES) {
      const address = this.state[area];
      const { alignment } = AREAS[area];
      if (address % BigInt(alignment) === 0n) continue;
      this.owner.note('queue-misaligned', { queue: this.index, area, address, alignment });
    }
  }

  /** 4.2.3.2: each part has memory of its own, and starts as zeros. */
  noteCarelessLayout(): void {
    const { state, owner, index: queue } = this;
    const endOf = (area: Area): bigint =>
      state[area] + BigInt(areaBytes(area, state.size) - unusedBytes(area));
    const unusedBytes = (area: Area): number =>
      area === 'descriptors' || owner.usesEventIndex ? 0 : EVENT_BYTES;
    for (const [position, area] of AREA_NAMES.entries()) {
      const other = AREA_NAMES.slice(position + 1).find(
        (later) => state[area] < endOf(later) && state[later] < endOf(area),
      );
      if (!other) continue;
      const addresses = { address: state[area], otherAddress: state[other] };
      owner.note('queue-parts-overlap', { queue, area, other, ...addresses, size: state.size });
      return;
    }
    const flags = owner.ram.view.getUint16(Number(state.used) + RING.flags, true);
    const index = owner.ram.view.getUint16(Number(state.used) + RING.index, true);
    if (flags !== 0 || index !== state.next)
      owner.note('queue-not-zeroed', { queue, address: state.used, flags, index });
  }

  /** The oldest available chain. It stays the oldest until `use` is called. */
  peek(): Chain | undefined {
    const { size, next } = this.state;
    const { pending } = this;
    if (pending === 0) return undefined;
    if (pending > size) {
      throw new ProtocolError('available-index', { index: this.readAvailable(RING.index), next, size });
    }
    const flags = this.readAvailable(RING.flags);
    if (flags > AVAILABLE_NO_INTERRUPT) this.owner.note('available-flags', { queue: this.index, flags });
    const entry = RING.entries + (next % size) * AVAILABLE_ENTRY_BYTES;
    const chain = this.table.chain(this.readAvailable(entry), this.owner.usesIndirect);
    if (this.owner.ram.onDeviceAccess) this.announceReads(entry, chain);
    if (chain.count > size)
      this.owner.note('chain-too-long', { queue: this.index, count: chain.count, size });
    return chain;
  }

  /** The chain that was used at an index, if it was one of the last few. */
  completion(index: number): Completion | undefined {
    const kept = this.completions.at(index % KEPT_COMPLETIONS);
    return kept?.index === index ? kept : undefined;
  }

  /** Hands the oldest chain back, with `written` bytes of its writable buffers filled. */
  use(chain: Chain, written: number, outcome: Outcome): void {
    const { size, next } = this.state;
    this.completions[next % KEPT_COMPLETIONS] = { index: next, chain, outcome };
    const { ram, usesEventIndex } = this.owner;
    const entry = Number(this.state.used) + RING.entries + (next % size) * USED_ENTRY.bytes;
    const { wantsInterrupt } = this;
    // 2.7.8.2: the entry first, then the index that shows it to the driver.
    ram.willWrite(entry, USED_ENTRY.bytes);
    ram.view.setUint32(entry + USED_ENTRY.id, chain.head, true);
    ram.view.setUint32(entry + USED_ENTRY.length, Math.min(written, MAX_USED_LENGTH), true);
    this.state.next = (next + 1) & INDEX_MASK;
    this.state.progress = 0;
    this.writeUsed(RING.index, this.state.next);
    // 2.7.10: avail_event asks for a notification when the driver fills the entry that we will look at next.
    if (usesEventIndex) this.writeUsed(RING.entries + size * USED_ENTRY.bytes, this.state.next);
    this.owner.record(this.events.use);
    if (wantsInterrupt) this.owner.signalUsedBuffer();
  }

  /** Inspectors share the code that reads a chain, so watchpoints are told apart from it. */
  private announceReads(entry: number, { links, readable }: Chain): void {
    const { ram } = this.owner;
    for (const offset of [RING.index, entry])
      ram.willRead(Number(this.state.available) + offset, AVAILABLE_ENTRY_BYTES);
    for (const { index, inIndirectTable, flags, address, length } of links) {
      if (!inIndirectTable) ram.willRead(this.table.address + index * DESCRIPTOR_BYTES, DESCRIPTOR_BYTES);
      if (flags & DESCRIPTOR_FLAG.indirect) ram.willRead(Number(address), length);
    }
    for (const { address, length } of readable.extents) ram.willRead(address, length);
  }

  private initialState(): QueueState {
    const size = this.owner.maxQueueSize;
    return { size, ready: false, descriptors: 0n, available: 0n, used: 0n, next: 0, progress: 0 };
  }

  private readAvailable(offset: number): number {
    return this.owner.ram.view.getUint16(Number(this.state.available) + offset, true);
  }

  private writeUsed(offset: number, value: number): void {
    const { ram } = this.owner;
    const at = Number(this.state.used) + offset;
    ram.willWrite(at, Uint16Array.BYTES_PER_ELEMENT);
    ram.view.setUint16(at, value, true);
  }
}

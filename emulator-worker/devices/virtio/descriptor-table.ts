/** The descriptor table of a split virtqueue, and the chains that run through it (virtio 1.2, 2.7.5). */
import type { Ram } from '../../bus/ram.ts';
import { Buffers, type Extent } from './buffers.ts';
import { type Evidence, ProtocolError } from './violations.ts';

export const DESCRIPTOR_BYTES = 16;
const FIELD = { address: 0, length: 8, flags: 12, next: 14 } as const;
export const DESCRIPTOR_FLAG = { next: 1, write: 2, indirect: 4 } as const;

/** 2.7.4.1 lets a device set a limit. This one is also the size of the largest queue. */
export const MAX_CHAIN_DESCRIPTORS = 1024;
const MAX_CHAIN_BYTES = 2 ** 32;

export interface Descriptor {
  /** Guest-physical. */
  readonly address: bigint;
  readonly length: number;
  readonly flags: number;
  readonly next: number;
}

/** A descriptor, and where it was found. */
export interface Link extends Descriptor {
  readonly index: number;
  readonly inIndirectTable: boolean;
}

/** A chain that has passed every check. */
export class Chain {
  readonly links: readonly Link[];
  readonly head: number;
  /** What the driver gives to the device. */
  readonly readable: Buffers;
  /** Room for the device's answer. */
  readonly writable: Buffers;

  constructor(links: readonly Link[], readable: Buffers, writable: Buffers) {
    this.links = links;
    this.head = links[0].index;
    this.readable = readable;
    this.writable = writable;
  }

  /** How many buffers it has. */
  get count(): number {
    return this.readable.extents.length + this.writable.extents.length;
  }

  get bytes(): number {
    return this.readable.length + this.writable.length;
  }

  /** The last writable byte, where a request's status goes. It need not have a descriptor to itself. */
  get statusAddress(): number | undefined {
    return this.writable.locate(this.writable.length - 1, 1).at(0)?.address;
  }
}

/** Only `write` changes anything, so an inspector may use the rest. A failed check throws a ProtocolError. */
export class DescriptorTable {
  readonly address: number;
  readonly size: number;
  private readonly ram: Ram;

  /** The table must lie in RAM. */
  constructor(ram: Ram, address: number, size: number) {
    this.ram = ram;
    this.address = address;
    this.size = size;
  }

  read(index: number): Descriptor {
    const at = this.addressOf(index);
    const { view } = this.ram;
    return {
      address: view.getBigUint64(at + FIELD.address, true),
      length: view.getUint32(at + FIELD.length, true),
      flags: view.getUint16(at + FIELD.flags, true),
      next: view.getUint16(at + FIELD.next, true),
    };
  }

  /** The driver's side: a device never writes a descriptor (2.7.5.1). */
  write(index: number, { address, length, flags, next }: Descriptor): void {
    const at = this.addressOf(index);
    const { view } = this.ram;
    this.ram.willWrite(at, DESCRIPTOR_BYTES);
    view.setBigUint64(at + FIELD.address, address, true);
    view.setUint32(at + FIELD.length, length, true);
    view.setUint16(at + FIELD.flags, flags, true);
    view.setUint16(at + FIELD.next, next, true);
  }

  /** Each descriptor from `head` on, and then those of the indirect table if the last refers to one. */
  *follow(head: number): Generator<Link> {
    for (const link of this.walk(head, false)) {
      yield link;
      if (link.flags & DESCRIPTOR_FLAG.indirect) yield* this.indirectTable(link).walk(0, true);
    }
  }

  /** Follows and checks a chain, and sorts its buffers by direction. */
  chain(head: number, indirectAllowed: boolean): Chain {
    const readable: Extent[] = [];
    const writable: Extent[] = [];
    const links: Link[] = [];
    for (const link of this.follow(head)) {
      links.push(link);
      if (link.flags & DESCRIPTOR_FLAG.indirect) {
        // 2.7.5.3.1. The descriptor is no buffer, and its WRITE flag means nothing (2.7.5.3.2).
        if (link.inIndirectTable) throw new ProtocolError('indirect-nested', evidenceOf(link));
        if (!indirectAllowed) throw new ProtocolError('indirect-not-negotiated', evidenceOf(link));
      } else if (link.flags & DESCRIPTOR_FLAG.write) {
        writable.push(this.extentOf(link));
      } else {
        // 2.7.4.2: the request comes first, and then the room for its answer.
        if (writable.length > 0) throw new ProtocolError('readable-after-writable', evidenceOf(link));
        readable.push(this.extentOf(link));
      }
    }
    const chain = new Chain(links, new Buffers(this.ram, readable), new Buffers(this.ram, writable));
    if (chain.bytes > MAX_CHAIN_BYTES) throw new ProtocolError('chain-too-big', { bytes: chain.bytes });
    return chain;
  }

  private *walk(head: number, inIndirectTable: boolean): Generator<Link> {
    for (let index = head, count = 0; ; count++) {
      // 2.7.5.2: a walk that is longer than its table has come to some descriptor twice.
      if (count === this.size && index < this.size) throw new ProtocolError('chain-loops', { index });
      if (count === MAX_CHAIN_DESCRIPTORS) throw new ProtocolError('chain-too-long', { count });
      const { address, length, flags, next } = this.read(index);
      yield { address, length, flags, next, index, inIndirectTable };
      if ((flags & DESCRIPTOR_FLAG.next) === 0) return;
      index = next;
    }
  }

  private indirectTable(link: Link): DescriptorTable {
    // 2.7.5.3.1: the indirect table is the whole of the rest of the chain.
    if (link.flags & DESCRIPTOR_FLAG.next) throw new ProtocolError('indirect-with-next', evidenceOf(link));
    if (link.length === 0 || link.length % DESCRIPTOR_BYTES !== 0) {
      throw new ProtocolError('indirect-table-length', evidenceOf(link));
    }
    return new DescriptorTable(this.ram, this.extentOf(link).address, link.length / DESCRIPTOR_BYTES);
  }

  private extentOf(link: Link): Extent {
    const address = Number(link.address);
    if (!this.ram.contains(address, link.length)) {
      throw new ProtocolError('buffer-outside-ram', { ...evidenceOf(link), ramBytes: this.ram.size });
    }
    return { address, length: link.length };
  }

  private addressOf(index: number): number {
    if (index >= this.size) throw new ProtocolError('descriptor-index', { index, tableSize: this.size });
    return this.address + index * DESCRIPTOR_BYTES;
  }
}

function evidenceOf({ index, inIndirectTable, address, length, flags }: Link): Evidence {
  return { index, table: inIndirectTable ? 'indirect' : 'queue', address, length, flags };
}

/** Accesses by linear address. One may span two pages; both are translated before any byte moves. */
import { fromHalves, highHalf, lowHalf } from '../../arch/bit-layout.ts';
import { EFER } from '../../arch/registers.ts';
import { UNBACKED } from '../../bus/physical.ts';
import type { AccessSize } from '../../bus/ports.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Size } from '../decode/instruction.ts';
import type { PageFault } from '../fault.ts';
import { TLB } from '../layout.ts';
import type { GuardedAccess } from '../probes/lookout.ts';
import { CANONICAL_END, FOUR_GIB, nonCanonicalFault } from './linear.ts';
import type { Privilege } from './permissions.ts';
import { Translation } from './translation.ts';

/** Up to this many bytes, a loop is quicker than making a view to copy from. */
const SHORT_COPY = 48;

function busCycle(remaining: number): AccessSize {
  if (remaining >= 4) return 4;
  return remaining >= 2 ? 2 : 1;
}

function putInteger(view: DataView, at: number, size: Size, value: bigint | number): void {
  const low = typeof value === 'number' ? value : lowHalf(value);
  if (size === 1) view.setUint8(at, low);
  else if (size === 2) view.setUint16(at, low, true);
  else view.setUint32(at, low, true);
  if (size === 8) view.setUint32(at + 4, typeof value === 'number' ? 0 : highHalf(value), true);
}

function raise(fault: PageFault | undefined): void {
  if (fault) throw fault;
}

/** Each access throws its page fault, or has a `try` form that returns it: a `throw` costs more than the rest. */
export class Mmu extends Translation {
  /** Bits 63:32 of what was last read as an integer, signed. */
  highHalf = 0;

  /** The access being made: `split` bytes at physical address `first`, and the rest at `second`. */
  private first = 0;
  private second = 0;
  private split = 0;

  private readonly scalar = new DataView(new ArrayBuffer(8));
  private readonly scalarBytes = new Uint8Array(this.scalar.buffer);

  /** `length` is at most a page. With `forUpdate` it faults as a write would. */
  tryLoad(
    linear: number,
    length: number,
    into: Uint8Array,
    forUpdate: boolean,
    privilege: Privilege,
  ): PageFault | undefined {
    const fault = this.locate(linear, length, forUpdate ? 'write' : 'read', privilege);
    if (fault) return fault;
    this.announce(linear, length, forUpdate ? 'update' : 'read', undefined);
    const { first, second, split } = this;
    this.copyIn(first, into, 0, split);
    if (split < length) this.copyIn(second, into, split, length);
    return undefined;
  }

  tryStore(linear: number, length: number, from: Uint8Array, privilege: Privilege): PageFault | undefined {
    const fault = this.locate(linear, length, 'write', privilege);
    if (fault) return fault;
    this.announce(linear, length, 'write', from);
    const { first, second, split } = this;
    this.copyOut(first, from, 0, split);
    if (split < length) this.copyOut(second, from, split, length);
    return undefined;
  }

  load(
    linear: number,
    length: number,
    into: Uint8Array,
    forUpdate = false,
    privilege = this.cpu.privilege,
  ): void {
    raise(this.tryLoad(linear, length, into, forUpdate, privilege));
  }

  store(linear: number, length: number, from: Uint8Array, privilege = this.cpu.privilege): void {
    raise(this.tryStore(linear, length, from, privilege));
  }

  /** Faults as the write would, and writes nothing. */
  probeWrite(linear: number, length: number, privilege = this.cpu.privilege): void {
    if (this.inline.find(privilege, TLB.writeTag, linear, length) !== UNBACKED) return;
    raise(this.locate(linear, length, 'write', privilege));
  }

  readBytes(linear: number, length: number, privilege = this.cpu.privilege): Uint8Array {
    const bytes = new Uint8Array(length);
    this.load(linear, length, bytes, false, privilege);
    return bytes;
  }

  writeBytes(linear: number, bytes: Uint8Array, privilege = this.cpu.privilege): void {
    this.store(linear, bytes.length, bytes, privilege);
  }

  read(linear: number, size: Size, privilege = this.cpu.privilege): bigint {
    const low = this.readNumber(linear, size, privilege);
    return fromHalves(this.highHalf, low);
  }

  /** Without a `bigint`: gives the low 32 bits, unsigned, and leaves the rest in `highHalf`. */
  readNumber(linear: number, size: Size, privilege = this.cpu.privilege): number {
    const offset = this.inline.find(privilege, TLB.readTag, linear, size);
    if (offset === UNBACKED) {
      this.load(linear, size, this.scalarBytes, false, privilege);
      return this.halvesAt(this.scalar, 0, size);
    }
    return this.halvesAt(this.physical.ram.view, offset, size);
  }

  /** A `number` has at most 32 bits. */
  write(linear: number, size: Size, value: bigint | number, privilege = this.cpu.privilege): void {
    const offset = this.inline.find(privilege, TLB.writeTag, linear, size);
    if (offset === UNBACKED) {
      putInteger(this.scalar, 0, size, value);
      this.store(linear, size, this.scalarBytes, privilege);
    } else {
      putInteger(this.physical.ram.view, offset, size, value);
    }
  }

  /** The start of the page after the one that holds `linear`. */
  nextPage(linear: number): number {
    const next = (Math.floor(linear / PAGE_BYTES) + 1) * PAGE_BYTES;
    if (next === CANONICAL_END) throw nonCanonicalFault(BigInt(next), false);
    const wraps = !(this.cpu.efer & EFER.LMA) || this.cpu.mode === 'compatibility';
    return next === FOUR_GIB && wraps ? 0 : next;
  }

  private halvesAt(view: DataView, at: number, size: Size): number {
    this.highHalf = size === 8 ? view.getInt32(at + 4, true) : 0;
    if (size >= 4) return view.getUint32(at, true);
    return size === 2 ? view.getUint16(at, true) : view.getUint8(at);
  }

  private locate(
    linear: number,
    length: number,
    access: 'read' | 'write',
    privilege: Privilege,
  ): PageFault | undefined {
    this.split = Math.min(length, PAGE_BYTES - (linear & (PAGE_BYTES - 1)));
    const next = this.split < length ? this.nextPage(linear) : undefined;
    const first = this.tryTranslate(linear, access, privilege);
    if (typeof first !== 'number') return first;
    this.first = first;
    if (next === undefined) return undefined;
    const second = this.tryTranslate(next, access, privilege);
    if (typeof second !== 'number') return second;
    this.second = second;
    return undefined;
  }

  /** The access has been located, and will now be made. A write has `data`. */
  private announce(
    linear: number,
    length: number,
    kind: GuardedAccess['kind'],
    data: Uint8Array | undefined,
  ): void {
    const { cpu, first, second, split, guard } = this;
    const { probes } = cpu.board;
    const write = kind === 'write';
    cpu.debug.noteAccess(linear, length, write);
    if (
      guard?.guards(Math.floor(linear / PAGE_BYTES)) ||
      guard?.guards(Math.floor((linear + length - 1) / PAGE_BYTES))
    ) {
      guard.noteAccess({ linear, length, kind, data });
    }
    if (!probes.watchesMemory) return;
    const pieces = [{ linear, physical: first, length: split, data }];
    if (split < length) {
      const rest = { length: length - split, data: data?.subarray(split) };
      pieces.push({ ...rest, linear: this.nextPage(linear), physical: second });
    }
    probes.noteAccess(cpu, { pieces, write, by: probes.accessor });
  }

  private copyIn(address: number, into: Uint8Array, start: number, end: number): void {
    const { physical } = this;
    const offset = physical.backing(address, false);
    if (offset !== UNBACKED) {
      const { bytes } = physical.ram;
      if (end - start > SHORT_COPY) into.set(bytes.subarray(offset, offset + end - start), start);
      else for (let at = start; at < end; at++) into[at] = bytes[offset + at - start];
      return;
    }
    for (let at = start; at < end; ) {
      const size = busCycle(end - at);
      const value = physical.read(address + at - start, size);
      for (let byte = 0; byte < size; byte++) into[at++] = value >>> (8 * byte);
    }
  }

  private copyOut(address: number, from: Uint8Array, start: number, end: number): void {
    const { physical } = this;
    const offset = physical.backing(address, true);
    if (offset !== UNBACKED) {
      const { bytes } = physical.ram;
      physical.ram.tellWatchers(offset, end - start);
      if (end - start > SHORT_COPY) bytes.set(from.subarray(start, end), offset);
      else for (let at = start; at < end; at++) bytes[offset + at - start] = from[at];
      return;
    }
    for (let at = start; at < end; ) {
      const size = busCycle(end - at);
      let value = 0;
      for (let byte = 0; byte < size; byte++) value |= from[at + byte] << (8 * byte);
      physical.write(address + at - start, size, value);
      at += size;
    }
  }
}

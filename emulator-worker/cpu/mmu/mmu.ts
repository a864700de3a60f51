/** Accesses by linear address. One may span two pages; both are translated before any byte moves. */
import { EFER } from '../../arch/registers.ts';
import { UNBACKED } from '../../bus/physical.ts';
import type { AccessSize } from '../../bus/ports.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Size } from '../decode/instruction.ts';
import { CANONICAL_END, FOUR_GIB, nonCanonicalFault } from './linear.ts';
import type { Privilege } from './permissions.ts';
import { Translation } from './translation.ts';

/** Up to this many bytes, a loop is quicker than making a view to copy from. */
const SHORT_COPY = 48;

function busCycle(remaining: number): AccessSize {
  if (remaining >= 4) return 4;
  return remaining >= 2 ? 2 : 1;
}

export class Mmu extends Translation {
  /** The access being made: `split` bytes at physical address `first`, and the rest at `second`. */
  private first = 0;
  private second = 0;
  private split = 0;

  private readonly scalar = new DataView(new ArrayBuffer(8));
  private readonly scalarBytes = new Uint8Array(this.scalar.buffer);

  /** `length` is at most a page. With `forUpdate` it faults as a write would. */
  load(
    linear: number,
    length: number,
    into: Uint8Array,
    forUpdate = false,
    privilege = this.cpu.privilege,
  ): void {
    this.locate(linear, length, forUpdate ? 'write' : 'read', privilege);
    this.cpu.debug.noteAccess(linear, length, false);
    const { first, second, split } = this;
    this.copyIn(first, into, 0, split);
    if (split < length) this.copyIn(second, into, split, length);
  }

  store(linear: number, length: number, from: Uint8Array, privilege = this.cpu.privilege): void {
    this.locate(linear, length, 'write', privilege);
    this.cpu.debug.noteAccess(linear, length, true);
    const { first, second, split } = this;
    this.copyOut(first, from, 0, split);
    if (split < length) this.copyOut(second, from, split, length);
  }

  /** Faults as the write would, and writes nothing. */
  probeWrite(linear: number, length: number, privilege = this.cpu.privilege): void {
    this.locate(linear, length, 'write', privilege);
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
    this.scalar.setFloat64(0, 0);
    this.load(linear, size, this.scalarBytes, false, privilege);
    return this.scalar.getBigUint64(0, true);
  }

  /** Up to 4 bytes, without a `bigint`. */
  readNumber(linear: number, size: AccessSize, privilege = this.cpu.privilege): number {
    this.scalar.setUint32(0, 0);
    this.load(linear, size, this.scalarBytes, false, privilege);
    return this.scalar.getUint32(0, true);
  }

  write(linear: number, size: Size, value: bigint, privilege = this.cpu.privilege): void {
    this.scalar.setBigUint64(0, value, true);
    this.store(linear, size, this.scalarBytes, privilege);
  }

  /** The start of the page after the one that holds `linear`. */
  nextPage(linear: number): number {
    const next = (Math.floor(linear / PAGE_BYTES) + 1) * PAGE_BYTES;
    if (next === CANONICAL_END) throw nonCanonicalFault(BigInt(next), false);
    const wraps = !(this.cpu.efer & EFER.LMA) || this.cpu.mode === 'compatibility';
    return next === FOUR_GIB && wraps ? 0 : next;
  }

  private locate(linear: number, length: number, access: 'read' | 'write', privilege: Privilege): void {
    this.split = Math.min(length, PAGE_BYTES - (linear & (PAGE_BYTES - 1)));
    const next = this.split < length ? this.nextPage(linear) : undefined;
    this.first = this.translate(linear, access, privilege);
    if (next !== undefined) this.second = this.translate(next, access, privilege);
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
      physical.ram.willWrite(offset, end - start);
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

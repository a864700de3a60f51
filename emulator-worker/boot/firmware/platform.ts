/** The machine as the BIOS's services see it. */
import type { Timer } from '../../bus/clock.ts';
import { UNBACKED } from '../../bus/physical.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Disk } from '../../devices/disk/disk.ts';
import { piecesOf } from '../../devices/disk/pieces.ts';
import { PORT } from '../../devices/pc-layout.ts';
import type { BootMedium } from '../media/boot-medium.ts';
import type { BootTarget } from '../target.ts';
import type { Variable } from './bios-data.ts';

/** For the reset control register. */
export const HARD_RESET = 0x06;
const BYTES_PER_TURN = 0x4000;

/** The address that a real-mode segment and offset name. */
export function linear(segment: number, offset: number): number {
  return (segment << 4) + offset;
}

/** The same for a far pointer, whose upper half is the segment. */
export function farAddress(pointer: number): number {
  return linear(pointer >>> 16, pointer & 0xffff);
}

export class Platform {
  readonly target: BootTarget;
  /** What INT 19h boots. There is none under a kernel that was loaded directly. */
  readonly medium: BootMedium | undefined;
  private readonly stallTimer: Timer;
  private bytesMoved = 0;
  private awaited: (() => Promise<void> | undefined) | undefined;

  constructor(target: BootTarget, medium: BootMedium | undefined) {
    this.target = target;
    this.medium = medium;
    this.stallTimer = target.clock.timer(() => {
      const wait = this.awaited?.();
      if (wait) target.clock.stall(wait);
    });
  }

  get({ address, size }: Variable): number {
    let value = 0;
    for (let index = size - 1; index >= 0; index--) {
      value = value * 0x100 + this.target.physical.read(address + index, 1);
    }
    return value;
  }

  set({ address, size }: Variable, value: number): void {
    for (let index = 0; index < size; index++)
      this.target.physical.write(address + index, 1, value >>> (8 * index));
  }

  setBits(variable: Variable, mask: number, on: boolean): void {
    this.set(variable, withBits(this.get(variable), mask, on));
  }

  read(address: number, length: number): Uint8Array {
    const { physical, ram } = this.target;
    const bytes = new Uint8Array(length);
    this.bytesMoved += length;
    for (const { position, length: count } of piecesOf(address, length, PAGE_BYTES)) {
      const offset = physical.backing(address + position, false);
      if (offset !== UNBACKED) bytes.set(ram.bytes.subarray(offset, offset + count), position);
      else
        for (let index = position; index < position + count; index++)
          bytes[index] = physical.read(address + index, 1);
    }
    return bytes;
  }

  write(address: number, bytes: Uint8Array): void {
    const { physical, ram } = this.target;
    this.bytesMoved += bytes.length;
    for (const { position, length } of piecesOf(address, bytes.length, PAGE_BYTES)) {
      const piece = bytes.subarray(position, position + length);
      const offset = physical.backing(address + position, true);
      if (offset !== UNBACKED) ram.write(offset, piece);
      else physical.writeRegisters(address + position, piece);
    }
  }

  in(port: number): number {
    return this.target.ports.read(port, 1);
  }

  out(port: number, ...bytes: number[]): void {
    for (const value of bytes) this.target.ports.write(port, 1, value);
  }

  /** For the many chips that have an index port, and a data port after it. */
  inIndexed(port: number, index: number): number {
    this.out(port, index);
    return this.in(port + 1);
  }

  outIndexed(port: number, index: number, value: number): void {
    this.out(port, index);
    this.out(port + 1, value);
  }

  reset(): void {
    this.out(PORT.resetControl, HARD_RESET);
  }

  /** Whether a range of a disk can be read now. If not, guest time stands still after this instruction until it can. */
  prepare(disk: Disk, offset: number, length: number): boolean {
    this.awaited = () => disk.prepare(offset, length);
    if (!this.awaited()) return true;
    this.stallTimer.set(this.target.clock.now);
    return false;
  }

  /** Lets guest time pass as a delay loop would, but not beyond the next thing that is due. */
  idle(nanoseconds: number): void {
    const { clock } = this.target;
    clock.waited += Math.max(0, Math.min(nanoseconds, clock.nextDeadline - clock.now));
    clock.onDeadlineMoved();
  }

  /** One instruction can scroll the screen, so a count of instructions does not bound how long the host is busy. */
  yieldAfterMuchWork(): void {
    if (this.bytesMoved < BYTES_PER_TURN) return;
    this.bytesMoved = 0;
    this.target.returnSoon();
  }
}

export function withBits(value: number, mask: number, on: boolean): number {
  return on ? value | mask : value & ~mask;
}

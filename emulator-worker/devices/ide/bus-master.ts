/** One channel's DMA engine (Programming Interface for Bus Master IDE Controller, revision 1.0). */
import * as v from 'valibot';
import type { Ram } from '../../bus/ram.ts';
import type { Saved } from '../../bus/saved-state.ts';
import { byte, type Device, doubleword, upTo } from '../device.ts';
import type { Transfer } from './drive.ts';

export const BUS_MASTER_PORTS = 8;
const REGISTER = { command: 0, status: 2, table: 4 } as const;
const COMMAND = { start: 0x01, toMemory: 0x08 } as const;
const STATUS = { active: 0x01, error: 0x02, interrupt: 0x04, drivesCapable: 0x60 } as const;

/** A physical region descriptor: an address, a count of bytes, and a mark on the last of the table. */
const DESCRIPTOR = { address: 0, count: 4, flags: 6, bytes: 8 } as const;
const END_OF_TABLE = 0x8000;
/** What a count of zero means. */
const MAX_REGION_BYTES = 0x10000;
/** The table is aligned to a doubleword, and regions to a word. */
const TABLE_LOW_BITS = 3;
const REGION_LOW_BITS = 1;

const stateSchema = v.strictObject({
  command: byte,
  status: byte,
  table: doubleword,
  /** The address of the descriptor in use, and the bytes of its region that have been moved. */
  descriptor: doubleword,
  moved: upTo(MAX_REGION_BYTES),
});
type State = v.InferOutput<typeof stateSchema>;

const POWER_ON: State = { command: 0, status: 0, table: 0, descriptor: 0, moved: 0 };

export class BusMaster implements Device {
  private state = { ...POWER_ON };
  private readonly ram: Ram;
  private readonly onStart: () => void;

  constructor(ram: Ram, onStart: () => void) {
    this.ram = ram;
    this.onStart = onStart;
  }

  /** One byte of the registers. */
  read(offset: number): number {
    if (offset >= REGISTER.table) return (this.state.table >>> (8 * (offset - REGISTER.table))) & 0xff;
    if (offset === REGISTER.command) return this.state.command;
    return offset === REGISTER.status ? this.state.status : 0;
  }

  write(offset: number, value: number): void {
    const { state } = this;
    if (offset >= REGISTER.table) {
      const shift = 8 * (offset - REGISTER.table);
      state.table = (((state.table & ~(0xff << shift)) | (value << shift)) & ~TABLE_LOW_BITS) >>> 0;
    } else if (offset === REGISTER.status) {
      // Error and Interrupt are cleared by writing ones. The "capable" bits are notes from software to itself.
      const kept = state.status & ~(value & (STATUS.error | STATUS.interrupt)) & ~STATUS.drivesCapable;
      state.status = kept | (value & STATUS.drivesCapable);
    } else if (offset === REGISTER.command) {
      const starting = value & ~state.command & COMMAND.start;
      state.command = value & (COMMAND.start | COMMAND.toMemory);
      if (!(value & COMMAND.start)) state.status &= ~STATUS.active;
      if (!starting) return;
      Object.assign(state, { status: state.status | STATUS.active, descriptor: state.table, moved: 0 });
      this.onStart();
    }
  }

  /** The channel's interrupt line has risen, for whatever reason. */
  noteInterrupt(): void {
    this.state.status |= STATUS.interrupt;
  }

  /** Moves as much of `data` as the table has room for, and returns how much that was. */
  move(direction: Transfer['direction'], data: Uint8Array): number {
    const { state, ram } = this;
    const toMemory = (state.command & COMMAND.toMemory) !== 0;
    let done = 0;
    while (done < data.length && state.status & STATUS.active) {
      const region = this.region();
      if (!region || toMemory !== (direction === 'in')) {
        state.status = (state.status & ~STATUS.active) | STATUS.error;
        break;
      }
      const at = region.address + state.moved;
      const length = Math.max(0, Math.min(region.length - state.moved, data.length - done));
      if (toMemory) ram.write(at, data.subarray(done, done + length));
      else {
        ram.willRead(at, length);
        data.set(ram.bytes.subarray(at, at + length), done);
      }
      done += length;
      state.moved += length;
      if (state.moved < region.length) break;
      Object.assign(state, { descriptor: state.descriptor + DESCRIPTOR.bytes, moved: 0 });
      // Active falls with the end of the table, not of the data: that is how a driver compares their sizes.
      if (region.last) state.status &= ~STATUS.active;
    }
    return done;
  }

  reset(): void {
    this.state = { ...POWER_ON };
  }

  save(): Saved {
    return { ...this.state };
  }

  restore(saved: unknown): void {
    this.state = v.parse(stateSchema, saved);
  }

  /** Undefined if the descriptor or its region is not in RAM. */
  private region(): { address: number; length: number; last: boolean } | undefined {
    const { descriptor } = this.state;
    const { view } = this.ram;
    if (!this.ram.contains(descriptor, DESCRIPTOR.bytes)) return undefined;
    this.ram.willRead(descriptor, DESCRIPTOR.bytes);
    const address = (view.getUint32(descriptor + DESCRIPTOR.address, true) & ~REGION_LOW_BITS) >>> 0;
    const length = view.getUint16(descriptor + DESCRIPTOR.count, true) & ~REGION_LOW_BITS || MAX_REGION_BYTES;
    const last = (view.getUint16(descriptor + DESCRIPTOR.flags, true) & END_OF_TABLE) !== 0;
    return this.ram.contains(address, length) ? { address, length, last } : undefined;
  }
}

/** A driver for tests. It takes its numbers from the specification, not from the device under test. */
import { Clock, NEVER } from '../../bus/clock.ts';
import type { Registers } from '../../bus/ports.ts';
import { MIB, Ram } from '../../bus/ram.ts';
import { DescriptorTable } from './descriptor-table.ts';
import type { DeviceSurroundings, VirtioDevice } from './device.ts';
import { mmioTransport } from './mmio.ts';

/** 4.2.2 */
export const AT = {
  deviceFeatures: 0x10,
  deviceFeaturesSel: 0x14,
  driverFeatures: 0x20,
  driverFeaturesSel: 0x24,
  queueSel: 0x30,
  queueNumMax: 0x34,
  queueNum: 0x38,
  queueReady: 0x44,
  queueNotify: 0x50,
  interruptStatus: 0x60,
  interruptAck: 0x64,
  status: 0x70,
  queueDesc: 0x80,
  queueDriver: 0x90,
  queueDevice: 0xa0,
  queueReset: 0xc0,
  configGeneration: 0xfc,
  config: 0x100,
} as const;
export const [NEXT, WRITE, INDIRECT] = [1, 2, 4];
export const QUEUE_SIZE = 8;
export const RAM_BYTES = 8 * MIB;
const VERSION_1 = 32;

/** A buffer of a chain: bytes for the device, or the length of some room for its answer. */
export type Part = Uint8Array | number;

let sharedRam: Ram | undefined;

/** A fresh clock and cleared RAM. */
export function testSurroundings(): DeviceSurroundings {
  sharedRam ??= new Ram(RAM_BYTES);
  sharedRam.bytes.fill(0, 0, RAM_BYTES);
  return { ram: sharedRam, clock: new Clock(), maxQueueSize: 1024 };
}

/** Lets guest time pass until no timer is set or a disk stalls. */
export function runTimers(clock: Clock): void {
  do {
    if (clock.nextDeadline === NEVER) return;
    clock.waited = Math.max(clock.waited, clock.nextDeadline);
    clock.ringDueTimers();
  } while (!clock.stalledOn);
}

/** The driver's side of one queue. */
export class TestRing {
  readonly table: DescriptorTable;
  readonly available: number;
  readonly used: number;
  private readonly ram: Ram;
  private nextDescriptor = 0;
  private nextBuffer: number;

  constructor(ram: Ram, index: number) {
    const base = 0x10000 * (index + 1);
    this.ram = ram;
    this.table = new DescriptorTable(ram, base, QUEUE_SIZE);
    this.available = base + 0x1000;
    this.used = base + 0x2000;
    this.nextBuffer = MIB + index * (MIB / 2);
  }

  get usedIndex(): number {
    return this.ram.view.getUint16(this.used + 2, true);
  }

  usedEntry(n: number): { id: number; length: number } {
    const at = this.used + 4 + 8 * (n % QUEUE_SIZE);
    return { id: this.ram.view.getUint32(at, true), length: this.ram.view.getUint32(at + 4, true) };
  }

  makeAvailable(head: number): void {
    const { view } = this.ram;
    const index = view.getUint16(this.available + 2, true);
    view.setUint16(this.available + 4 + 2 * (index % QUEUE_SIZE), head, true);
    view.setUint16(this.available + 2, index + 1, true);
  }

  /** Makes a chain available, with gaps between its buffers. Returns a reader of all its writable bytes. */
  add(...parts: Part[]): () => Uint8Array {
    const head = this.nextDescriptor;
    const rooms: Uint8Array[] = [];
    for (const [n, part] of parts.entries()) {
      const writable = typeof part === 'number';
      const length = writable ? part : part.length;
      const buffer = this.ram.bytes.subarray(this.nextBuffer, this.nextBuffer + length);
      if (writable) rooms.push(buffer.fill(0xee));
      else buffer.set(part);
      const flags = (writable ? WRITE : 0) | (n < parts.length - 1 ? NEXT : 0);
      const next = (this.nextDescriptor + 1) % QUEUE_SIZE;
      this.table.write(this.nextDescriptor, { address: BigInt(this.nextBuffer), length, flags, next });
      this.nextDescriptor = next;
      this.nextBuffer += length + 3;
    }
    this.makeAvailable(head);
    return () => joined(rooms);
  }
}

export function joined(pieces: readonly Uint8Array[]): Uint8Array {
  const all = new Uint8Array(pieces.reduce((sum, { length }) => sum + length, 0));
  let position = 0;
  for (const piece of pieces) {
    all.set(piece, position);
    position += piece.length;
  }
  return all;
}

export function blockHeader(type: number, sector: number | bigint): Uint8Array {
  return new Uint8Array(BigUint64Array.of(BigInt(type), BigInt(sector)).buffer);
}

export class TestDriver {
  readonly registers: Registers;
  readonly rings: TestRing[];
  /** The level of the interrupt line. */
  interrupt = false;
  private readonly device: VirtioDevice;

  constructor(device: VirtioDevice) {
    this.device = device;
    this.registers = mmioTransport(device);
    this.rings = device.queues.map(({ index }) => new TestRing(device.ram, index));
    device.line = (asserted: boolean): void => {
      this.interrupt = asserted;
    };
  }

  get brokenRules(): string[] {
    return this.device.violations.map(({ rule }) => rule);
  }

  read(offset: number): number {
    return this.registers.read(offset, 4);
  }

  write(offset: number, value: number): void {
    this.registers.write(offset, 4, value);
  }

  /** 3.1.1, up to FEATURES_OK. */
  negotiate(features: readonly number[]): void {
    for (const status of [0, 1, 3]) this.write(AT.status, status);
    const mask = features.reduce((bits, bit) => bits | (1n << BigInt(bit)), 0n);
    for (const word of [0, 1, 2]) {
      this.write(AT.driverFeaturesSel, word);
      this.write(AT.driverFeatures, Number(BigInt.asUintN(32, mask >> BigInt(32 * word))));
    }
    this.write(AT.status, 11);
  }

  /** 4.2.3.2, all but QueueReady. */
  placeQueue(index: number): void {
    const { table, available, used } = this.rings[index];
    this.write(AT.queueSel, index);
    this.write(AT.queueNum, QUEUE_SIZE);
    this.write(AT.queueDesc, table.address);
    this.write(AT.queueDriver, available);
    this.write(AT.queueDevice, used);
  }

  /** Everything but DRIVER_OK. */
  prepare(features: readonly number[] = []): void {
    this.negotiate([VERSION_1, ...features]);
    for (const index of this.rings.keys()) {
      this.placeQueue(index);
      this.write(AT.queueReady, 1);
    }
  }

  start(features: readonly number[] = []): void {
    this.prepare(features);
    this.write(AT.status, 15);
  }
}

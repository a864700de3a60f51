/** The host's side of an IDE cable, for tests. Its numbers come from the standard, not from the drives. */
import type { Clock } from '../../bus/clock.ts';
import { PortBus } from '../../bus/ports.ts';
import type { Ram } from '../../bus/ram.ts';
import type { Disk } from '../disk/disk.ts';
import { PciBus } from '../pci/bus.ts';
import { joined, runTimers, testSurroundings } from '../virtio/test-driver.ts';
import type { IdeChannel } from './channel.ts';
import { ideController } from './controller.ts';
import type { Drive } from './drive.ts';

export const PORT = {
  data: 0x1f0,
  error: 0x1f1,
  count: 0x1f2,
  low: 0x1f3,
  mid: 0x1f4,
  high: 0x1f5,
  device: 0x1f6,
  status: 0x1f7,
  control: 0x3f6,
  dmaCommand: 0xc000,
  dmaStatus: 0xc002,
  dmaTable: 0xc004,
} as const;
export const [ERR, DRQ, BSY] = [0x01, 0x08, 0x80];

export class TestHost {
  readonly ports = new PortBus();
  readonly pci: PciBus;
  readonly ram: Ram;
  readonly clock: Clock;
  readonly channel: IdeChannel;
  /** The level of IRQ 14, and how often it has risen. */
  interrupt = false;
  edges = 0;

  constructor(...drives: [Drive['kind'], Disk][]) {
    const { ram, clock } = testSurroundings();
    const primary = (asserted: boolean): void => {
      if (asserted && !this.interrupt) this.edges++;
      this.interrupt = asserted;
    };
    const isaLine = (irq: number): typeof primary => (irq === 14 ? primary : () => {});
    const { channels, pciFunction } = ideController({ ram, clock, ports: this.ports, isaLine });
    this.ram = ram;
    this.clock = clock;
    this.channel = channels[0];
    this.pci = new PciBus(this.ports, ram.size);
    this.pci.attach(1, 1, pciFunction);
    for (const [unit, [kind, disk]] of drives.entries()) this.channel.attach(unit, kind, disk);
  }

  in(port: number): number {
    return this.ports.read(port, 1);
  }

  out(port: number, ...values: number[]): void {
    for (const value of values) this.ports.write(port, 1, value);
  }

  /** Count, then the low, middle and high address registers. */
  get registers(): number[] {
    return [PORT.count, PORT.low, PORT.mid, PORT.high].map((port) => this.in(port));
  }

  /** Waits for the drive, and acknowledges its interrupt. */
  settle(): number {
    runTimers(this.clock);
    return this.in(PORT.status);
  }

  /** `registers` are written from the count register on. */
  command(code: number, ...registers: number[]): void {
    for (const [n, value] of registers.entries()) this.out(PORT.count + n, value);
    this.out(PORT.status, code);
  }

  lba28(code: number, sector: number, count: number): void {
    this.command(code, count, sector, sector >>> 8, sector >>> 16, 0xe0 | (sector >>> 24));
  }

  lba48(code: number, sector: number, count: number): void {
    const high = Math.floor(sector / 2 ** 24);
    for (const [n, value] of [count >>> 8, high, high >>> 8, high >>> 16].entries())
      this.out(PORT.count + n, value);
    this.command(code, count, sector, sector >>> 8, sector >>> 16, 0x40);
  }

  readBytes(length: number): Uint8Array {
    const words = Uint16Array.from({ length: Math.ceil(length / 2) }, () => this.ports.read(PORT.data, 2));
    return new Uint8Array(words.buffer, 0, length);
  }

  writeBytes(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; at += 2)
      this.ports.write(PORT.data, 2, bytes[at] | (bytes[at + 1] << 8));
  }

  /** Takes blocks for as long as the drive offers them. */
  readBlocks(blockBytes: () => number = () => 512): Uint8Array {
    const blocks: Uint8Array[] = [];
    while (this.settle() & DRQ) blocks.push(this.readBytes(blockBytes()));
    return joined(blocks);
  }

  /** Builds a table of regions, and starts the bus master. */
  startDma(toMemory: boolean, ...regions: [address: number, length: number][]): void {
    const table = 0x1000;
    for (const [n, [address, length]] of regions.entries()) {
      const last = n === regions.length - 1 ? 0x80000000 : 0;
      this.ram.view.setUint32(table + 8 * n, address, true);
      this.ram.view.setUint32(table + 8 * n + 4, last + (length & 0xffff), true);
    }
    this.ports.write(PORT.dmaTable, 4, table);
    this.out(PORT.dmaStatus, 6);
    this.out(PORT.dmaCommand, 0, toMemory ? 9 : 1);
  }
}

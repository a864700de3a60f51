/** The physical address space: RAM from zero, with device registers, ROM and video memory laid over it. */
import { type AccessSize, allOnes, type Registers } from './ports.ts';
import { PAGE_BYTES, PAGE_MAPS, type Ram } from './ram.ts';

interface Span {
  readonly name: string;
  readonly base: number;
  readonly length: number;
}

/** An 8-byte access arrives as two of 4 bytes, the low half first. */
export interface RegisterWindow extends Span {
  readonly registers: Registers;
}

/** Whole pages that show `Ram.bytes` from `offset` on. The processor reaches them at the speed of RAM. */
export interface MemoryWindow extends Span {
  readonly offset: number;
  readonly readOnly?: boolean;
}

export type PhysicalWindow = RegisterWindow | MemoryWindow;

/** The answer of `backing` where no memory is. */
export const UNBACKED = -1;

export class PhysicalBus {
  readonly ram: Ram;
  /** Called when a window comes or goes, so that cached translations are dropped. */
  onRemap: () => void = () => {};

  /** The newest first: of overlapping windows the last one mapped answers. */
  private mapped: PhysicalWindow[] = [];
  /** One for each page of RAM that no window covers, and that therefore needs no search. */
  private readonly plain: Uint8Array;

  /** The last answer of `windowAt`, and the addresses for which it holds: a driver stays with one device. */
  private readonly recent: { start: number; end: number; window: PhysicalWindow | undefined } = {
    start: 0,
    end: 0,
    window: undefined,
  };

  constructor(ram: Ram) {
    this.ram = ram;
    this.plain = new Uint8Array(ram.memory.buffer, PAGE_MAPS.plain, Math.ceil(ram.size / PAGE_BYTES)).fill(1);
  }

  get windows(): readonly PhysicalWindow[] {
    return this.mapped;
  }

  /** Returns a function that unmaps the window. */
  map(window: PhysicalWindow): () => void {
    this.remap([window, ...this.mapped]);
    return () => this.remap(this.mapped.filter((other) => other !== window));
  }

  windowAt(address: number): PhysicalWindow | undefined {
    const { recent } = this;
    if (address < recent.start || address >= recent.end) this.search(address);
    return recent.window;
  }

  /** Where in `Ram.bytes` an address lies, or `UNBACKED` for registers, free addresses and writes to ROM. */
  backing(address: number, forWrite: boolean): number {
    const inRam = address < this.ram.size;
    if (inRam && this.plain[address >>> 12] === 1) return address;
    const window = this.windowAt(address);
    if (!window) return inRam ? address : UNBACKED;
    if ('registers' in window || (forWrite && window.readOnly)) return UNBACKED;
    return window.offset + (address - window.base);
  }

  /** The access must lie in one page. */
  read(address: number, size: AccessSize): number {
    const window = this.windowAt(address);
    if (!window || !('registers' in window)) return this.peek(address, size);
    return (window.registers.read(address - window.base, size) & allOnes(size)) >>> 0;
  }

  /** The access must lie in one page. */
  write(address: number, size: AccessSize, value: number): void {
    const offset = this.backing(address, true);
    if (offset === UNBACKED) {
      const window = this.windowAt(address);
      if (!window || !('registers' in window)) return;
      window.registers.write(address - window.base, size, (value & allOnes(size)) >>> 0);
      return;
    }
    this.ram.willWrite(offset, size);
    if (size === 4) this.ram.view.setUint32(offset, value, true);
    else if (size === 2) this.ram.view.setUint16(offset, value, true);
    else this.ram.view.setUint8(offset, value);
  }

  /** Byte writes in turn, where `backing` finds no memory. They must lie in one page. */
  writeRegisters(address: number, bytes: Uint8Array): void {
    const window = this.windowAt(address);
    if (!window || !('registers' in window)) return;
    const { registers, base, length } = window;
    const count = Math.min(bytes.length, base + length - address);
    for (let index = 0; index < count; index++) registers.write(address - base + index, 1, bytes[index]);
  }

  /** A read that no device notices: registers show all ones. The access must lie in one page. */
  peek(address: number, size: AccessSize): number {
    const offset = this.backing(address, false);
    return offset === UNBACKED ? allOnes(size) : this.load(offset, size);
  }

  private search(address: number): void {
    const { recent } = this;
    recent.start = 0;
    recent.end = Number.POSITIVE_INFINITY;
    recent.window = this.mapped.find(({ base, length }) => {
      const end = base + length;
      // Each edge of this window and of those that cover it may change the answer.
      if (address >= base) recent.start = Math.max(recent.start, address < end ? base : end);
      if (address < end) recent.end = Math.min(recent.end, address >= base ? end : base);
      return address >= base && address < end;
    });
  }

  private load(offset: number, size: AccessSize): number {
    const { view } = this.ram;
    if (size === 4) return view.getUint32(offset, true);
    return size === 2 ? view.getUint16(offset, true) : view.getUint8(offset);
  }

  private remap(windows: PhysicalWindow[]): void {
    this.mapped = windows;
    this.recent.end = 0;
    this.plain.fill(1);
    for (const { base, length } of windows) {
      this.plain.fill(0, Math.floor(base / PAGE_BYTES), Math.ceil((base + length) / PAGE_BYTES));
    }
    this.onRemap();
  }
}

/** The display adapter, like QEMU's standard one: a VGA with 16 MiB of memory and the Bochs registers. */
import * as v from 'valibot';
import type { Clock } from '../../bus/clock.ts';
import type { MemoryWindow, PhysicalBus } from '../../bus/physical.ts';
import type { PortBus, Registers } from '../../bus/ports.ts';
import type { Saved } from '../../bus/saved-state.ts';
import { checkedCopy, type Device } from '../device.ts';
import { ADDRESS, PORT } from '../pc-layout.ts';
import {
  BANK_BYTES,
  bochsSchema,
  dacBits,
  framebufferMode,
  isPlanar,
  powerOnBochsRegisters,
  readBochsRegister,
  VIDEO_MEMORY_BYTES,
  writeBochsRegister,
} from './bochs-display.ts';
import { isLinear, Planes } from './planes.ts';
import { readPort, VGA_PORTS, writePort } from './ports.ts';
import {
  GRAPHICS,
  GRAPHICS_MISCELLANEOUS,
  MISCELLANEOUS,
  PLANES,
  powerOnRegisters,
  registersSchema,
} from './registers.ts';

/** The four choices of where video memory appears below 1 MiB. */
const MEMORY_MAPS = [
  { base: ADDRESS.vgaWindow, length: 0x20000 },
  { base: ADDRESS.vgaWindow, length: BANK_BYTES },
  { base: 0xb0000, length: 0x8000 },
  { base: 0xb8000, length: 0x8000 },
];
const [WHOLE_WINDOW, BANK_WINDOW] = MEMORY_MAPS;
/** The index, the data, and the data again at an even address. */
const BOCHS_PORTS = 3;
/** Where the ports from 0x3c0, and the Bochs registers, appear in the adapter's second PCI region. */
const MMIO = { ports: 0x400, portCount: 0x20, firstPort: 0x3c0, bochs: 0x500, bochsEnd: 0x520 } as const;

const savedSchema = v.strictObject({ vga: registersSchema, bochs: bochsSchema });

/** What the processor sees of video memory through the window below 1 MiB. */
interface Aperture {
  readonly base: number;
  readonly length: number;
  /** The address in video memory at which it starts. */
  readonly start: number;
  readonly linear: boolean;
}

/** Joins byte-wide registers into a bank that takes wider accesses, low byte first. */
function byteWide(
  read: (offset: number) => number,
  write: (offset: number, value: number) => void,
): Registers {
  return {
    read: (offset, size) => {
      let value = 0;
      for (let index = 0; index < size; index++) value |= read(offset + index) << (8 * index);
      return value;
    },
    write: (offset, size, value) => {
      for (let index = 0; index < size; index++) write(offset + index, (value >>> (8 * index)) & 0xff);
    },
  };
}

export class Vga implements Device {
  state = { vga: powerOnRegisters(), bochs: powerOnBochsRegisters() };
  /** Video memory. It lies in `Ram.bytes`, and is saved with them. */
  readonly memory: Uint8Array;
  readonly planes: Planes;
  readonly framebufferBytes = VIDEO_MEMORY_BYTES;
  /** The memory-mapped form of the ports. */
  readonly registers: Registers = {
    read: (offset, size) => this.mmioBank(offset).read(offset, size),
    write: (offset, size, value) => this.mmioBank(offset).write(offset, size, value),
  };

  private readonly physical: PhysicalBus;
  private readonly memoryOffset: number;
  private readonly mmioPorts: Registers;
  private readonly mmioBochs: Registers = {
    read: (offset) => readBochsRegister(this.state.bochs, (offset - MMIO.bochs) >> 1),
    write: (offset, _size, value) => this.writeBochs((offset - MMIO.bochs) >> 1, value & 0xffff),
  };
  private aperture: Aperture | undefined;
  private shortcut: { window: MemoryWindow; unmap: () => void } | undefined;

  constructor({ physical, ports, clock }: { physical: PhysicalBus; ports: PortBus; clock: Clock }) {
    const { ram } = physical;
    this.physical = physical;
    this.memoryOffset = ram.allocate(VIDEO_MEMORY_BYTES);
    this.memory = ram.bytes.subarray(this.memoryOffset, this.memoryOffset + VIDEO_MEMORY_BYTES);
    this.planes = new Planes(ram, this.memoryOffset);
    const portsFrom = (portOf: (offset: number) => number): Registers =>
      byteWide(
        (offset) => readPort(this.state.vga, portOf(offset), clock.now),
        (offset, value) => {
          writePort(this.state.vga, portOf(offset), value, dacBits(this.state.bochs));
          this.update();
        },
      );
    this.mmioPorts = portsFrom((offset) => offset - MMIO.ports + MMIO.firstPort);
    ports.map({
      name: 'VGA',
      base: PORT.vga,
      length: VGA_PORTS,
      registers: portsFrom((offset) => PORT.vga + offset),
    });
    ports.map({
      name: 'Bochs display',
      base: PORT.bochsVideo,
      length: BOCHS_PORTS,
      width: 2,
      registers: this.bochsPorts(),
    });
    physical.map({ name: 'VGA memory', ...WHOLE_WINDOW, registers: this.planarWindow() });
  }

  /** Its PCI function chooses the address. Returns a function that unmaps it. */
  mapFramebuffer(base: number): () => void {
    return this.physical.map({
      name: 'framebuffer',
      base,
      length: VIDEO_MEMORY_BYTES,
      offset: this.memoryOffset,
    });
  }

  /** Video memory keeps its contents; firmware clears it when it sets a mode. */
  reset(): void {
    this.state = { vga: powerOnRegisters(), bochs: powerOnBochsRegisters() };
    this.update();
  }

  save(): Saved {
    return structuredClone(this.state);
  }

  restore(saved: unknown): void {
    this.state = checkedCopy(savedSchema, saved);
    this.update();
  }

  private bochsPorts(): Registers {
    return {
      read: (offset) => {
        const { bochs } = this.state;
        return offset === 0 ? bochs.index : readBochsRegister(bochs, bochs.index);
      },
      write: (offset, _size, value) => {
        if (offset === 0) this.state.bochs.index = value;
        else this.writeBochs(this.state.bochs.index, value);
      },
    };
  }

  private writeBochs(index: number, value: number): void {
    writeBochsRegister(this.state.bochs, index, value, (length) => {
      this.physical.ram.willWrite(this.memoryOffset, length);
      this.memory.fill(0, 0, length);
    });
    this.update();
  }

  private mmioBank(offset: number): Registers {
    if (offset >= MMIO.ports && offset < MMIO.ports + MMIO.portCount) return this.mmioPorts;
    return offset >= MMIO.bochs && offset < MMIO.bochsEnd
      ? this.mmioBochs
      : { read: () => 0, write: () => {} };
  }

  private planarWindow(): Registers {
    const addressOf = (offset: number): number | undefined => {
      const { aperture } = this;
      const within = aperture ? WHOLE_WINDOW.base + offset - aperture.base : -1;
      return aperture && within >= 0 && within < aperture.length ? aperture.start + within : undefined;
    };
    return byteWide(
      (offset) => {
        const address = addressOf(offset);
        return address === undefined ? 0xff : this.planes.read(this.state.vga, address);
      },
      (offset, value) => {
        const address = addressOf(offset);
        if (address !== undefined) this.planes.write(this.state.vga, address, value);
      },
    );
  }

  private findAperture(): Aperture | undefined {
    const { vga, bochs } = this.state;
    if (framebufferMode(bochs)) {
      const linear = !isPlanar(bochs);
      const start = (bochs.bank * BANK_BYTES) % (linear ? VIDEO_MEMORY_BYTES : VIDEO_MEMORY_BYTES / PLANES);
      return { base: BANK_WINDOW.base, length: BANK_WINDOW.length, start, linear };
    }
    if (!(vga.miscellaneous & MISCELLANEOUS.memoryEnable)) return undefined;
    const map =
      (vga.graphics[GRAPHICS.miscellaneous] >> GRAPHICS_MISCELLANEOUS.mapShift) % MEMORY_MAPS.length;
    const { base, length } = MEMORY_MAPS[map];
    return { base, length, start: 0, linear: isLinear(vga) };
  }

  /** Where the aperture is plain memory, the processor gets it as such, and reaches it at the speed of RAM. */
  private update(): void {
    const aperture = this.findAperture();
    this.aperture = aperture;
    const window = aperture?.linear
      ? {
          name: 'VGA memory',
          base: aperture.base,
          length: aperture.length,
          offset: this.memoryOffset + aperture.start,
        }
      : undefined;
    const old = this.shortcut?.window;
    if (old?.base === window?.base && old?.length === window?.length && old?.offset === window?.offset)
      return;
    this.shortcut?.unmap();
    this.shortcut = window && { window, unmap: this.physical.map(window) };
  }
}

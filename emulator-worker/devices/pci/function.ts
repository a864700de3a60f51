/** One PCI function: its 256 bytes of configuration space, with a type 0 header (PCI 3.0, chapter 6). */
import * as v from 'valibot';
import type { AccessSize } from '../../bus/ports.ts';
import type { Saved } from '../../bus/saved-state.ts';
import type { InterruptLine } from '../../bus/wires.ts';
import { bytes, checkedCopy, type Device } from '../device.ts';

export const CONFIG_BYTES = 256;
/** Figure 6-1. */
export const HEADER = {
  vendor: 0x00,
  device: 0x02,
  command: 0x04,
  status: 0x06,
  revision: 0x08,
  classCode: 0x09,
  cacheLineSize: 0x0c,
  latencyTimer: 0x0d,
  type: 0x0e,
  firstBar: 0x10,
  subsystemVendor: 0x2c,
  subsystem: 0x2e,
  capabilities: 0x34,
  interruptLine: 0x3c,
  interruptPin: 0x3d,
} as const;
/** 6.2.2 */
export const COMMAND = {
  io: 0x1,
  memory: 0x2,
  busMaster: 0x4,
  systemErrors: 0x100,
  interruptDisable: 0x400,
} as const;
const WRITABLE_COMMAND = Object.values(COMMAND).reduce<number>((mask, bit) => mask | bit, 0);
/** 6.2.3 */
export const STATUS = {
  interrupt: 0x08,
  capabilities: 0x10,
  fastBackToBack: 0x80,
  mediumSelect: 0x200,
} as const;
/** 6.2.5.1: the low bits of a base address register say what kind it is. */
const BAR_FLAG = { io: 0x1, wide: 0x4, prefetchable: 0x8 } as const;
const BAR_BYTES = 4;
const FOUR_GIB = 2 ** 32;
/** Every PCI function of QEMU's PC carries these, and drivers skip their hardware quirks when they see them. */
const SUBSYSTEM = { vendor: 0x1af4, device: 0x1100 } as const;

/** A register: its value when the firmware has finished, and the bits that software can change. */
export interface Field {
  readonly offset: number;
  readonly size: number;
  readonly value?: number;
  readonly writable?: number;
}

/** A range of addresses to which a function answers. */
export interface Region {
  readonly space: 'io' | 'memory';
  readonly length: number;
  /** Makes it answer at `base`. Returns the function that undoes that. */
  map(base: number): () => void;
}

/** A region whose place is set by a base address register. Its length is a power of two. */
export interface Bar extends Region {
  readonly index: number;
  /** Where the firmware puts it. */
  readonly address: number;
  /** It takes two registers, and can lie above 4 GiB. */
  readonly wide?: boolean;
  readonly prefetchable?: boolean;
}

export interface Decoder extends Region {
  /** Undefined while it is switched off. */
  base(config: PciFunction): number | undefined;
}

export interface FunctionDescription {
  readonly name: string;
  readonly vendor: number;
  readonly device: number;
  /** Class, subclass and programming interface, a byte each. */
  readonly classCode: number;
  readonly revision?: number;
  readonly command: number;
  readonly status?: number;
  readonly bars?: readonly Bar[];
  /** Regions that are placed by other means than a BAR. */
  readonly decoders?: readonly Decoder[];
  readonly fields?: readonly Field[];
}

/** The address bits below a BAR's length are wired to zero. Writing all ones thus reveals the length. */
function barFields({ index, space, length, address, wide, prefetchable }: Bar): Field[] {
  const offset = HEADER.firstBar + index * BAR_BYTES;
  const memoryFlags = (wide ? BAR_FLAG.wide : 0) | (prefetchable ? BAR_FLAG.prefetchable : 0);
  const value = address + (space === 'io' ? BAR_FLAG.io : memoryFlags);
  const low = { offset, size: BAR_BYTES, value, writable: FOUR_GIB - length };
  return wide ? [low, { offset: offset + BAR_BYTES, size: BAR_BYTES, writable: FOUR_GIB - 1 }] : [low];
}

function barDecoder(bar: Bar): Decoder {
  const offset = HEADER.firstBar + bar.index * BAR_BYTES;
  const base = (config: PciFunction): number | undefined => {
    if (!config.enables(COMMAND[bar.space])) return undefined;
    const low = config.field(offset, BAR_BYTES);
    const high = bar.wide ? config.field(offset + BAR_BYTES, BAR_BYTES) : 0;
    return high * FOUR_GIB + low - (low % bar.length);
  };
  return { ...bar, base };
}

function headerFields(description: FunctionDescription): Field[] {
  const { vendor, device, command, status, revision, classCode, bars = [] } = description;
  return [
    { offset: HEADER.vendor, size: 2, value: vendor },
    { offset: HEADER.device, size: 2, value: device },
    { offset: HEADER.command, size: 2, value: command, writable: WRITABLE_COMMAND },
    { offset: HEADER.status, size: 2, value: status },
    { offset: HEADER.revision, size: 1, value: revision },
    { offset: HEADER.classCode, size: 3, value: classCode },
    { offset: HEADER.cacheLineSize, size: 1, writable: 0xff },
    { offset: HEADER.latencyTimer, size: 1, writable: 0xf8 },
    { offset: HEADER.subsystemVendor, size: 2, value: SUBSYSTEM.vendor },
    { offset: HEADER.subsystem, size: 2, value: SUBSYSTEM.device },
    { offset: HEADER.interruptLine, size: 1, writable: 0xff },
    ...bars.flatMap(barFields),
  ];
}

function store(target: Uint8Array, offset: number, size: number, value: number): void {
  for (let n = 0; n < size; n++) target[offset + n] = value >>> (8 * n);
}

export class PciFunction implements Device {
  readonly name: string;
  readonly decoders: readonly Decoder[];
  /** INTA#, wired by the board. */
  interruptPin: InterruptLine = () => {};
  /** Called after anything may have changed in the configuration space. */
  onChange: () => void = () => {};

  private readonly initial = new Uint8Array(CONFIG_BYTES);
  private readonly writable = new Uint8Array(CONFIG_BYTES);
  private config: Uint8Array;
  /** Not saved: the device behind the function drives it again when it is restored. */
  private requesting = false;

  constructor(description: FunctionDescription) {
    const { name, bars = [], decoders = [], fields = [] } = description;
    for (const { offset, size, value = 0, writable = 0 } of [...headerFields(description), ...fields]) {
      store(this.initial, offset, size, value);
      store(this.writable, offset, size, writable);
    }
    this.name = name;
    this.config = this.initial.slice();
    this.decoders = [...bars.map(barDecoder), ...decoders];
  }

  /** A look at the stored bytes, which no device notices. */
  field(offset: number, size: number): number {
    let value = 0;
    for (let n = 0; n < size; n++) value |= this.config[offset + n] << (8 * n);
    return value >>> 0;
  }

  /** Whether a bit of the command register is set. */
  enables(bit: number): boolean {
    return (this.field(HEADER.command, 2) & bit) !== 0;
  }

  read(offset: number, size: AccessSize): number {
    const statusByte = HEADER.status - offset;
    const showsRequest = this.requesting && statusByte >= 0 && statusByte < size;
    return this.field(offset, size) + (showsRequest ? STATUS.interrupt << (8 * statusByte) : 0);
  }

  write(offset: number, size: AccessSize, value: number): void {
    for (let n = 0; n < size; n++) {
      const mask = this.writable[offset + n];
      this.config[offset + n] = (this.config[offset + n] & ~mask) | ((value >>> (8 * n)) & mask);
    }
    this.changed();
  }

  /** 6.2.2: Interrupt Disable holds the pin, but the status register still shows the request. */
  requestInterrupt(requesting: boolean): void {
    this.requesting = requesting;
    this.interruptPin(requesting && !this.enables(COMMAND.interruptDisable));
  }

  reset(): void {
    this.config = this.initial.slice();
    this.changed();
  }

  save(): Saved {
    return { config: this.config.slice() };
  }

  restore(saved: unknown): void {
    const keepsFixedBits = (config: Uint8Array): boolean =>
      config.every((value, at) => ((value ^ this.initial[at]) & ~this.writable[at]) === 0);
    const config = v.pipe(
      bytes(CONFIG_BYTES),
      v.check(keepsFixedBits, `This is not the state of ${this.name}.`),
    );
    this.config = checkedCopy(v.strictObject({ config }), saved).config;
    this.changed();
  }

  protected changed(): void {
    this.requestInterrupt(this.requesting);
    this.onChange();
  }
}

/** PCI bus 0, reached by configuration mechanism 1 (PCI 3.0, 3.2.2.3.2). */
import * as v from 'valibot';
import { type AccessSize, allOnes, type PortBus } from '../../bus/ports.ts';
import type { Saved, Stateful } from '../../bus/saved-state.ts';
import { type Device, doubleword } from '../device.ts';
import { restoreParts, saveParts } from '../parts.ts';
import { ADDRESS } from '../pc-layout.ts';
import { CONFIG_BYTES, type Decoder, type PciFunction } from './function.ts';

export const CONFIG_PORT = { address: 0xcf8, data: 0xcfc } as const;
const DATA_BYTES = 4;
/** CONFIG_ADDRESS: an enable bit, then bus, slot with function, and register, a byte each. */
const ADDRESS_ENABLE = 0x80000000;
const ADDRESS_MASK = 0x80fffffc;
const FUNCTIONS_PER_SLOT = 8;
const PORT_SPACE_END = 0x10000;
const HIGH_MEMORY = { start: 2 ** 32, end: 2 ** 40 } as const;

/** A slot and a function in one byte, as configuration addresses and the PCI BIOS give them. */
export function deviceAndFunction(slot: number, number: number): number {
  return slot * FUNCTIONS_PER_SLOT + number;
}

export class PciBus implements Device {
  /** By `deviceAndFunction`. */
  readonly functions = new Map<number, PciFunction>();

  private address = 0;
  private readonly ramBytes: number;
  private readonly parts: Record<string, Stateful> = {
    address: {
      save: (): Saved => this.address,
      restore: (saved: unknown): void => {
        this.address = v.parse(doubleword, saved);
      },
    },
  };
  private mapped: { decoder: Decoder; base: number; unmap: () => void }[] = [];

  constructor(ports: PortBus, ramBytes: number) {
    this.ramBytes = ramBytes;
    // Only a doubleword is CONFIG_ADDRESS: narrower accesses to these ports belong to other devices.
    ports.map({
      name: 'PCI configuration address',
      base: CONFIG_PORT.address,
      length: 1,
      width: 4,
      registers: {
        read: (_offset, size) => (size === 4 ? this.address : allOnes(size)),
        write: (_offset, size, value) => {
          if (size === 4) this.address = (value & ADDRESS_MASK) >>> 0;
        },
      },
    });
    ports.map({
      name: 'PCI configuration data',
      base: CONFIG_PORT.data,
      length: DATA_BYTES,
      width: 4,
      registers: {
        read: (offset, size) =>
          this.address & ADDRESS_ENABLE ? this.readConfig(...this.addressed(offset), size) : allOnes(size),
        write: (offset, size, value) => {
          if (this.address & ADDRESS_ENABLE) this.writeConfig(...this.addressed(offset), size, value);
        },
      },
    });
  }

  attach(slot: number, number: number, added: PciFunction): void {
    this.functions.set(deviceAndFunction(slot, number), added);
    this.parts[`${slot}.${number}`] = added;
    added.onChange = (): void => this.remap();
    this.remap();
  }

  /** Where no function answers, a read gives all ones: that is how software finds what exists. */
  readConfig(bus: number, location: number, offset: number, size: AccessSize): number {
    return this.target(bus, location, offset + size)?.read(offset, size) ?? allOnes(size);
  }

  writeConfig(bus: number, location: number, offset: number, size: AccessSize, value: number): void {
    this.target(bus, location, offset + size)?.write(offset, size, value);
  }

  reset(): void {
    this.address = 0;
    for (const each of this.functions.values()) each.reset();
  }

  save(): Saved {
    return saveParts(this.parts);
  }

  restore(saved: unknown): void {
    restoreParts(this.parts, saved);
  }

  private addressed(offset: number): [bus: number, location: number, offset: number] {
    return [(this.address >>> 16) & 0xff, (this.address >>> 8) & 0xff, (this.address & 0xff) + offset];
  }

  private target(bus: number, location: number, end: number): PciFunction | undefined {
    return bus === 0 && end <= CONFIG_BYTES ? this.functions.get(location) : undefined;
  }

  /**
   * The host bridge passes on only what is neither RAM nor the APICs and firmware below 4 GiB. So a BAR that
   * is being sized, or is zero, is nowhere.
   */
  private reaches({ space, length }: Decoder, base: number): boolean {
    const within = (start: number, end: number): boolean => base >= start && base + length <= end;
    if (space === 'io') return within(1, PORT_SPACE_END);
    return within(this.ramBytes, ADDRESS.ioApic) || within(HIGH_MEMORY.start, HIGH_MEMORY.end);
  }

  /** Maps everything afresh, so that which of two overlapping regions answers depends only on saved state. */
  private remap(): void {
    const wanted = [...this.functions.values()].flatMap((each) =>
      each.decoders.flatMap((decoder) => {
        const base = decoder.base(each);
        return base !== undefined && this.reaches(decoder, base) ? [{ decoder, base }] : [];
      }),
    );
    const { mapped } = this;
    const unchanged =
      wanted.length === mapped.length &&
      wanted.every(({ decoder, base }, n) => decoder === mapped[n].decoder && base === mapped[n].base);
    if (unchanged) return;
    for (const { unmap } of mapped) unmap();
    this.mapped = wanted.map(({ decoder, base }) => ({ decoder, base, unmap: decoder.map(base) }));
  }
}

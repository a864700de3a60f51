/** The PC's pair of 8259As: the slave's output is the master's input 2. */
import * as v from 'valibot';
import type { Registers } from '../../bus/ports.ts';
import type { Saved } from '../../bus/saved-state.ts';
import type { InterruptLine } from '../../bus/wires.ts';
import { checkedCopy, type Device } from '../device.ts';
import type { Recorder } from '../journal.ts';
import { IRQ } from '../pc-layout.ts';
import { maskedChip, PIC_INPUTS, PicChip, picChipSchema } from './pic-chip.ts';

export const PIC_PORTS = 2;

/** The vectors that a BIOS chooses. The master's collide with the processor's exceptions. */
const BIOS_VECTORS = { master: 0x08, slave: 0x70 } as const;
/** IRQ 0, 1, 2, 8 and 13 are always edge-triggered. */
const MAY_BE_LEVEL = { master: 0xf8, slave: 0xde } as const;
const CASCADE_BIT = 1 << IRQ.cascade;

const savedSchema = v.strictObject({ master: picChipSchema, slave: picChipSchema });

export type PicName = 'master' | 'slave';
/** A number is an IRQ that the processor has taken. */
export type PicEvent = `${PicName}-${'base' | 'mask' | 'eoi'}` | number;

const EVENTS = {
  master: { base: 'master-base', mask: 'master-mask', eoi: 'master-eoi' },
  slave: { base: 'slave-base', mask: 'slave-mask', eoi: 'slave-eoi' },
} as const;

export class Pic implements Device {
  record: Recorder<PicEvent> = () => {};
  readonly master = new PicChip('master');
  readonly slave = new PicChip('slave');
  readonly masterPorts = this.portsOf('master');
  readonly slavePorts = this.portsOf('slave');
  /** The two edge/level control registers. */
  readonly edgeLevelPorts: Registers = {
    read: (offset) => (offset === 0 ? this.master : this.slave).state.levelTriggered,
    write: (offset, _size, value) => {
      const chip = offset === 0 ? 'master' : 'slave';
      this[chip].setLevelTriggered(value & MAY_BE_LEVEL[chip]);
      this.update();
    },
  };
  /** Called when an initialisation has made a chip forget the edges that it had seen. */
  onInitialised: () => void = () => {};

  private readonly output: InterruptLine;

  /** `output` is driven after every change of state, whether or not its level changes. */
  constructor(output: InterruptLine) {
    this.output = output;
  }

  reset(): void {
    this.master.state = { ...maskedChip(BIOS_VECTORS.master), slaves: CASCADE_BIT };
    this.slave.state = maskedChip(BIOS_VECTORS.slave);
    this.update();
  }

  setIrq(irq: number, asserted: boolean): void {
    this.chipOf(irq).setInput(irq % PIC_INPUTS, asserted);
    this.update();
  }

  /** While an IRQ is requested, further edges on it change nothing. */
  isRequested(irq: number): boolean {
    return (this.chipOf(irq).state.requested & (1 << (irq % PIC_INPUTS))) !== 0;
  }

  vectorOf(irq: number): number {
    return this.chipOf(irq).state.vectorBase + (irq % PIC_INPUTS);
  }

  get requesting(): boolean {
    return this.master.winner !== undefined;
  }

  /** The acknowledge cycle: returns the vector. */
  acknowledge(): number {
    const { master, slave } = this;
    const input = master.acknowledge();
    const fromSlave = master.state.slaves & CASCADE_BIT && input === IRQ.cascade;
    const irq = fromSlave ? PIC_INPUTS + slave.acknowledge() : input;
    this.record(irq);
    this.update();
    return this.vectorOf(irq);
  }

  save(): Saved {
    return structuredClone({ master: this.master.state, slave: this.slave.state });
  }

  restore(saved: unknown): void {
    const { master, slave } = checkedCopy(savedSchema, saved);
    this.master.state = master;
    this.slave.state = slave;
    this.update();
  }

  chipOf(irq: number): PicChip {
    return irq < PIC_INPUTS ? this.master : this.slave;
  }

  private portsOf(name: PicName): Registers {
    const chip = this[name];
    const events = EVENTS[name];
    return {
      read: (offset) => {
        const value = chip.read(offset === 0 ? 'command' : 'data');
        this.update();
        return value;
      },
      write: (offset, _size, value) => {
        const { inService, expected } = chip.state;
        if (offset !== 0) {
          // ICW1 clears the mask, so every word of an initialisation counts as setting it.
          this.record(expected[0] === 'icw2' ? events.base : events.mask);
          chip.writeData(value);
        } else if (chip.writeCommand(value)) this.onInitialised();
        else if (chip.state.inService !== inService) this.record(events.eoi);
        this.update();
      },
    };
  }

  /** The master's request follows the slave's output, so masking an IRQ on the slave withdraws it. */
  private update(): void {
    const { state } = this.master;
    state.requested = (state.requested & ~CASCADE_BIT) | (this.slave.winner === undefined ? 0 : CASCADE_BIT);
    this.output(this.requesting);
  }
}

/** An IDE channel: one cable, on which two drives share a set of ports and an interrupt (ATA/ATAPI-6, 7). */
import * as v from 'valibot';
import type { Clock } from '../../bus/clock.ts';
import type { Registers } from '../../bus/ports.ts';
import type { Ram } from '../../bus/ram.ts';
import type { Saved, Stateful } from '../../bus/saved-state.ts';
import type { InterruptLine } from '../../bus/wires.ts';
import { byte, type Device, flag, upTo } from '../device.ts';
import type { Disk } from '../disk/disk.ts';
import type { Recorder } from '../journal.ts';
import { restoreParts, saveParts } from '../parts.ts';
import { BusMaster } from './bus-master.ts';
import { Cdrom } from './cdrom.ts';
import type { Cable, Drive, Transfer } from './drive.ts';
import { HardDisk } from './hard-disk.ts';
import { DEVICE, latest, type Parameter, previous } from './task-file.ts';

/** The ports that follow the data port. The first is also the error register, and the last the status. */
const PARAMETERS: readonly Parameter[] = ['features', 'count', 'lbaLow', 'lbaMid', 'lbaHigh'];
const REGISTER = { error: 0, device: 5, command: 6 } as const;
export const TASK_FILE_PORTS = 7;
const CONTROL = { interruptsOff: 0x02, reset: 0x04, previousBytes: 0x80 } as const;
/** The one command that both drives obey, whichever is selected. */
const EXECUTE_DIAGNOSTIC = 0x90;

const stateSchema = v.strictObject({ selected: upTo(1), control: byte, interrupt: flag });
const POWER_ON: v.InferOutput<typeof stateSchema> = { selected: 0, control: 0, interrupt: false };

export interface ChannelParts {
  readonly ram: Ram;
  readonly clock: Clock;
  readonly line: InterruptLine;
  /** Whether PCI lets the controller reach RAM at present. */
  readonly mayAccessMemory: () => boolean;
}

export class IdeChannel implements Cable, Device {
  readonly channel: number;
  readonly clock: Clock;
  readonly busMaster: BusMaster;
  record: Recorder<'control' | 'command'> = () => {};

  /** It is 16 bits wide. The controller makes two accesses of a doubleword. */
  readonly dataPort: Registers = {
    read: (_offset, size) => {
      const drive = this.selected;
      if (!drive) return 0;
      return size === 4 ? (drive.readData() | (drive.readData() << 16)) >>> 0 : drive.readData();
    },
    write: (_offset, size, value) => {
      this.selected?.writeData(value & 0xffff);
      if (size === 4) this.selected?.writeData(value >>> 16);
    },
  };
  readonly taskFilePorts: Registers = {
    read: (offset) => this.readRegister(offset),
    write: (offset, _size, value) => this.writeRegister(offset, value),
  };
  /** Reading gives the status, without acknowledging the interrupt. */
  readonly controlPort: Registers = {
    read: () => this.selected?.file.status ?? 0,
    write: (_offset, _size, value) => this.writeControl(value),
  };

  private state = { ...POWER_ON };
  private readonly drives: Drive[] = [];
  private readonly line: InterruptLine;
  private readonly mayAccessMemory: () => boolean;
  private readonly parts: Record<string, Stateful>;

  constructor(channel: number, { ram, clock, line, mayAccessMemory }: ChannelParts) {
    this.channel = channel;
    this.clock = clock;
    this.line = line;
    this.mayAccessMemory = mayAccessMemory;
    this.busMaster = new BusMaster(ram, () => this.selected?.dmaStarted());
    const cable: Stateful = {
      save: (): Saved => ({ ...this.state }),
      restore: (saved: unknown): void => {
        this.state = v.parse(stateSchema, saved);
        line(this.state.interrupt);
      },
    };
    this.parts = { cable, busMaster: this.busMaster };
  }

  attach(unit: number, kind: Drive['kind'], disk: Disk): void {
    const drive = kind === 'disk' ? new HardDisk(this, unit, disk) : new Cdrom(this, unit, disk);
    this.drives.push(drive);
    this.parts[`unit${unit}`] = drive;
    drive.reset();
  }

  /** Undefined for an empty cable. `status` is that of the selected drive, if there is one. */
  get signals():
    | { interrupts: boolean; pending: boolean; busy: boolean; status: number | undefined }
    | undefined {
    const { selected, drives, state } = this;
    if (drives.length === 0) return undefined;
    return {
      interrupts: !(state.control & CONTROL.interruptsOff),
      pending: selected?.interruptPending ?? false,
      busy: drives.some(({ busy }) => busy),
      status: selected?.file.status,
    };
  }

  /** 5.2.9: only the selected drive drives INTRQ. */
  interruptChanged(): void {
    const asserted =
      (this.selected?.interruptPending ?? false) && !(this.state.control & CONTROL.interruptsOff);
    if (asserted === this.state.interrupt) return;
    this.state.interrupt = asserted;
    if (asserted) this.busMaster.noteInterrupt();
    this.line(asserted);
  }

  moveByDma(direction: Transfer['direction'], data: Uint8Array): number {
    return this.mayAccessMemory() ? this.busMaster.move(direction, data) : 0;
  }

  reset(): void {
    this.state = { ...POWER_ON };
    this.line(false);
    for (const drive of this.drives) drive.reset();
    this.busMaster.reset();
  }

  save(): Saved {
    return saveParts(this.parts);
  }

  restore(saved: unknown): void {
    restoreParts(this.parts, saved);
  }

  private get selected(): Drive | undefined {
    return this.drives.find(({ unit }) => unit === this.state.selected);
  }

  private readRegister(offset: number): number {
    const { selected } = this;
    if (offset === REGISTER.command) {
      selected?.setInterrupt(false);
      return selected?.file.status ?? 0;
    }
    // 9.16.1: a lone hard disk answers for its absent partner, in all but the status. An empty cable reads 0.
    const drive = selected ?? this.drives.find(({ unit, kind }) => unit === 0 && kind === 'disk');
    if (!drive) return 0;
    if (offset === REGISTER.error) return drive.file.error;
    if (offset === REGISTER.device) return drive.file.device;
    const value = drive.file[PARAMETERS[offset]];
    return this.state.control & CONTROL.previousBytes ? previous(value) : latest(value);
  }

  /** Both drives take note of every register but the command. */
  private writeRegister(offset: number, value: number): void {
    this.state.control &= ~CONTROL.previousBytes;
    this.selected?.hurry();
    if (offset === REGISTER.command) {
      this.record('command');
      if (value === EXECUTE_DIAGNOSTIC) this.diagnose();
      else this.selected?.execute(value);
    } else if (offset === REGISTER.device) {
      for (const { file } of this.drives) file.device = value;
      this.state.selected = value & DEVICE.secondUnit ? 1 : 0;
      this.interruptChanged();
    } else {
      const name = PARAMETERS[offset];
      for (const { file, busy } of this.drives) if (!busy) file[name] = (latest(file[name]) << 8) | value;
    }
  }

  private writeControl(value: number): void {
    const resetChanged = (this.state.control ^ value) & CONTROL.reset;
    this.state.control = value;
    this.record('control');
    if (resetChanged && value & CONTROL.reset) for (const drive of this.drives) drive.beginReset();
    else if (resetChanged) this.finishReset();
    this.interruptChanged();
  }

  private finishReset(): void {
    this.state.selected = 0;
    for (const drive of this.drives) drive.finishReset();
  }

  /** 9.10: unit 0 reports for both. */
  private diagnose(): void {
    if (this.selected?.busy) return;
    this.finishReset();
    this.selected?.setInterrupt(true);
  }
}

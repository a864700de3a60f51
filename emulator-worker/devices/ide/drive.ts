/**
 * What hard disks and CD drives share: the task file, and the protocols that move data by PIO and by DMA
 * (ATA/ATAPI-6, clause 9). Commands that need no medium finish at once. The others go on from a timer.
 */
import * as v from 'valibot';
import type { Clock } from '../../bus/clock.ts';
import type { Saved } from '../../bus/saved-state.ts';
import { checkedCopy, type Device, flag, instant, upTo } from '../device.ts';
import type { Disk } from '../disk/disk.ts';
import { Deadline } from '../timers/ticks.ts';
import { type Identity, MAX_DMA_MODE, MAX_PIO_MODE } from './identify.ts';
import {
  DIAGNOSTIC_PASSED,
  ERROR,
  IDLE,
  latest,
  STATUS,
  setCylinder,
  type TaskFile,
  taskFileSchema,
} from './task-file.ts';

/** How long a drive is busy before each block. */
const BUSY_NANOSECONDS = 5000;
export const BUFFER_BYTES = 128 * 1024;

const COMMAND = {
  standbyImmediate: 0xe0,
  idleImmediate: 0xe1,
  standby: 0xe2,
  idle: 0xe3,
  checkPowerMode: 0xe5,
  sleep: 0xe6,
  setFeatures: 0xef,
} as const;
const POWER_MODE = { standby: 0x00, active: 0xff } as const;
const SET_TRANSFER_MODE = 0x03;
/** The upper five bits of a transfer mode give its kind, and the lower three its number. */
const TRANSFER_MODE = { number: 0x07, defaultPio: 0x00, pio: 0x08, multiwordDma: 0x20 } as const;

const transferSchema = v.pipe(
  v.strictObject({
    direction: v.picklist(['in', 'out']),
    dma: flag,
    /** What PIO moves between two interrupts. */
    blockBytes: v.pipe(upTo(BUFFER_BYTES), v.minValue(1)),
    /** The part of the medium that has yet to pass through the buffer. */
    offset: upTo(Number.MAX_SAFE_INTEGER),
    remaining: upTo(Number.MAX_SAFE_INTEGER),
    buffer: v.instance(Uint8Array),
    position: upTo(BUFFER_BYTES),
    blockEnd: upTo(BUFFER_BYTES),
  }),
  v.check(({ buffer, position, blockEnd }) => Math.max(position, blockEnd) <= buffer.length),
);
export type Transfer = v.InferOutput<typeof transferSchema>;
type TransferPlan = Pick<Transfer, 'dma' | 'blockBytes' | 'offset' | 'remaining'>;

const stateSchema = v.strictObject({
  file: taskFileSchema,
  interruptPending: flag,
  standby: flag,
  dmaMode: upTo(MAX_DMA_MODE),
  transfer: v.nullable(transferSchema),
});
type DriveState = v.InferOutput<typeof stateSchema>;

/** What a drive is plugged into. */
export interface Cable {
  readonly clock: Clock;
  readonly channel: number;
  interruptChanged(): void;
  /** Moves bytes between `data` and RAM, as far as the bus master will. Returns how many. */
  moveByDma(direction: Transfer['direction'], data: Uint8Array): number;
}

function powerOnState(): DriveState {
  const file = { features: 0, count: 0, lbaLow: 0, lbaMid: 0, lbaHigh: 0, device: 0, error: 0, status: 0 };
  return { file, interruptPending: false, standby: false, dmaMode: MAX_DMA_MODE, transfer: null };
}

export abstract class Drive<Settings extends Saved = Saved> implements Device {
  abstract readonly kind: 'disk' | 'cdrom';
  readonly disk: Disk;
  readonly unit: number;

  protected state = powerOnState();
  /** The state that only this kind of drive has. */
  protected abstract settings: Settings;
  protected abstract readonly settingsSchema: v.GenericSchema<Settings>;
  /** 9.12: what a reset leaves in the cylinder and status registers, by which a host tells the kinds apart. */
  protected abstract readonly signature: { readonly cylinder: number; readonly status: number };

  private readonly cable: Cable;
  private readonly timer: Deadline;

  constructor(cable: Cable, unit: number, disk: Disk) {
    this.cable = cable;
    this.unit = unit;
    this.disk = disk;
    this.timer = new Deadline(cable.clock, () => this.step());
  }

  protected abstract powerOnSettings(): Settings;
  /** False for a command that this kind of drive does not have. */
  protected abstract executeOwn(command: number): boolean;
  /** A block of `length` bytes is about to be offered by PIO. */
  protected abstract offering(length: number): void;
  /** The host has filled the buffer. */
  protected abstract received(transfer: Transfer): void;
  /** The host has taken all the data. */
  protected abstract sent(transfer: Transfer): void;

  get file(): TaskFile {
    return this.state.file;
  }

  get busy(): boolean {
    return (this.file.status & STATUS.busy) !== 0;
  }

  get interruptPending(): boolean {
    return this.state.interruptPending;
  }

  /** A new command ends a transfer that the host has abandoned. */
  execute(command: number): void {
    if (this.busy) return;
    this.stop();
    this.file.error = 0;
    if (!this.executeOwn(command) && !this.executeCommon(command)) this.fail(ERROR.aborted);
  }

  setInterrupt(pending: boolean): void {
    this.state.interruptPending = pending;
    this.cable.interruptChanged();
  }

  readData(): number {
    const transfer = this.pioTransfer('in');
    if (!transfer) return 0;
    const { buffer, position } = transfer;
    transfer.position = Math.min(position + 2, transfer.blockEnd);
    if (transfer.position === transfer.blockEnd) this.blockTaken(transfer);
    return buffer[position] | ((buffer.at(position + 1) ?? 0) << 8);
  }

  writeData(word: number): void {
    const transfer = this.pioTransfer('out');
    if (!transfer) return;
    transfer.buffer[transfer.position] = word;
    transfer.buffer[transfer.position + 1] = word >>> 8;
    transfer.position = Math.min(transfer.position + 2, transfer.blockEnd);
    if (transfer.position === transfer.blockEnd) this.wait();
  }

  /**
   * Ends the pause between two blocks early. Many boot sectors move all their sectors with one `rep insw`
   * or `rep outsw` and no look at the status, which works on a drive that is quick enough.
   */
  hurry(): void {
    const { transfer } = this.state;
    if (!transfer || transfer.dma || this.timer.at === null) return;
    if (transfer.direction === 'in' && transfer.position === transfer.buffer.length) return;
    this.timer.at = null;
    this.step();
  }

  /** The bus master has been started, perhaps after the command that needs it. */
  dmaStarted(): void {
    if (this.state.transfer?.dma && this.timer.at === null) this.wait();
  }

  /** 9.2: a drive is busy for as long as the host holds SRST. */
  beginReset(): void {
    this.stop();
    this.file.status = STATUS.busy;
  }

  /** Also the outcome of a self-test. The settings stay as they are. */
  finishReset(): void {
    this.stop();
    this.showSignature();
    Object.assign(this.file, { device: 0, error: DIAGNOSTIC_PASSED, status: this.signature.status });
  }

  reset(): void {
    this.state = powerOnState();
    this.settings = this.powerOnSettings();
    this.finishReset();
  }

  save(): Saved {
    return structuredClone({ state: this.state, settings: this.settings, stepAt: this.timer.at });
  }

  restore(saved: unknown): void {
    const schema = v.strictObject({ state: stateSchema, settings: v.unknown(), stepAt: v.nullable(instant) });
    const { state, settings, stepAt } = checkedCopy(schema, saved);
    this.settings = v.parse(this.settingsSchema, settings);
    this.state = state;
    this.timer.at = stepAt;
  }

  protected get identity(): Identity {
    return { channel: this.cable.channel, unit: this.unit, dmaMode: this.state.dmaMode };
  }

  protected showSignature(): void {
    Object.assign(this.file, { count: 1, lbaLow: 1 });
    setCylinder(this.file, this.signature.cylinder);
  }

  /** Ends a command without an interrupt. */
  protected rest(): void {
    this.state.transfer = null;
    this.file.status = IDLE;
  }

  protected succeed(): void {
    this.rest();
    this.setInterrupt(true);
  }

  protected fail(error: number): void {
    this.state.transfer = null;
    Object.assign(this.file, { error, status: STATUS.ready | STATUS.error });
    this.setInterrupt(true);
  }

  /** Sends bytes that the drive already has. */
  protected sendBytes(data: Uint8Array, dma = false, blockBytes = data.length): void {
    const plan = { dma, blockBytes, offset: 0, remaining: 0 };
    this.state.transfer = { ...plan, direction: 'in', buffer: data.slice(), position: 0, blockEnd: 0 };
    this.step();
  }

  protected sendFromMedium(plan: TransferPlan): void {
    this.state.standby = false;
    this.state.transfer = { ...plan, direction: 'in', buffer: new Uint8Array(0), position: 0, blockEnd: 0 };
    this.wait();
  }

  /** Asks for the next block. There is no interrupt before the first (9.6), so that is left to the caller. */
  protected receive({ dma, blockBytes, offset, remaining }: TransferPlan): void {
    const buffer = new Uint8Array(Math.min(remaining, blockBytes));
    const blockEnd = buffer.length;
    this.state.transfer = {
      direction: 'out',
      dma,
      blockBytes,
      offset,
      remaining,
      buffer,
      position: 0,
      blockEnd,
    };
    this.file.status = IDLE | STATUS.dataRequest;
    if (dma) this.wait();
  }

  private executeCommon(command: number): boolean {
    switch (command) {
      case COMMAND.standbyImmediate:
      case COMMAND.standby:
      case COMMAND.sleep:
        this.state.standby = true;
        break;
      case COMMAND.idleImmediate:
      case COMMAND.idle:
        this.state.standby = false;
        break;
      case COMMAND.checkPowerMode:
        this.file.count = this.state.standby ? POWER_MODE.standby : POWER_MODE.active;
        break;
      case COMMAND.setFeatures:
        if (latest(this.file.features) !== SET_TRANSFER_MODE || !this.setTransferMode()) return false;
        break;
      default:
        return false;
    }
    this.succeed();
    return true;
  }

  /** 8.46.11. Every mode is equally fast here. */
  private setTransferMode(): boolean {
    const number = this.file.count & TRANSFER_MODE.number;
    const kind = latest(this.file.count) - number;
    if (kind === TRANSFER_MODE.defaultPio) return number <= 1;
    if (kind === TRANSFER_MODE.pio) return number <= MAX_PIO_MODE;
    if (kind !== TRANSFER_MODE.multiwordDma || number > MAX_DMA_MODE) return false;
    this.state.dmaMode = number;
    return true;
  }

  private pioTransfer(direction: Transfer['direction']): Transfer | undefined {
    if (this.busy) this.hurry();
    const { transfer } = this.state;
    return transfer && !this.busy && !transfer.dma && transfer.direction === direction ? transfer : undefined;
  }

  private blockTaken(transfer: Transfer): void {
    if (transfer.position < transfer.buffer.length || transfer.remaining > 0) this.wait();
    else this.sent(transfer);
  }

  private wait(): void {
    this.file.status = IDLE | STATUS.busy;
    this.timer.at = this.cable.clock.now + BUSY_NANOSECONDS;
  }

  private stop(): void {
    this.state.transfer = null;
    this.timer.at = null;
    this.setInterrupt(false);
  }

  private step(): void {
    const { transfer } = this.state;
    if (!transfer) return;
    const inward = transfer.direction === 'in';
    if (inward && transfer.position === transfer.buffer.length && !this.refill(transfer)) return;
    if (transfer.dma) {
      transfer.position += this.cable.moveByDma(
        transfer.direction,
        transfer.buffer.subarray(transfer.position),
      );
      if (transfer.position < transfer.buffer.length) this.file.status = IDLE | STATUS.dataRequest;
      else if (inward) this.blockTaken(transfer);
      else this.received(transfer);
    } else if (inward) {
      // 9.5: an interrupt announces each block.
      transfer.blockEnd = Math.min(transfer.position + transfer.blockBytes, transfer.buffer.length);
      this.offering(transfer.blockEnd - transfer.position);
      this.file.status = IDLE | STATUS.dataRequest;
      this.setInterrupt(true);
    } else {
      this.received(transfer);
    }
  }

  /** Fills the buffer with whole blocks. False if the host's disk has to be waited for. */
  private refill(transfer: Transfer): boolean {
    const length = Math.min(transfer.remaining, BUFFER_BYTES - (BUFFER_BYTES % transfer.blockBytes));
    const ready = this.disk.prepare(transfer.offset, length);
    if (ready) {
      this.cable.clock.stall(ready);
      return false;
    }
    Object.assign(transfer, { buffer: new Uint8Array(length), position: 0, blockEnd: 0 });
    this.disk.read(transfer.offset, transfer.buffer);
    transfer.offset += length;
    transfer.remaining -= length;
    return true;
  }
}

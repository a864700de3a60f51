/** An ATA hard disk's commands (ATA/ATAPI-6, clause 8). */
import * as v from 'valibot';
import { flag, upTo } from '../device.ts';
import { SECTOR_BYTES } from '../disk/disk.ts';
import {
  addressedSector,
  type Geometry,
  geometryOf,
  LBA28_SECTORS,
  reportSector,
  sectorCount,
} from './addressing.ts';
import { BUFFER_BYTES, Drive, type Transfer } from './drive.ts';
import { identifyDisk, MAX_MULTIPLE } from './identify.ts';
import { DEVICE, ERROR, IDLE, latest } from './task-file.ts';

interface SectorCommand {
  readonly action: 'read' | 'write' | 'verify';
  /** PIO with an interrupt for each sector or for each group of them, or DMA. */
  readonly protocol?: 'multiple' | 'dma';
  /** It has a 48-bit address and a 16-bit count. */
  readonly extended?: boolean;
}

/** Where two codes mean the same, the second is the obsolete form "without retries". */
const SECTOR_COMMANDS = new Map<number, SectorCommand>([
  [0x20, { action: 'read' }],
  [0x21, { action: 'read' }],
  [0x24, { action: 'read', extended: true }],
  [0xc4, { action: 'read', protocol: 'multiple' }],
  [0x29, { action: 'read', protocol: 'multiple', extended: true }],
  [0xc8, { action: 'read', protocol: 'dma' }],
  [0xc9, { action: 'read', protocol: 'dma' }],
  [0x25, { action: 'read', protocol: 'dma', extended: true }],
  [0x30, { action: 'write' }],
  [0x31, { action: 'write' }],
  [0x34, { action: 'write', extended: true }],
  [0xc5, { action: 'write', protocol: 'multiple' }],
  [0x39, { action: 'write', protocol: 'multiple', extended: true }],
  [0xca, { action: 'write', protocol: 'dma' }],
  [0xcb, { action: 'write', protocol: 'dma' }],
  [0x35, { action: 'write', protocol: 'dma', extended: true }],
  [0x40, { action: 'verify' }],
  [0x41, { action: 'verify' }],
  [0x42, { action: 'verify', extended: true }],
]);

const COMMAND = {
  recalibrate: 0x10,
  readNativeMaxExtended: 0x27,
  seek: 0x70,
  initializeParameters: 0x91,
  setMultiple: 0xc6,
  flush: 0xe7,
  flushExtended: 0xea,
  identify: 0xec,
  setFeatures: 0xef,
  readNativeMax: 0xf8,
} as const;

/** Subcommands of SET FEATURES, and what each changes. */
const FEATURE_SWITCHES = new Map<number, Partial<Settings>>([
  [0x02, { writeCache: true }],
  [0x82, { writeCache: false }],
  [0xaa, { lookAhead: true }],
  [0x55, { lookAhead: false }],
  // "Keep the settings through a software reset", which this drive always does.
  [0x66, {}],
]);

const settingsSchema = v.strictObject({
  heads: v.pipe(upTo(DEVICE.head + 1), v.minValue(1)),
  sectorsPerTrack: v.pipe(upTo(0xff), v.minValue(1)),
  /** Sectors in a block of the MULTIPLE commands. Zero switches them off. */
  multiple: upTo(MAX_MULTIPLE),
  writeCache: flag,
  lookAhead: flag,
  /** Of the command in progress. */
  extended: flag,
  /** The command in progress runs off the end of the disk, and fails when it gets there. */
  overruns: flag,
});
type Settings = v.InferOutput<typeof settingsSchema>;

export class HardDisk extends Drive<Settings> {
  readonly kind = 'disk';
  protected settings = this.powerOnSettings();
  protected readonly settingsSchema = settingsSchema;
  protected readonly signature = { cylinder: 0, status: IDLE };

  protected powerOnSettings(): Settings {
    const { heads, sectors } = geometryOf(this.disk.sectors);
    const switches = { writeCache: true, lookAhead: true, extended: false, overruns: false };
    return { heads, sectorsPerTrack: sectors, multiple: MAX_MULTIPLE, ...switches };
  }

  protected executeOwn(code: number): boolean {
    const command = SECTOR_COMMANDS.get(code);
    if (command) return this.access(command);
    if (code === COMMAND.identify) {
      this.settings.overruns = false;
      const capacity = this.disk.sectors;
      this.sendBytes(identifyDisk({ ...this.identity, ...this.settings, capacity, current: this.geometry }));
      return true;
    }
    if (code === COMMAND.seek) {
      const sector = addressedSector(this.file, false, this.geometry);
      if (sector !== undefined && sector < this.disk.sectors) this.succeed();
      else this.fail(ERROR.idNotFound);
      return true;
    }
    if (!this.executeWithoutData(code)) return false;
    this.succeed();
    return true;
  }

  protected offering(): void {}

  protected received(transfer: Transfer): void {
    const { offset, remaining, buffer, dma } = transfer;
    const isWhole = offset % SECTOR_BYTES === 0 && buffer.length % SECTOR_BYTES === 0;
    if (!isWhole || !this.disk.write(offset / SECTOR_BYTES, buffer)) {
      this.fail(ERROR.aborted);
    } else if (remaining > buffer.length) {
      this.receive({ ...transfer, offset: offset + buffer.length, remaining: remaining - buffer.length });
      if (!dma) this.setInterrupt(true);
    } else if (this.settings.writeCache || this.disk.flush()) {
      this.finishAccess();
    } else {
      this.fail(ERROR.aborted);
    }
  }

  /** 9.5: after the last block of a PIO read there is no interrupt. */
  protected sent({ dma }: Transfer): void {
    if (dma || this.settings.overruns) this.finishAccess();
    else this.rest();
  }

  private get geometry(): Geometry {
    return geometryOf(this.disk.sectors, this.settings.heads, this.settings.sectorsPerTrack);
  }

  private access({ action, protocol, extended = false }: SectorCommand): boolean {
    const { multiple } = this.settings;
    if ((protocol === 'multiple' && multiple === 0) || (action === 'write' && this.disk.readOnly))
      return false;
    const sector = addressedSector(this.file, extended, this.geometry);
    const end = this.reach(extended);
    if (sector === undefined || sector >= end) {
      this.fail(ERROR.idNotFound);
      return true;
    }
    const count = sectorCount(this.file, extended);
    Object.assign(this.settings, { extended, overruns: sector + count > end });
    const dma = protocol === 'dma';
    const blockBytes = dma ? BUFFER_BYTES : (protocol === 'multiple' ? multiple : 1) * SECTOR_BYTES;
    const remaining = Math.min(count, end - sector) * SECTOR_BYTES;
    const plan = { dma, blockBytes, offset: sector * SECTOR_BYTES, remaining };
    this.state.standby = false;
    if (action === 'read') this.sendFromMedium(plan);
    else if (action === 'write') this.receive(plan);
    else this.finishAccess();
    return true;
  }

  /** After an error the registers name the first sector that could not be reached. */
  private finishAccess(): void {
    const { extended, overruns } = this.settings;
    if (overruns) {
      reportSector(this.file, extended, this.geometry, this.reach(extended));
      this.fail(ERROR.idNotFound);
    } else {
      this.succeed();
    }
  }

  private reach(extended: boolean): number {
    return extended ? this.disk.sectors : Math.min(this.disk.sectors, LBA28_SECTORS);
  }

  /** False if the command is to be aborted. */
  private executeWithoutData(code: number): boolean {
    const { file, settings } = this;
    const count = latest(file.count);
    switch (code) {
      case COMMAND.recalibrate:
        return true;
      case COMMAND.flush:
      case COMMAND.flushExtended:
        return this.disk.flush();
      case COMMAND.initializeParameters:
        if (count === 0) return false;
        settings.heads = (file.device & DEVICE.head) + 1;
        settings.sectorsPerTrack = count;
        return true;
      case COMMAND.setMultiple:
        if (count > MAX_MULTIPLE || (count & (count - 1)) !== 0) return false;
        settings.multiple = count;
        return true;
      case COMMAND.readNativeMax:
      case COMMAND.readNativeMaxExtended: {
        const extended = code === COMMAND.readNativeMaxExtended;
        reportSector(file, extended, this.geometry, Math.max(0, this.reach(extended) - 1));
        return true;
      }
      case COMMAND.setFeatures: {
        const change = FEATURE_SWITCHES.get(latest(file.features));
        Object.assign(settings, change);
        // 8.46.10: switching the write cache off empties it.
        return change !== undefined && (settings.writeCache || this.disk.flush());
      }
      default:
        return false;
    }
  }
}

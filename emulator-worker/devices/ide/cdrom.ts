/** An ATAPI CD-ROM drive: SCSI commands, carried over ATA by the PACKET command (ATA/ATAPI-6, 8.23 and 9.8). */
import * as v from 'valibot';
import { flag, word } from '../device.ts';
import { cdStateSchema, executePacket, PACKET_BYTES, powerOnCdState } from './cd-commands.ts';
import { Drive, type Transfer } from './drive.ts';
import { identifyCdrom } from './identify.ts';
import { cylinderOf, ERROR, setCylinder } from './task-file.ts';

const COMMAND = {
  deviceReset: 0x08,
  readSectors: 0x20,
  packet: 0xa0,
  identifyPacket: 0xa1,
  identify: 0xec,
} as const;
const USE_DMA = 0x01;
/** During a packet command the count register says what the drive wants next. */
const REASON = { packet: 0b01, dataToHost: 0b10, finished: 0b11 } as const;
const SENSE_KEY_SHIFT = 4;
const MAX_BYTE_COUNT = 0xfffe;

const settingsSchema = v.strictObject({
  cd: cdStateSchema,
  /** Whether the command in progress is PACKET, and the two parameters that came with it. */
  inPacket: flag,
  dma: flag,
  byteLimit: word,
});
type Settings = v.InferOutput<typeof settingsSchema>;

export class Cdrom extends Drive<Settings> {
  readonly kind = 'cdrom';
  protected settings = this.powerOnSettings();
  protected readonly settingsSchema = settingsSchema;
  protected readonly signature = { cylinder: 0xeb14, status: 0 };

  /** 8.10: DEVICE RESET is the one command that a busy drive obeys. It stays selected, and does not interrupt. */
  override execute(command: number): void {
    if (command === COMMAND.deviceReset) {
      const { device } = this.file;
      this.finishReset();
      this.file.device = device;
    } else {
      super.execute(command);
    }
  }

  protected powerOnSettings(): Settings {
    return { cd: powerOnCdState(), inPacket: false, dma: false, byteLimit: 0 };
  }

  protected executeOwn(command: number): boolean {
    const { file, settings } = this;
    settings.inPacket = command === COMMAND.packet;
    switch (command) {
      case COMMAND.packet:
        settings.dma = (file.features & USE_DMA) !== 0;
        settings.byteLimit = cylinderOf(file);
        file.count = REASON.packet;
        this.receive({ dma: false, blockBytes: PACKET_BYTES, offset: 0, remaining: PACKET_BYTES });
        return true;
      case COMMAND.identifyPacket:
        this.sendBytes(identifyCdrom(this.identity));
        return true;
      // 8.15.5.2: a host that takes the drive for a hard disk is refused, and shown what it really is.
      case COMMAND.identify:
      case COMMAND.readSectors:
        this.showSignature();
        this.fail(ERROR.aborted);
        return true;
      default:
        return false;
    }
  }

  /** The drive acts on a packet as soon as it has the last word of it. */
  override writeData(word: number): void {
    super.writeData(word);
    if (this.state.transfer?.direction === 'out') this.hurry();
  }

  protected received({ buffer }: Transfer): void {
    const { cd, dma, byteLimit } = this.settings;
    const packet = new Uint8Array(PACKET_BYTES);
    packet.set(buffer.subarray(0, PACKET_BYTES));
    const reply = executePacket(packet, cd, this.disk);
    if ('senseKey' in reply) {
      this.file.count = REASON.finished;
      this.fail(reply.senseKey << SENSE_KEY_SHIFT);
      return;
    }
    const length = 'data' in reply ? reply.data.length : reply.length;
    // 8.23.4: only the last block may be odd. A limit of zero is not allowed, and is taken as no limit.
    const blockBytes = length <= byteLimit ? length : byteLimit & MAX_BYTE_COUNT || MAX_BYTE_COUNT;
    if (length === 0) this.sent();
    else if ('data' in reply) this.sendBytes(reply.data, dma, blockBytes);
    else this.sendFromMedium({ dma, blockBytes, offset: reply.offset, remaining: length });
  }

  protected offering(length: number): void {
    if (!this.settings.inPacket) return;
    this.file.count = REASON.dataToHost;
    setCylinder(this.file, length);
  }

  protected sent(): void {
    if (this.settings.inPacket) {
      this.file.count = REASON.finished;
      this.succeed();
    } else {
      this.rest();
    }
  }
}

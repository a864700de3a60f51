/** The 256 words by which a device describes itself (ATA/ATAPI-6, 8.15 and 8.16). */
import { type Geometry, geometryOf, LBA28_SECTORS } from './addressing.ts';

export const MAX_MULTIPLE = 16;
export const MAX_PIO_MODE = 4;
/** The PIIX3 has multiword DMA, and no Ultra DMA. */
export const MAX_DMA_MODE = 2;
export const FIRMWARE_REVISION = '1.0';

const IDENTIFY_BYTES = 512;
const WORD = {
  configuration: 0,
  cylinders: 1,
  heads: 3,
  sectors: 6,
  serialNumber: 10,
  firmware: 23,
  model: 27,
  maxMultiple: 47,
  doublewordIo: 48,
  capabilities: 49,
  moreCapabilities: 50,
  oldPioMode: 51,
  validFields: 53,
  currentCylinders: 54,
  currentHeads: 55,
  currentSectors: 56,
  currentCapacity: 57,
  multiple: 59,
  lba28Capacity: 60,
  dmaModes: 63,
  pioModes: 64,
  firstCycleTime: 65,
  versions: 80,
  supported: 82,
  moreSupported: 83,
  supportedExtension: 84,
  enabled: 85,
  moreEnabled: 86,
  enabledExtension: 87,
  resetResult: 93,
  lba48Capacity: 100,
  integrity: 255,
} as const;
const TEXT_BYTES = { serialNumber: 20, firmware: 8, model: 40 } as const;

const FIXED_DISK = 0x0040;
/** A removable CD-ROM drive that takes 12-byte packets, and asks for one without an interrupt. */
const PACKET_CD_ROM = 0x85c0;
const CAPABILITY = { dma: 0x100, lba: 0x200, ioReady: 0x800 } as const;
const VALID = { currentGeometry: 1, timing: 2 } as const;
const MULTIPLE = { marker: 0x8000, isSet: 0x100 } as const;
/** Modes 0 to 2 are implied, and have a word of their own. */
const PIO_MODES = { upToTwo: 0x200, threeAndFour: 0b11 } as const;
const CYCLE_TIMES = 4;
const CYCLE_NANOSECONDS = 120;
const ATA_4_TO_6 = 0x70;
/** Bits 15 and 14 are 01 in a word that holds information. */
const IN_USE = 0x4000;
const FEATURE = {
  power: 0x08,
  packet: 0x10,
  writeCache: 0x20,
  lookAhead: 0x40,
  deviceReset: 0x200,
  nop: 0x4000,
} as const;
const MORE_FEATURES = { lba48: 0x400, flush: 0x1000, flushExtended: 0x2000 } as const;
/** "My number was set by a jumper, and I passed the self-test": the low byte for unit 0, the high for unit 1. */
const PASSED_RESET = 0x0b;
const INTEGRITY_SIGNATURE = 0xa5;

export interface Identity {
  readonly channel: number;
  readonly unit: number;
  readonly dmaMode: number;
}

export interface DiskIdentity extends Identity {
  readonly capacity: number;
  readonly current: Geometry;
  readonly multiple: number;
  readonly writeCache: boolean;
  readonly lookAhead: boolean;
}

class IdentifyData {
  private readonly bytes = new Uint8Array(IDENTIFY_BYTES);

  constructor({ channel, unit, dmaMode }: Identity, model: string) {
    this.text('serialNumber', `LONGMODE-${channel}-${unit}`);
    this.text('firmware', FIRMWARE_REVISION);
    this.text('model', model);
    this.set(WORD.doublewordIo, 1);
    this.set(WORD.capabilities, CAPABILITY.dma | CAPABILITY.lba | CAPABILITY.ioReady);
    this.set(WORD.oldPioMode, PIO_MODES.upToTwo);
    this.set(WORD.pioModes, PIO_MODES.threeAndFour);
    // The low byte has a bit for each mode that is supported, and the high byte for the one in use.
    this.set(WORD.dmaModes, ((2 << MAX_DMA_MODE) - 1) | (0x100 << dmaMode));
    for (let n = 0; n < CYCLE_TIMES; n++) this.set(WORD.firstCycleTime + n, CYCLE_NANOSECONDS);
    this.set(WORD.versions, ATA_4_TO_6);
    this.set(WORD.resetResult, IN_USE | (PASSED_RESET << (8 * unit)));
    for (const at of [
      WORD.moreCapabilities,
      WORD.moreSupported,
      WORD.supportedExtension,
      WORD.enabledExtension,
    ]) {
      this.set(at, IN_USE);
    }
  }

  set(word: number, value: number, words = 1): void {
    for (let n = 0; n < 2 * words; n++) this.bytes[2 * word + n] = Math.floor(value / 2 ** (8 * n));
  }

  /** All 512 bytes add up to zero. */
  finish(): Uint8Array {
    this.set(WORD.integrity, INTEGRITY_SIGNATURE);
    this.bytes[IDENTIFY_BYTES - 1] = -this.bytes.reduce((sum, byte) => sum + byte);
    return this.bytes;
  }

  /** The first character of each pair is the high byte of its word. */
  private text(field: keyof typeof TEXT_BYTES, text: string): void {
    const padded = text.padEnd(TEXT_BYTES[field]);
    for (let n = 0; n < padded.length; n++) this.bytes[2 * WORD[field] + (n ^ 1)] = padded.charCodeAt(n);
  }
}

export function identifyDisk(identity: DiskIdentity): Uint8Array {
  const { capacity, current, multiple, writeCache, lookAhead } = identity;
  const native = geometryOf(capacity);
  const always = FEATURE.power | FEATURE.nop;
  const more = MORE_FEATURES.lba48 | MORE_FEATURES.flush | MORE_FEATURES.flushExtended;
  const data = new IdentifyData(identity, 'Longmode hard disk');
  data.set(WORD.configuration, FIXED_DISK);
  data.set(WORD.cylinders, native.cylinders);
  data.set(WORD.heads, native.heads);
  data.set(WORD.sectors, native.sectors);
  data.set(WORD.maxMultiple, MULTIPLE.marker | MAX_MULTIPLE);
  data.set(WORD.validFields, VALID.currentGeometry | VALID.timing);
  data.set(WORD.currentCylinders, current.cylinders);
  data.set(WORD.currentHeads, current.heads);
  data.set(WORD.currentSectors, current.sectors);
  data.set(WORD.currentCapacity, Math.min(capacity, current.cylinders * current.heads * current.sectors), 2);
  data.set(WORD.multiple, MULTIPLE.isSet | multiple);
  data.set(WORD.lba28Capacity, Math.min(capacity, LBA28_SECTORS), 2);
  data.set(WORD.lba48Capacity, capacity, 4);
  data.set(WORD.supported, always | FEATURE.writeCache | FEATURE.lookAhead);
  data.set(
    WORD.enabled,
    always | (writeCache ? FEATURE.writeCache : 0) | (lookAhead ? FEATURE.lookAhead : 0),
  );
  data.set(WORD.moreSupported, IN_USE | more);
  data.set(WORD.moreEnabled, more);
  return data.finish();
}

export function identifyCdrom(identity: Identity): Uint8Array {
  const features = FEATURE.power | FEATURE.packet | FEATURE.deviceReset | FEATURE.nop;
  const data = new IdentifyData(identity, 'Longmode CD-ROM');
  data.set(WORD.configuration, PACKET_CD_ROM);
  data.set(WORD.validFields, VALID.timing);
  data.set(WORD.supported, features);
  data.set(WORD.enabled, features);
  return data.finish();
}

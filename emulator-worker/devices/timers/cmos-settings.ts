/** What the CMOS memory says about the machine, at the offsets that QEMU and Bochs use. */
import { MIB } from '../../bus/ram.ts';
import { CMOS_BYTES } from './rtc.ts';

const KIB = 1024;
const OFFSET = {
  equipment: 0x14,
  baseKib: 0x15,
  extendedKib: 0x17,
  checksum: 0x2e,
  extendedKibFound: 0x30,
  blocksAbove16Mib: 0x34,
  lastProcessor: 0x5f,
} as const;
const FIRST_CHECKSUMMED = 0x10;
const EQUIPMENT = { coprocessor: 0x02, mouse: 0x04 } as const;
const BASE_MEMORY_KIB = 640;
const BLOCK_BYTES = 64 * KIB;

export function cmosSettings(memoryBytes: number, processors: number): Uint8Array {
  const cmos = new Uint8Array(CMOS_BYTES);
  const view = new DataView(cmos.buffer);
  const putSize = (offset: number, size: number): void =>
    view.setUint16(offset, Math.min(Math.max(size, 0), 0xffff), true);
  cmos[OFFSET.equipment] = EQUIPMENT.coprocessor | EQUIPMENT.mouse;
  cmos[OFFSET.lastProcessor] = processors - 1;
  putSize(OFFSET.baseKib, BASE_MEMORY_KIB);
  putSize(OFFSET.extendedKib, (memoryBytes - MIB) / KIB);
  putSize(OFFSET.extendedKibFound, (memoryBytes - MIB) / KIB);
  putSize(OFFSET.blocksAbove16Mib, (memoryBytes - 16 * MIB) / BLOCK_BYTES);
  const sum = cmos.subarray(FIRST_CHECKSUMMED, OFFSET.checksum).reduce((total, value) => total + value, 0);
  view.setUint16(OFFSET.checksum, sum, false);
  return cmos;
}

/** Which registers to show gdb, which often attaches before the guest has chosen its mode. */
import { MIB } from '../../emulator-worker/bus/ram.ts';
import { SECTOR_BYTES } from '../../emulator-worker/devices/disk/disk.ts';
import type { Session } from '../../emulator-worker/session/session.ts';
import type { Width } from './description.ts';

const SEARCHED_BYTES = 16 * MIB;
const ELF = {
  magic: '\x7fELF',
  type: 16,
  machine: 18,
  bytes: 20,
  executable: 2,
  i386: 3,
  x86_64: 62,
} as const;
/** The way to long mode leads through EFER: its number, 0xc0000080, is moved to a register or the stack, or pushed. */
const NAMES_EFER = /[\xb8-\xbf\x24\x68]\x80\0\0\xc0/;

/** `whole` says that the bytes are all there is. A kernel on a disk begins at a sector. */
export function widthOfImage(image: Uint8Array, whole: boolean): Width {
  const bytes = Buffer.from(image.buffer, image.byteOffset, image.length);
  const machines = new Set<number>();
  for (let at = 0; at + ELF.bytes <= bytes.length; at += SECTOR_BYTES) {
    if (bytes.toString('latin1', at, at + ELF.magic.length) !== ELF.magic) continue;
    const machine = bytes.readUInt16LE(at + ELF.machine);
    if (machine === ELF.x86_64 || bytes.readUInt16LE(at + ELF.type) === ELF.executable) machines.add(machine);
  }
  if (machines.has(ELF.x86_64)) return 64;
  // A 64-bit kernel is often wrapped as a 32-bit ELF file, for Multiboot loaders.
  return whole && machines.has(ELF.i386) && !NAMES_EFER.test(bytes.toString('latin1')) ? 32 : 'either';
}

export async function widthOf({ machine, powerOn }: Session, symbolFile?: Uint8Array): Promise<Width> {
  if (machine.cpus.some((cpu) => cpu.longModeActive)) return 64;
  const file = symbolFile ?? powerOn.recipe?.symbols;
  if (file) return widthOfImage(file.subarray(0, SEARCHED_BYTES), file.length <= SEARCHED_BYTES);
  const disk = powerOn.recipe?.boot.medium?.disk;
  if (!disk) return 'either';
  return widthOfImage(await disk.fetch(0, Math.min(disk.size, SEARCHED_BYTES)), disk.size <= SEARCHED_BYTES);
}

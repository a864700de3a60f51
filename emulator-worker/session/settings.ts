/** From the files and settings that a user chose to a machine that can be switched on. */

import {
  BadImage,
  type BootOptions,
  type BootPlan,
  planUnpacked,
  unpack,
  withBootMedium,
} from '../boot/index.ts';
import { describeDiskFormat } from '../boot/wrong-files.ts';
import { MIB } from '../bus/ram.ts';
import { type Disk, SECTOR_BYTES } from '../devices/disk/disk.ts';
import { DEFAULT_MEMORY_MIB } from '../limits.ts';
import { Machine, type MachineOptions } from '../machine/machine.ts';
import type { Printer } from './output.ts';
import type { PowerOn } from './session.ts';
import { isSnapshot } from './snapshot/signature.ts';

type Hardware = Pick<MachineOptions, 'memoryMiB' | 'cpus' | 'engine' | 'disks' | 'ideDisks' | 'virtio'>;

export interface Settings extends Hardware, Omit<BootOptions, 'memoryBytes'> {
  /** A kernel, a disk or CD to boot from, or a snapshot. Its content tells which. */
  readonly image: Uint8Array | Disk;
  /** If the image is a disk, the guest's writes must reach it, and not an unpacked copy. */
  readonly writeBack?: boolean;
}

/** Throws `BadImage` unless the disk is a raw image. */
export async function checkDisk(disk: Disk): Promise<void> {
  const format = describeDiskFormat(await disk.fetch(0, Math.min(disk.size, SECTOR_BYTES)));
  if (format) throw new BadImage(`${disk.name}: ${format}`);
}

/** All that it takes to make a machine again. */
export interface Recipe {
  readonly boot: BootPlan;
  readonly hardware: Hardware;
  /** The file in which to look for symbols: the kernel, or the ELF file that a snapshot was saved with. */
  readonly symbols: Uint8Array | undefined;
}

export interface Prepared extends PowerOn {
  readonly recipe: Recipe;
}

export function powerOnFor(recipe: Recipe): Prepared {
  const { boot, hardware } = recipe;
  const powerOn = (output: Printer): Machine => {
    try {
      return new Machine({ ...withBootMedium(boot, hardware), boot, output });
    } catch (error) {
      // Too many drives, or more RAM than the host will give.
      throw error instanceof RangeError ? new BadImage(error.message, { cause: error }) : error;
    }
  };
  return Object.assign(powerOn, { recipe });
}

/**
 * Throws `BadImage`, whose message is for the user, if the image cannot boot with these settings. So does
 * the function that it gives, if the machine cannot be built. A snapshot brings all settings but the engine.
 */
export async function prepareMachine(settings: Settings): Promise<Prepared> {
  const { image, name, initrd = [], commandLine, writeBack, ...hardware } = settings;
  const memoryBytes = (hardware.memoryMiB ?? DEFAULT_MEMORY_MIB) * MIB;
  const disks = [hardware.disks ?? [], hardware.ideDisks ?? []].flat();
  for (const disk of disks) await checkDisk(disk);
  const unpacked = await unpack(image, name);
  if (isSnapshot(unpacked.head)) {
    if (disks.length > 0 || initrd.length > 0 || commandLine || writeBack) {
      throw new BadImage(
        'A snapshot is a whole machine. It takes no other disk, initial RAM disk or command line, and is not written back.',
      );
    }
    return (await import('./snapshot/open.ts')).openSnapshot(unpacked.disk, hardware.engine);
  }
  const boot = await planUnpacked(unpacked, { initrd, commandLine, memoryBytes });
  if (writeBack && boot.medium && boot.medium.kind !== 'cdrom' && boot.medium.disk !== image) {
    throw new BadImage('A gzipped disk cannot be written back. Unpack it first.');
  }
  return powerOnFor({ boot, hardware, symbols: boot.kernel?.file });
}

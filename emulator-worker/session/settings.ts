/** From the files and settings that a user chose to a machine that can be switched on. */

import { BadImage, type BootOptions, planBoot, withBootMedium } from '../boot/index.ts';
import { describeDiskFormat } from '../boot/wrong-files.ts';
import { MIB } from '../bus/ram.ts';
import { type Disk, SECTOR_BYTES } from '../devices/disk/disk.ts';
import { DEFAULT_MEMORY_MIB } from '../limits.ts';
import { Machine, type MachineOptions } from '../machine/machine.ts';
import type { PowerOn } from './session.ts';

export interface Settings
  extends Pick<MachineOptions, 'memoryMiB' | 'cpus' | 'engine' | 'disks' | 'ideDisks' | 'virtio'>,
    Omit<BootOptions, 'memoryBytes'> {
  /** A kernel, or a disk or CD to boot from. Its content tells which. */
  readonly image: Uint8Array | Disk;
  /** If the image is a disk, the guest's writes must reach it, and not an unpacked copy. */
  readonly writeBack?: boolean;
}

/** Throws `BadImage` unless the disk is a raw image. */
export async function checkDisk(disk: Disk): Promise<void> {
  const format = describeDiskFormat(await disk.fetch(0, Math.min(disk.size, SECTOR_BYTES)));
  if (format) throw new BadImage(`${disk.name}: ${format}`);
}

/**
 * Throws `BadImage`, whose message is for the user, if the image cannot boot with these settings. So does
 * the function that it gives, if the machine cannot be built.
 */
export async function prepareMachine(settings: Settings): Promise<PowerOn> {
  const { image, name, initrd, commandLine, writeBack, ...hardware } = settings;
  const memoryBytes = (hardware.memoryMiB ?? DEFAULT_MEMORY_MIB) * MIB;
  for (const disk of [hardware.disks ?? [], hardware.ideDisks ?? []].flat()) await checkDisk(disk);
  const boot = await planBoot(image, { name, initrd, commandLine, memoryBytes });
  if (writeBack && boot.medium && boot.medium.kind !== 'cdrom' && boot.medium.disk !== image) {
    throw new BadImage('A gzipped disk cannot be written back. Unpack it first.');
  }
  return (output): Machine => {
    try {
      return new Machine({ ...withBootMedium(boot, hardware), boot, output });
    } catch (error) {
      // Too many drives, or more RAM than the host will give.
      throw error instanceof RangeError ? new BadImage(error.message, { cause: error }) : error;
    }
  };
}

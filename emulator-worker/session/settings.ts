/** From the files and settings that a user chose to a machine that can be switched on. */

import { planBoot } from '../boot/index.ts';
import { MIB } from '../bus/ram.ts';
import type { Disk } from '../devices/disk/disk.ts';
import { Machine, type MachineOptions } from '../machine/machine.ts';
import type { PowerOn } from './session.ts';

export interface Settings
  extends Pick<MachineOptions, 'memoryMiB' | 'cpus' | 'engine' | 'disks' | 'ideDisks' | 'virtio'> {
  /** A kernel, or a disk or CD to boot from. Its content tells which. */
  readonly image: Uint8Array | Disk;
  /** The image's file name, for messages. */
  readonly name?: string;
  readonly initrd?: Uint8Array[];
  readonly commandLine?: string;
}

/** Throws `BadImage`, whose message is for the user, if the image cannot boot with these settings. */
export async function prepareMachine(settings: Settings): Promise<PowerOn> {
  const { image, name, initrd, commandLine, ...hardware } = settings;
  const memoryBytes = (hardware.memoryMiB ?? 128) * MIB;
  const boot = await planBoot(image, { name, initrd, commandLine, memoryBytes });
  return (output) => new Machine({ ...hardware, boot, output });
}

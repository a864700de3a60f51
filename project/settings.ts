/** For those who run the machine themselves. The page hands a `Bootable`'s files to its worker instead. */
import { Disk } from '../emulator-worker/devices/disk/disk.ts';
import type { Settings } from '../emulator-worker/session/settings.ts';
import type { Bootable, NamedBytes } from './bootable.ts';

export function diskOf({ name, bytes }: NamedBytes): Disk {
  return new Disk(bytes, { name });
}

/** With fresh disks, which copy on write: the bytes can be booted any number of times. */
export function settingsOf(bootable: Bootable): Settings {
  const { image, initrd, disks, ideDisks, commandLine, memoryMiB, cpus, virtio } = bootable;
  return {
    image: diskOf(image),
    initrd: initrd.map(({ bytes }) => bytes),
    disks: disks.map(diskOf),
    ideDisks: ideDisks.map(diskOf),
    ...{ commandLine, memoryMiB, cpus, virtio },
  };
}

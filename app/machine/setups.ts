/** How each thing that the user can open changes the machine's setup. */
import { DEFAULT_MEMORY_MIB } from '../../emulator-worker/limits.ts';
import type { Medium, Setup } from '../../emulator-worker/remote/setup.ts';

/** The demo's files have these ids; the user's count up from 1. */
const DEMO_KERNEL = -1;
const DEMO_DISK = -2;
let lastId = 0;

export function medium(file: File): Medium {
  return { id: ++lastId, file };
}

function plainSetup(image: Medium): Setup {
  return {
    image,
    disks: [],
    ideDisks: [],
    initrd: [],
    commandLine: '',
    memoryMiB: DEFAULT_MEMORY_MIB,
    cpus: 1,
    virtio: 'mmio',
  };
}

export function demoSetup(kernel: File, disk: File): Setup {
  return { ...plainSetup({ id: DEMO_KERNEL, file: kernel }), disks: [{ id: DEMO_DISK, file: disk }] };
}

export function isDemo(setup: Setup | undefined): boolean {
  return setup?.image.id === DEMO_KERNEL;
}

/** A kernel is opened again after each build, so the user's disks and hardware stay. The demo's disk goes. */
export function withImage(setup: Setup | undefined, image: Medium): Setup {
  if (!setup) return plainSetup(image);
  return { ...setup, image, disks: setup.disks.filter(({ id }) => id !== DEMO_DISK) };
}

export function withDisks(setup: Setup, files: readonly File[]): Setup {
  return files.length === 0 ? setup : { ...setup, disks: files.map(medium) };
}

const INITRD_NAME = /initr(d|amfs)|\.cpio(\.\w+)?$/i;
const DISK_NAME = /\.(img|iso|raw|dsk|disk)$/i;

/**
 * Sorts files that were opened together. Content decides how the image boots; names only pick which file
 * that is, and the rest become its initrd and disks.
 */
export function withFiles(setup: Setup | undefined, files: readonly File[]): Setup {
  const likeliness = ({ name }: File): number => (INITRD_NAME.test(name) ? 0 : DISK_NAME.test(name) ? 1 : 2);
  const [image, ...rest] = files.toSorted((a, b) => likeliness(b) - likeliness(a));
  const initrd = rest.filter(({ name }) => INITRD_NAME.test(name));
  const disks = rest.filter((file) => !initrd.includes(file));
  const next = withDisks(withImage(setup, medium(image)), disks);
  // An initrd and a command line belong to one kernel.
  const kept = setup?.image.file.name === image.name ? next : { ...next, initrd: [], commandLine: '' };
  return initrd.length === 0 ? kept : { ...kept, initrd: initrd.map(medium) };
}

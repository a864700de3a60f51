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

export function demoSetup(kernel: File, disk: File, symbolsUrl?: string): Setup {
  const image = { id: DEMO_KERNEL, file: kernel, symbolsUrl };
  return { ...plainSetup(image), disks: [{ id: DEMO_DISK, file: disk }] };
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
const DISK_NAME = /\.(img|raw|dsk|disk)$/i;
const CD_NAME = /\.iso$/i;
const LINUX_NAME = /vmlinu[xz]|bzImage/i;
/** Without it Linux prints nothing to the terminal. At its default of 9600 baud, the UART holds each key for 4 ms. */
export const LINUX_COMMAND_LINE = 'console=ttyS0,115200';

function withBootFile(setup: Setup | undefined, image: File, rest: readonly File[]): Setup {
  const initrd = rest.filter(({ name }) => INITRD_NAME.test(name));
  const disks = rest.filter((file) => !initrd.includes(file));
  // The symbols of an older build would name the wrong lines.
  const base = { ...withImage(setup, medium(image)), symbols: undefined };
  // A system that boots from an IDE disk looks for its other disks there too.
  const onIde = DISK_NAME.test(image.name) && disks.length > 0;
  const next = onIde ? { ...base, ideDisks: disks.map(medium) } : withDisks(base, disks);
  // An initrd and a command line belong to one kernel.
  const commandLine = LINUX_NAME.test(image.name) ? LINUX_COMMAND_LINE : '';
  const kept = setup?.image.file.name === image.name ? next : { ...next, initrd: [], commandLine };
  return initrd.length === 0 ? kept : { ...kept, initrd: initrd.map(medium) };
}

/**
 * The ways to boot files that were opened together, to be tried in turn. Content decides how an image boots;
 * names only pick which file that may be, and the rest become its initrd and disks.
 */
export function setupsFor(setup: Setup | undefined, files: readonly File[]): Setup[] {
  const unlikeliness = ({ name }: File): number =>
    1 + [CD_NAME, DISK_NAME, INITRD_NAME].findLastIndex((pattern) => pattern.test(name));
  const least = Math.min(...files.map(unlikeliness));
  return files
    .filter((file) => unlikeliness(file) === least)
    .map((image) =>
      withBootFile(
        setup,
        image,
        files.filter((file) => file !== image),
      ),
    );
}

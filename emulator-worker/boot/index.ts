/** From a user's file to a machine that is about to run it. */
import { Disk } from '../devices/disk/disk.ts';
import { MAX_COMMAND_LINE_BYTES, MAX_KERNEL_BYTES } from '../limits.ts';
import { BadImage, inMiB } from './bad-image.ts';
import { text } from './bytes.ts';
import { isElf } from './elf/elf.ts';
import { enter } from './entry.ts';
import { BOOTSTRAP_ENTRY, startFirmware } from './firmware/firmware.ts';
import { gunzip, isGzip } from './gzip.ts';
import { type KernelKind, loadKernel } from './loaders/kernel.ts';
import { isLinuxImage } from './loaders/linux.ts';
import type { BootModule } from './loaders/loader.ts';
import { MemoryPlan } from './loaders/memory-plan.ts';
import { hasMultibootHeader } from './loaders/multiboot-header.ts';
import { type BootMedium, detectMedium } from './media/boot-medium.ts';
import type { BootTarget } from './target.ts';
import { describeContainer, describeUnbootable } from './wrong-files.ts';

export { BadImage, type BootModule, type BootTarget };

export interface BootOptions {
  readonly memoryBytes: number;
  /** The file's name, which a disk made of it keeps. The guest never sees it. */
  readonly name?: string;
  /** Initial RAM disks, or modules. */
  readonly initrd?: readonly (Uint8Array | BootModule)[];
  readonly commandLine?: string;
}

export interface BootPlan {
  readonly kind: KernelKind | BootMedium['kind'];
  /** The image, if it belongs in a drive: see `withBootMedium`. */
  readonly medium?: BootMedium;
  /** Or else the kernel, unpacked, and what it is given. */
  readonly kernel?: {
    readonly file: Uint8Array;
    readonly modules: readonly BootModule[];
    readonly commandLine: string;
  };
  /** Does the firmware's and the loader's work on a machine that has just been reset. */
  start(target: BootTarget): void;
}

/** Enough for every signature, ISO 9660's included. */
const HEAD_BYTES = 0x10000;
/** A browser or server may have compressed a compressed file again. */
const MAX_GZIP_LAYERS = 2;

export function planMedium(medium: BootMedium, { initrd = [], commandLine }: BootOptions): BootPlan {
  if (initrd.length > 0 || commandLine) {
    throw new BadImage(
      'A disk or CD image brings its own boot loader, so it takes no initial RAM disk and no command line.',
    );
  }
  return {
    kind: medium.kind,
    medium,
    start: (target: BootTarget): void => {
      startFirmware(target, { medium });
      enter(target.cpus[0], BOOTSTRAP_ENTRY);
    },
  };
}

function planKernel(file: Uint8Array, { memoryBytes, initrd = [], commandLine = '' }: BootOptions): BootPlan {
  if (text(commandLine).length > MAX_COMMAND_LINE_BYTES) {
    throw new BadImage(`The command line is longer than the limit of ${MAX_COMMAND_LINE_BYTES} bytes.`);
  }
  const memory = new MemoryPlan(memoryBytes);
  const modules = initrd.map((module) => ('bytes' in module ? module : { bytes: module, commandLine: '' }));
  const { kind, entry, video } = loadKernel(file, { memory, commandLine, modules });
  return {
    kind,
    kernel: { file, modules, commandLine },
    start: (target: BootTarget): void => {
      startFirmware(target, { video });
      memory.writeTo(target.ram);
      enter(target.cpus[0], entry);
    },
  };
}

/** An image without the gzip around it, if it had any. */
export interface Unpacked {
  readonly disk: Disk;
  readonly head: Uint8Array;
  /** `what` begins the sentence that refuses one that is too large. */
  whole(what: string): Promise<Uint8Array>;
}

export async function unpack(image: Uint8Array | Disk, name?: string, layers = 0): Promise<Unpacked> {
  const disk = image instanceof Disk ? image : new Disk(image, { name });
  const head = await disk.fetch(0, Math.min(disk.size, HEAD_BYTES));
  const whole = async (what: string): Promise<Uint8Array> => {
    if (disk.size > MAX_KERNEL_BYTES) {
      throw new BadImage(`${what} has ${inMiB(disk.size)}, and the limit is ${inMiB(MAX_KERNEL_BYTES)}.`);
    }
    return image instanceof Disk ? disk.fetchWhole() : image;
  };

  if (!isGzip(head) || layers === MAX_GZIP_LAYERS) return { disk, head, whole };
  return unpack(gunzip(await whole('The gzip file')), disk.name.replace(/\.gz$/i, ''), layers + 1);
}

export async function planUnpacked({ disk, head, whole }: Unpacked, options: BootOptions): Promise<BootPlan> {
  if (!isElf(head) && !isLinuxImage(head)) {
    const container = describeContainer(head);
    if (container) throw new BadImage(container);
    // A disk comes before a flat Multiboot kernel: the kernel on it may have a header within reach.
    const medium = await detectMedium(disk, head);
    if (medium) return planMedium(medium, options);
    if (disk.size > options.memoryBytes && !hasMultibootHeader(head)) {
      throw new BadImage(describeUnbootable(head, disk.size));
    }
  }
  return planKernel(await whole('The kernel'), options);
}

/** Tells the kind of image by its content. Throws `BadImage` if it cannot boot with these options. */
export async function planBoot(image: Uint8Array | Disk, options: BootOptions): Promise<BootPlan> {
  return planUnpacked(await unpack(image, options.name), options);
}

interface BootDrives {
  ideDisks?: readonly Disk[];
  cdrom?: Disk;
  floppy?: Disk;
}

/** A machine's options, with the plan's image in its drive. A hard disk becomes the first IDE disk. */
export function withBootMedium<Options extends object>(
  { medium }: BootPlan,
  options: Options & BootDrives,
): Options & BootDrives {
  if (!medium) return options;
  if (medium.kind === 'hard-disk')
    return { ...options, ideDisks: [medium.disk, ...(options.ideDisks ?? [])] };
  return { ...options, [medium.kind]: medium.disk };
}

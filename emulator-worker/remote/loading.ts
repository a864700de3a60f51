/** From a setup to a session that is ready to run. */
import { BadImage } from '../boot/index.ts';
import { MIB } from '../bus/ram.ts';
import type { Disk } from '../devices/disk/disk.ts';
import { Session, type SessionOptions } from '../session/session.ts';
import { prepareMachine } from '../session/settings.ts';
import { isSnapshot, SIGNATURE } from '../session/snapshot/signature.ts';
import { KernelSymbols } from './kernel-symbols.ts';
import { type Medium, openDisk, type Setup } from './setup.ts';

export interface Loaded {
  readonly session: Session;
  readonly setup: Setup;
  /** By `Medium.id`. */
  readonly files: ReadonlyMap<number, Disk>;
  readonly symbols: KernelSymbols;
}

/** Below the id of any `Medium`. */
const FIRST_UNPACKED_ID = -100;

/** A snapshot is a whole machine, so the last one's disks and command line do not stay. */
async function fitToImage(setup: Setup): Promise<Setup> {
  const head = new Uint8Array(await setup.image.file.slice(0, SIGNATURE.length).arrayBuffer());
  return isSnapshot(head) ? { ...setup, disks: [], ideDisks: [], initrd: [], commandLine: '' } : setup;
}

/** Puts the file's name before what is wrong with it. */
async function about<Result>({ file }: Medium, reading: Promise<Result>): Promise<Result> {
  try {
    return await reading;
  } catch (error) {
    throw error instanceof BadImage ? new BadImage(`${file.name}: ${error.message}`) : error;
  }
}

/** A browser refuses to read a file that has changed since, so what `before` has read of it is kept. */
export async function openSymbols(medium: Medium, before: Loaded | undefined): Promise<KernelSymbols> {
  if (before?.setup.symbols?.id === medium.id) return before.symbols;
  return about(medium, KernelSymbols.chosen(medium));
}

/** Files that were also in the setup `before` keep what the guest wrote to them. */
export async function load(
  wanted: Setup,
  before: Loaded | undefined,
  options: SessionOptions,
): Promise<Loaded> {
  const setup = wanted.image.id === before?.setup.image.id ? wanted : await fitToImage(wanted);
  const { image, disks, ideDisks, initrd, commandLine, symbols: symbolFile, ...hardware } = setup;
  const files = new Map<number, Disk>();
  const open = async (medium: Medium): Promise<Disk> => {
    const disk = before?.files.get(medium.id) ?? (await openDisk(medium));
    if (disk.size === 0 && medium !== image) throw new BadImage(`${disk.name} is empty.`);
    files.set(medium.id, disk);
    return disk;
  };
  const readInitrd = async (medium: Medium): Promise<Uint8Array> => {
    const { name, size } = medium.file;
    if (size > hardware.memoryMiB * MIB) {
      throw new BadImage(`${name} is larger than the machine's ${hardware.memoryMiB} MiB of memory.`);
    }
    return (await open(medium)).fetch(0, size);
  };
  const chosenSymbols = symbolFile && (await openSymbols(symbolFile, before));
  const preparing = prepareMachine({
    ...hardware,
    image: await open(image),
    name: image.file.name,
    disks: await Promise.all(disks.map(open)),
    ideDisks: await Promise.all(ideDisks.map(open)),
    initrd: await Promise.all(initrd.map(readInitrd)),
    commandLine,
  });
  const powerOn = await about(image, preparing);
  const session = new Session(powerOn, options);

  // A disk that was gzipped, or part of a snapshot, is no file of the user's, and can be downloaded all the same.
  const { floppy, ideDisks: onIde } = session.machine.board.storage.drives;
  const { disks: onVirtio = [] } = powerOn.recipe.hardware;
  const others = [floppy ?? [], onIde, onVirtio].flat().filter((disk) => ![...files.values()].includes(disk));
  for (const [index, disk] of others.entries()) files.set(FIRST_UNPACKED_ID - index, disk);
  const { cpus, ram } = session.machine;
  return {
    session,
    setup: { ...setup, cpus: cpus.length, memoryMiB: ram.size / MIB },
    files,
    symbols: chosenSymbols ?? new KernelSymbols(image.symbolsUrl ?? powerOn.recipe.symbols),
  };
}

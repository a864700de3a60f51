/** From the command line's files and flags to a machine that is ready to run. */

import type { Disk } from '../emulator-worker/devices/disk/disk.ts';
import type { SuspicionKind } from '../emulator-worker/diagnose/suspicions/kinds.ts';
import { NO_SYMBOLS, type Symbols } from '../emulator-worker/inspect/symbols/symbols.ts';
import { DEFAULT_MEMORY_MIB } from '../emulator-worker/limits.ts';
import type { Engine } from '../emulator-worker/machine/machine.ts';
import { checkDisk, type Prepared, prepareMachine } from '../emulator-worker/session/settings.ts';
import { BadInput, naming } from './bad-input.ts';
import { Destination } from './destination.ts';
import type { Files } from './files.ts';

export interface RunFlags {
  readonly initrd?: string[];
  readonly append?: string;
  readonly disk?: string[];
  readonly ide?: string[];
  readonly writeBack?: boolean;
  readonly memory?: number;
  readonly cpus?: number;
  readonly virtio?: 'mmio' | 'pci';
  readonly engine: Engine;
  readonly symbols?: string;
  readonly ignore?: SuspicionKind[];
  readonly timeout?: number;
  readonly until?: number;
  readonly screen?: boolean;
  readonly report?: string;
  readonly save?: string;
}

export interface Launch {
  readonly powerOn: Prepared;
  readonly disks: readonly Disk[];
  /** The file of `--symbols`. */
  readonly symbolFile: Uint8Array | undefined;
  symbols(): Promise<Symbols>;
  readonly report: Destination | undefined;
  readonly snapshot: Destination | undefined;
}

const symbolReaders = (): Promise<typeof import('../emulator-worker/inspect/symbols/elf-symbols.ts')> =>
  import('../emulator-worker/inspect/symbols/elf-symbols.ts');

function blaming(path: string): (error: unknown) => never {
  return (error) => {
    throw naming(path, error);
  };
}

/** A snapshot has its own hardware. */
function checkAgreement(path: string, flags: RunFlags, { resumed, recipe: { hardware } }: Prepared): void {
  if (!resumed) return;
  const saved = { memory: hardware.memoryMiB, cpus: hardware.cpus, virtio: hardware.virtio };
  for (const name of ['memory', 'cpus', 'virtio'] as const) {
    if (flags[name] === undefined || flags[name] === saved[name]) continue;
    throw new BadInput(`${path} was saved with --${name} ${saved[name]}, and a snapshot cannot change that.`);
  }
}

/** A file that was asked for is checked at once. A kernel's own symbols wait until a finding needs them. */
async function symbolsFor(
  path: string | undefined,
  files: Files,
  { recipe }: Prepared,
): Promise<Pick<Launch, 'symbolFile' | 'symbols'>> {
  if (path !== undefined) {
    const symbolFile = files.readSymbolFile(path);
    const symbols = await (await symbolReaders()).readSymbols(symbolFile).catch(blaming(path));
    return { symbolFile, symbols: async () => symbols };
  }
  let own: Promise<Symbols> | undefined;
  const read = async (): Promise<Symbols> =>
    recipe.symbols ? (await symbolReaders()).symbolsIfAny(recipe.symbols) : NO_SYMBOLS;
  return { symbolFile: undefined, symbols: () => (own ??= read()) };
}

export async function prepareLaunch(imagePath: string, flags: RunFlags, files: Files): Promise<Launch> {
  const { writeBack = false, memory: memoryMiB = DEFAULT_MEMORY_MIB, cpus = 1, virtio = 'mmio' } = flags;
  const image = files.openImage(imagePath, writeBack);
  const disks = (flags.disk ?? []).map((path) => files.openDisk(path, writeBack));
  const ideDisks = (flags.ide ?? []).map((path) => files.openDisk(path, writeBack));
  // Here, so that the complaint is not put down to the image.
  for (const disk of [...disks, ...ideDisks]) await checkDisk(disk);
  const initrd = (flags.initrd ?? []).map((path) => files.readWhole(path, memoryMiB));
  const hardware = { memoryMiB, cpus, engine: flags.engine, virtio, disks, ideDisks };
  const settings = { image, initrd, commandLine: flags.append, writeBack, ...hardware };
  const powerOn = await prepareMachine(settings).catch(blaming(imagePath));
  checkAgreement(imagePath, flags, powerOn);
  const symbols = await symbolsFor(flags.symbols, files, powerOn);

  const report =
    flags.report === undefined
      ? undefined
      : new Destination(flags.report, '--report', 'report', (stats) => files.includes(stats));
  // A snapshot may take the place of the one that it was resumed from.
  const snapshot =
    flags.save === undefined
      ? undefined
      : new Destination(flags.save, '--save', 'snapshot', (stats) =>
          files.includes(stats, powerOn.resumed ? imagePath : undefined),
        );
  snapshot?.mustDifferFrom(report);
  return { powerOn, disks: [image, ...disks, ...ideDisks], ...symbols, report, snapshot };
}

/** From the command line's files and flags to a machine that is ready to run. */

import type { Disk } from '../emulator-worker/devices/disk/disk.ts';
import type { SuspicionKind } from '../emulator-worker/diagnose/suspicions/kinds.ts';
import { NO_SYMBOLS, type Symbols } from '../emulator-worker/inspect/symbols/symbols.ts';
import { DEFAULT_MEMORY_MIB } from '../emulator-worker/limits.ts';
import type { Engine } from '../emulator-worker/machine/machine.ts';
import type { Moment } from '../emulator-worker/session/input/moment.ts';
import {
  checkDisk,
  type Prepared,
  prepareMachine,
  type Settings,
} from '../emulator-worker/session/settings.ts';
import { settingsOf } from '../project/settings.ts';
import { BadInput, naming } from './bad-input.ts';
import { Destination } from './destination.ts';
import type { Files } from './files.ts';
import { openSource, type Source, type SourceFlags } from './source.ts';
import type { Streams } from './streams.ts';

/** The machine around the image. */
export interface MachineFlags {
  readonly initrd?: string[];
  readonly append?: string;
  readonly disk?: string[];
  readonly ide?: string[];
  readonly memory?: number;
  readonly cpus?: number;
  readonly virtio?: 'mmio' | 'pci';
  readonly symbols?: string;
}

export interface RunFlags extends MachineFlags, SourceFlags {
  readonly engine: Engine;
  readonly ignore?: SuspicionKind[];
  readonly gdb?: number;
  readonly timeout?: number;
  readonly until?: number;
  readonly screen?: boolean;
  readonly report?: string;
  readonly save?: string;
}

export interface Launch {
  readonly powerOn: Prepared;
  readonly disks: readonly Disk[];
  /** Where a link or a bundle wants the machine taken. */
  readonly moment: Moment | undefined;
  /** The file of `--symbols`, or the one that came with a flat image. */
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
  brought: Uint8Array | undefined,
  files: Files,
  { recipe }: Prepared,
): Promise<Pick<Launch, 'symbolFile' | 'symbols'>> {
  if (path !== undefined) {
    const symbolFile = files.readSymbolFile(path);
    const symbols = await (await symbolReaders()).readSymbols(symbolFile).catch(blaming(path));
    return { symbolFile, symbols: async () => symbols };
  }
  let own: Promise<Symbols> | undefined;
  const file = brought ?? recipe.symbols;
  const read = async (): Promise<Symbols> => (file ? (await symbolReaders()).symbolsIfAny(file) : NO_SYMBOLS);
  return { symbolFile: brought, symbols: () => (own ??= read()) };
}

/** What a project, a bundle or a link says of the machine. An image says nothing. */
async function broughtBy(
  source: Source,
  flags: RunFlags,
  streams: Streams,
): Promise<{ settings: Settings; symbols?: Uint8Array }> {
  if (source.image) return { settings: { image: source.image } };
  if (flags.writeBack && !flags.disk && !flags.ide) {
    throw new BadInput(
      'The disks of a project, a bundle or a link are never written back. Give one with --disk or --ide.',
    );
  }
  const bootable = await (await import('./compile.ts')).bootableFrom(source.shared, source, streams);
  return { settings: settingsOf(bootable), symbols: bootable.symbols?.bytes };
}

export async function prepareLaunch(
  argument: string,
  flags: RunFlags,
  files: Files,
  streams: Streams,
): Promise<Launch> {
  const source = await openSource(argument, flags, files);
  const { name: imagePath } = source;
  const { settings: own, symbols: ownSymbols } = await broughtBy(source, flags, streams);
  const { writeBack = false, memory: memoryMiB = own.memoryMiB ?? DEFAULT_MEMORY_MIB } = flags;
  const {
    cpus = own.cpus ?? 1,
    virtio = own.virtio ?? 'mmio',
    append: commandLine = own.commandLine,
  } = flags;
  const disks = (flags.disk ?? []).map((path) => files.openDisk(path, writeBack));
  const ideDisks = (flags.ide ?? []).map((path) => files.openDisk(path, writeBack));
  // Here, so that the complaint is not put down to the image.
  for (const disk of [...disks, ...ideDisks]) await checkDisk(disk);
  const initrd = flags.initrd?.map((path) => files.readWhole(path, memoryMiB)) ?? own.initrd;
  const hardware = {
    memoryMiB,
    cpus,
    engine: flags.engine,
    virtio,
    disks: [...(own.disks ?? []), ...disks],
    ideDisks: [...(own.ideDisks ?? []), ...ideDisks],
  };
  const settings = { image: own.image, initrd, commandLine, writeBack, ...hardware };
  const powerOn = await prepareMachine(settings).catch(blaming(imagePath));
  checkAgreement(imagePath, flags, powerOn);
  const symbols = await symbolsFor(flags.symbols, ownSymbols, files, powerOn);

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
  const opened = [source.image ?? [], disks, ideDisks].flat();
  return { powerOn, disks: opened, moment: source.shared?.moment, ...symbols, report, snapshot };
}

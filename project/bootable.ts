/** All that a machine is made from, as plain data that can go to a worker or into a link. */
import { DEFAULT_MEMORY_MIB } from '../emulator-worker/limits.ts';
import { baseName } from './compiler/paths.ts';
import { findFile } from './files.ts';
import { bytesOfSize, type ImageKind } from './manifest.ts';
import type { Project } from './project.ts';

export interface NamedBytes {
  readonly name: string;
  readonly bytes: Uint8Array;
}

export interface Built {
  readonly kind: ImageKind;
  readonly image: Uint8Array;
  /** For a flat image: the ELF file that names its functions and lines. An ELF image is its own. */
  readonly symbols?: Uint8Array;
}

/** The machine around an image. */
export interface Equipment {
  readonly memoryMiB: number;
  readonly cpus: number;
  readonly virtio: 'mmio' | 'pci';
  readonly commandLine: string;
  readonly initrd: readonly NamedBytes[];
  readonly disks: readonly NamedBytes[];
  readonly ideDisks: readonly NamedBytes[];
  readonly symbols?: NamedBytes;
}

export interface Bootable extends Equipment {
  readonly image: NamedBytes;
}

export const DEFAULT_EQUIPMENT: Equipment = {
  memoryMiB: DEFAULT_MEMORY_MIB,
  cpus: 1,
  virtio: 'mmio',
  commandLine: '',
  initrd: [],
  disks: [],
  ideDisks: [],
};

/** What `changes` leaves undefined stays as it is. */
export function equipped<Base extends Partial<Equipment>>(
  base: Base,
  changes: Partial<Equipment> = {},
): Base {
  return {
    ...base,
    ...Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined)),
  };
}

export function equipmentOf({ files, manifest: { machine = {}, disks = [] } }: Project): Equipment {
  const read = (name: string): NamedBytes => ({
    name: baseName(name),
    bytes: files.get(findFile(files, name) ?? '') ?? new Uint8Array(),
  });
  const drives = disks.map(({ file, size, bus = 'virtio' }, index) => {
    const { name, bytes } =
      file === undefined ? { name: `disk${index}.img`, bytes: new Uint8Array() } : read(file);
    if (size === undefined) return { bus, disk: { name, bytes } };
    const padded = new Uint8Array(bytesOfSize(size));
    padded.set(bytes);
    return { bus, disk: { name, bytes: padded } };
  });
  const on = (wanted: string): NamedBytes[] =>
    drives.filter(({ bus }) => bus === wanted).map(({ disk }) => disk);
  return equipped(DEFAULT_EQUIPMENT, {
    memoryMiB: machine.memory,
    cpus: machine.cpus,
    virtio: machine.virtio,
    commandLine: machine.append,
    initrd: machine.initrd?.map(read),
    disks: on('virtio'),
    ideDisks: on('ide'),
  });
}

/** The files of a build, under the names that they are saved by. */
export function outputsOf({ kind, image, symbols }: Built): Pick<Bootable, 'image' | 'symbols'> {
  if (!symbols) return { image: { name: 'kernel.elf', bytes: image } };
  const [imageName, symbolsName] =
    kind === 'boot-sector' ? ['boot.img', 'boot.elf'] : ['kernel.bin', 'kernel.elf'];
  return { image: { name: imageName, bytes: image }, symbols: { name: symbolsName, bytes: symbols } };
}

export function bootableOf(project: Project, built: Built): Bootable {
  return { ...equipmentOf(project), ...outputsOf(built) };
}

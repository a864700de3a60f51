/** Writes the whole machine as one file. */
import { BadImage, inMiB } from '../../boot/bad-image.ts';
import { MIB } from '../../bus/ram.ts';
import type { Disk } from '../../devices/disk/disk.ts';
import { piecesOf } from '../../devices/disk/pieces.ts';
import { MAX_SNAPSHOT_BYTES } from '../../limits.ts';
import { breather, realHost } from '../host.ts';
import type { Session } from '../session.ts';
import type { Recipe } from '../settings.ts';
import { toJson } from '../tagged-json.ts';
import { BLOCK_BYTES, ContainerWriter, type Sink } from './container.ts';
import type { Manifest, SavedDisk } from './manifest.ts';

/** Several thousand lines. */
const TERMINAL_BYTES = MIB / 4;

async function* imageOf(disk: Disk): AsyncGenerator<Uint8Array> {
  for (const { position, length } of piecesOf(0, disk.size, BLOCK_BYTES))
    yield await disk.fetchImage(position, length);
}

class SnapshotWriter {
  private readonly container: ContainerWriter;
  /** What opening the file will have to hold unpacked. */
  private unpacked = 0;

  constructor(sink: Sink) {
    this.container = new ContainerWriter(sink, breather(realHost));
  }

  async write(session: Session, recipe: Recipe, symbols: Uint8Array | undefined): Promise<void> {
    const { machine, transcript, ending } = session;
    const { disks = [], ideDisks = [], virtio = 'mmio' } = recipe.hardware;
    const manifest: Manifest = {
      memoryMiB: machine.ram.size / MIB,
      cpus: machine.cpus.length,
      virtio,
      disks: await this.addDisks(disks),
      ideDisks: await this.addDisks(ideDisks),
      boot: await this.addBoot(recipe),
      symbols: symbols && symbols !== recipe.boot.kernel?.file ? await this.add([symbols]) : undefined,
      memory: await this.container.add([machine.ram.bytes]),
      state: machine.save(),
      ending,
      terminal: transcript.text(transcript.printed - TERMINAL_BYTES),
    };
    const arrays: Uint8Array[] = [];
    let offset = 0;
    const json = toJson(manifest, (bytes) => {
      arrays.push(bytes);
      offset += bytes.length;
      return [offset - bytes.length, bytes.length];
    });
    await this.add(arrays);
    await this.add([new TextEncoder().encode(json)]);
    await this.container.close();
  }

  private add(parts: readonly Uint8Array[]): Promise<number> {
    for (const { length } of parts) this.unpacked += length;
    if (this.unpacked <= MAX_SNAPSHOT_BYTES) return this.container.add(parts);
    throw new BadImage(
      `The kernel, its modules and the written sectors come to more than a snapshot's limit of ${inMiB(MAX_SNAPSHOT_BYTES)}.`,
    );
  }

  private async addDisks(disks: readonly Disk[]): Promise<SavedDisk[]> {
    const saved: SavedDisk[] = [];
    for (const disk of disks) {
      // The folders are no business of whoever is given the file.
      const name = disk.name.replace(/^.*[/\\]/, '');
      saved.push({ name, readOnly: disk.readOnly, image: await this.container.add(imageOf(disk)) });
    }
    return saved;
  }

  private async addBoot({ boot: { kernel, medium } }: Recipe): Promise<Manifest['boot']> {
    if (medium) return { kind: medium.kind, disk: (await this.addDisks([medium.disk]))[0] };
    if (!kernel) throw new Error('A machine boots either a kernel or a disk.');
    const modules = [];
    for (const { bytes, commandLine } of kernel.modules)
      modules.push({ bytes: await this.add([bytes]), commandLine });
    return { kind: 'kernel', image: await this.add([kernel.file]), modules, commandLine: kernel.commandLine };
  }
}

/**
 * Hands `sink` the file piece by piece, while a run waits. `symbols` is an ELF file to keep with it, in place
 * of any that the session was resumed with. Throws `BadImage` if the machine is too large.
 */
export function saveSnapshot(session: Session, sink: Sink, symbols?: Uint8Array): Promise<void> {
  const { recipe } = session.powerOn;
  if (!recipe) throw new Error('Only a machine from `prepareMachine` can be saved.');
  return session.exclusively(() =>
    // A visit to the present waits for a disk that has stalled.
    session.past.visit(session.machine.instructions, () =>
      new SnapshotWriter(sink).write(session, recipe, symbols ?? recipe.symbols),
    ),
  );
}

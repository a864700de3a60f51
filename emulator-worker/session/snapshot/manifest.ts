/** What a snapshot says about itself. Large contents are streams of the container, named here by number. */
import * as v from 'valibot';
import { doubleword, instant } from '../../devices/device.ts';
import { CHANNELS } from '../../machine/board.ts';
import { MAX_VIRTIO_DISKS } from '../../machine/storage.ts';
import type { Ending } from '../outcome.ts';

const stream = instant;
const bytes: v.GenericSchema<Uint8Array> = v.instance(Uint8Array);
const disk = v.strictObject({ name: v.string(), readOnly: v.boolean(), image: stream });
const disks = v.pipe(v.array(disk), v.maxLength(MAX_VIRTIO_DISKS));

const ending: v.GenericSchema<Ending> = v.variant('reason', [
  v.object({ reason: v.literal('debug-exit'), value: doubleword }),
  v.object({ reason: v.literal('power-off') }),
  v.object({ reason: v.literal('halted') }),
  v.object({ reason: v.literal('triple-fault'), message: v.string() }),
  v.object({ reason: v.literal('not-implemented'), what: v.string() }),
]);

const manifestSchema = v.strictObject({
  memoryMiB: instant,
  cpus: instant,
  virtio: v.picklist(['mmio', 'pci']),
  disks,
  /** Without the boot disk. */
  ideDisks: disks,
  /** What a reset starts. */
  boot: v.variant('kind', [
    v.strictObject({
      kind: v.literal('kernel'),
      image: stream,
      modules: v.array(v.strictObject({ bytes: stream, commandLine: v.string() })),
      commandLine: v.string(),
    }),
    v.strictObject({ kind: v.picklist(['floppy', 'hard-disk', 'cdrom']), disk }),
  ]),
  /** An ELF file, if it is another than the kernel. */
  symbols: v.optional(stream),
  /** RAM, then device memory. */
  memory: stream,
  /** `Machine.save`. Each part checks its own. */
  state: v.unknown(),
  ending: v.optional(ending),
  terminal: v.array(v.strictObject({ channel: v.picklist(CHANNELS), bytes })),
});

export type Manifest = v.InferOutput<typeof manifestSchema>;
export type SavedDisk = v.InferOutput<typeof disk>;

/** The first turns a manifest of version 1 into one of version 2, and so on. */
const UPGRADES: readonly ((manifest: unknown) => unknown)[] = [];

export function parseManifest(saved: unknown, version: number): Manifest {
  return v.parse(
    manifestSchema,
    UPGRADES.slice(version - 1).reduce((manifest, upgrade) => upgrade(manifest), saved),
  );
}

/** longmode.json: what it may say. The published JSON Schema is generated from this. */
import * as v from 'valibot';
import { MIB } from '../emulator-worker/bus/ram.ts';
import {
  DEFAULT_MEMORY_MIB,
  MAX_COMMAND_LINE_BYTES,
  MAX_CPUS,
  MAX_MEMORY_MIB,
  MIN_MEMORY_MIB,
} from '../emulator-worker/limits.ts';
import { checksSchema } from './checks/schema.ts';
import { translateFlag } from './compiler/flags.ts';

export const MANIFEST_FILE = 'longmode.json';
export const MANIFEST_VERSION = 1;
export const IMAGE_KINDS = ['elf', 'multiboot', 'boot-sector'] as const;
export type ImageKind = (typeof IMAGE_KINDS)[number];

export const MAX_TITLE_CHARACTERS = 200;
/** More than there are drives, or than any kernel has modules. */
export const MAX_ATTACHED_FILES = 64;
const SIZE = /^(\d+) ?(?:([KM])(?:i?B)?)?$/;

function optional<Schema extends v.GenericSchema>(
  schema: Schema,
  description: string,
): v.OptionalSchema<v.GenericSchema<v.InferInput<Schema>, v.InferOutput<Schema>>, undefined> {
  return v.optional(v.pipe(schema, v.description(description)));
}

const whole = (min: number, max: number): v.GenericSchema<number> =>
  v.pipe(v.number(), v.integer(), v.minValue(min), v.maxValue(max));

export const machineFields = {
  memory: whole(MIN_MEMORY_MIB, MAX_MEMORY_MIB),
  cpus: whole(1, MAX_CPUS),
  virtio: v.picklist(['mmio', 'pci']),
  append: v.pipe(v.string(), v.maxLength(MAX_COMMAND_LINE_BYTES)),
};

export function bytesOfSize(size: number | string): number {
  const [, digits, unit] = SIZE.exec(`${size}`) ?? [];
  return Number(digits) * (unit === 'M' ? MIB : unit === 'K' ? 1024 : 1);
}

const disk = v.pipe(
  v.strictObject({
    file: optional(
      v.string(),
      'A file of the project, which the disk begins with. The file is never changed.',
    ),
    size: optional(
      v.union(
        [
          whole(1, Number.MAX_SAFE_INTEGER),
          v.pipe(v.string(), v.regex(SIZE, 'must be a size such as "64K" or "8M"')),
        ],
        'must be a size such as 4096, "64K" or "8M"',
      ),
      'In bytes, or as "64K" or "8M". What the file does not fill is zero.',
    ),
    bus: optional(v.picklist(['virtio', 'ide']), 'The default is virtio.'),
  }),
  v.check(({ file, size }) => file !== undefined || size !== undefined, 'needs a "file", a "size" or both'),
);

const flag = v.pipe(
  v.string(),
  v.check(
    (text) => translateFlag(text) !== undefined,
    ({ input }) =>
      `is ${JSON.stringify(input)}, which the bundled compiler does not take. Write one flag to a string, with no space before its value`,
  ),
);

export const manifestSchema = v.strictObject({
  $schema: optional(v.string(), 'For editors: where this schema is.'),
  version: optional(v.literal(MANIFEST_VERSION), 'The version of this format. The default is 1.'),
  title: optional(v.pipe(v.string(), v.maxLength(MAX_TITLE_CHARACTERS)), "The project's name."),
  kind: optional(v.picklist(IMAGE_KINDS), 'What to build, where the sources do not make it plain.'),
  machine: optional(
    v.strictObject({
      memory: optional(machineFields.memory, `RAM in MiB. The default is ${DEFAULT_MEMORY_MIB}.`),
      cpus: optional(machineFields.cpus, 'Processors. The default is 1.'),
      virtio: optional(machineFields.virtio, 'Where the virtio devices are. The default is mmio.'),
      append: optional(machineFields.append, "The kernel's command line."),
      initrd: optional(
        v.pipe(v.array(v.string()), v.maxLength(MAX_ATTACHED_FILES)),
        'Files of the project, loaded as Multiboot modules.',
      ),
    }),
    'The PC that the project runs on.',
  ),
  disks: optional(v.pipe(v.array(disk), v.maxLength(MAX_ATTACHED_FILES)), 'Disks, in order.'),
  compiler: optional(
    v.strictObject({
      target: optional(v.picklist(['x86_64', 'i386']), 'Whether C is compiled for 64 or 32 bits.'),
      flags: optional(v.array(flag), 'As gcc spells them, such as "-O1", "-Wall" or "-mgeneral-regs-only".'),
      linkerFlags: optional(v.array(v.string()), 'For ld.lld, such as "--gc-sections".'),
      exclude: optional(v.array(v.string()), 'Files and folders that the compiler does not see.'),
    }),
    'How the sources are built.',
  ),
  checks: v.optional(checksSchema),
});

export type Manifest = v.InferOutput<typeof manifestSchema>;

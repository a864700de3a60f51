/** What a link or a bundle holds. The schema is version 1 of both: fields may be added, and none changed. */
import * as v from 'valibot';
import { BadImage } from '../../emulator-worker/boot/bad-image.ts';
import {
  MAX_PATH_CHARACTERS,
  MAX_PROJECT_FILES,
  MAX_SHARED_BYTES,
  MAX_VIEW_CHARACTERS,
} from '../../emulator-worker/limits.ts';
import type { Moment } from '../../emulator-worker/session/input/moment.ts';
import {
  type Bootable,
  type Built,
  bootableOf,
  DEFAULT_EQUIPMENT,
  type Equipment,
  equipped,
  type NamedBytes,
} from '../bootable.ts';
import { type ProjectFiles, projectFiles } from '../files.ts';
import { IMAGE_KINDS, MAX_ATTACHED_FILES, machineFields } from '../manifest.ts';
import { openProject, type Project } from '../project.ts';
import { printable } from '../text.ts';

export interface ProjectContent {
  readonly kind: 'project';
  /** They need not build, and longmode.json need not parse: people share what is broken. */
  readonly files: ProjectFiles;
  /** With it the project runs without the compiler. Only the sender says that it comes from these files. */
  readonly built?: Built;
}

export interface ImageContent {
  readonly kind: 'image';
  readonly image: NamedBytes;
}

/** A bundle, a project's zip or an image that is kept elsewhere. */
export interface RemoteContent {
  readonly kind: 'remote';
  /** A relative one starts from the page's address. */
  readonly url: string;
  readonly size: number;
  readonly sha256: string;
}

export type LocalContent = ProjectContent | ImageContent;

export interface Shared<Content = LocalContent | RemoteContent> {
  readonly content: Content;
  /** What differs from the project's longmode.json, or from the default machine. */
  readonly equipment?: Partial<Equipment>;
  /** Whatever JSON the page wants back. It is a stranger's, so the page must check it. */
  readonly view?: unknown;
  readonly moment?: Moment;
}

/** A link or bundle that cannot be made or opened. The message is for the user. */
export class BadShare extends BadImage {}

const MAX_URL_CHARACTERS = 4096;

const bytes = v.instance(Uint8Array);
const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const hash = v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/));
/** A name is shown in messages and offered for downloads, so it is one line with no folder. */
const name = v.pipe(
  v.string(),
  v.transform((text) => printable(text.slice(-MAX_PATH_CHARACTERS)).replace(/[/\\\n\t]/g, '_')),
);
const named = v.object({ name, bytes });
const attached = v.pipe(v.array(named), v.maxLength(MAX_ATTACHED_FILES));

export const sharedSchema: v.GenericSchema<unknown, Shared> = v.object({
  content: v.variant('kind', [
    v.object({
      kind: v.literal('project'),
      files: v.pipe(
        v.array(v.strictTuple([v.string(), bytes])),
        v.maxLength(MAX_PROJECT_FILES),
        v.transform((entries) => projectFiles(entries)),
      ),
      built: v.optional(
        v.object({ kind: v.picklist(IMAGE_KINDS), image: bytes, symbols: v.optional(bytes) }),
      ),
    }),
    v.object({ kind: v.literal('image'), image: named }),
    v.object({
      kind: v.literal('remote'),
      url: v.pipe(v.string(), v.maxLength(MAX_URL_CHARACTERS)),
      size: v.pipe(count, v.maxValue(MAX_SHARED_BYTES)),
      sha256: hash,
    }),
  ]),
  equipment: v.optional(
    v.partial(
      v.object({
        memoryMiB: machineFields.memory,
        cpus: machineFields.cpus,
        virtio: machineFields.virtio,
        commandLine: machineFields.append,
        initrd: attached,
        disks: attached,
        ideDisks: attached,
        symbols: named,
      }),
    ),
  ),
  view: v.optional(v.pipe(v.string(), v.maxLength(MAX_VIEW_CHARACTERS), v.parseJson())),
  moment: v.optional(v.object({ recording: v.string(), at: count, stateHash: hash })),
});

/** The form that `sharedSchema` reads. */
export function plainOf({ content, equipment, view, moment }: Shared): unknown {
  return {
    content: content.kind === 'project' ? { ...content, files: [...content.files] } : content,
    equipment,
    // As text, so that no key of it is taken for one of ours.
    view: JSON.stringify(view),
    // A failed check has a moment's fields among others.
    moment: moment && { recording: moment.recording, at: moment.at, stateHash: moment.stateHash },
  };
}

/** `build` is called only for a project that came without its image. Throws `BadProject` for a bad longmode.json. */
export async function bootableOfShared(
  { content, equipment }: Shared<LocalContent>,
  build: (project: Project) => Promise<Built>,
): Promise<Bootable> {
  if (content.kind === 'image') return equipped({ ...DEFAULT_EQUIPMENT, image: content.image }, equipment);
  const project = openProject(content.files);
  return equipped(bootableOf(project, content.built ?? (await build(project))), equipment);
}

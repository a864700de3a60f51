/** `longmode new`, `longmode build` and `longmode export`. */

import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { basename, extname, join, resolve } from 'node:path';
import { outputsOf } from '../project/bootable.ts';
import { BUILD_FOLDER, isLitter, type ProjectFiles } from '../project/files.ts';
import { firstKernel } from '../project/first-kernel.ts';
import { manifestJsonSchema, SCHEMA_FILE } from '../project/manifest-schema.ts';
import { writeProjectFolder } from '../project/node/folder.ts';
import { loadCatalogue } from '../project/node/lessons.ts';
import { encodeText } from '../project/text.ts';
import { exportZip } from '../project/zip.ts';
import { attempt, BadInput } from './bad-input.ts';
import { compile, type Origin } from './compile.ts';
import { Destination } from './destination.ts';
import type { Files } from './files.ts';
import { openSource, type SourceFlags } from './source.ts';
import { type Streams, say, writeTo } from './streams.ts';

export interface NewFlags extends SourceFlags {
  readonly from?: string;
  readonly lesson?: string;
}

export interface BuildFlags extends SourceFlags {
  readonly out?: string;
}

/** Hidden, so that it is in no link or zip. */
const LOCAL_SCHEMA = `.${SCHEMA_FILE}`;

async function projectAt(
  argument: string,
  flags: SourceFlags,
  files: Files,
): Promise<[ProjectFiles, Origin]> {
  const source = await openSource(argument, flags, files);
  const content = source.shared?.content;
  if (content?.kind === 'project') return [content.files, source];
  throw new BadInput(
    `${source.name} holds no project. Give a folder of sources, or a project's zip, bundle or link.`,
  );
}

/** By its name, or a lesson by its number too. */
function starterOf(lesson: string): ProjectFiles {
  const catalogue = loadCatalogue();
  const found = catalogue.find(
    ({ id, shelf, number }) => id === lesson || (shelf === 'lessons' && number === Number(lesson)),
  );
  if (found) return found.starter;
  throw new BadInput(
    `There is no lesson ${lesson}. Give one of ${catalogue.map(({ id }) => id).join(', ')}.`,
  );
}

async function templateFor(folder: string, flags: NewFlags, files: Files): Promise<ProjectFiles> {
  if (flags.lesson !== undefined) return starterOf(flags.lesson);
  if (flags.from !== undefined) return (await projectAt(flags.from, flags, files))[0];
  return firstKernel(basename(resolve(folder)), `./${LOCAL_SCHEMA}`);
}

export async function newProject(
  folder: string,
  flags: NewFlags,
  files: Files,
  streams: Streams,
): Promise<void> {
  if (folder === '') throw new BadInput("The folder's name is empty.");
  const doing = `make a project in ${folder}`;
  // A fresh clone has `.git`, and a Mac leaves `.DS_Store`.
  if (existsSync(folder) && !attempt(doing, () => readdirSync(folder)).every(isLitter))
    throw new BadInput(`${folder} is not empty. Give the new project a folder of its own.`);
  const contents = new Map(await templateFor(folder, flags, files));
  // A stranger's `.git/hooks` or `.vscode` could run programs on this host.
  for (const path of contents.keys()) if (isLitter(path)) contents.delete(path);
  if (!existsSync(join(folder, LOCAL_SCHEMA))) contents.set(LOCAL_SCHEMA, encodeText(manifestJsonSchema()));
  attempt(doing, () => writeProjectFolder(folder, contents));
  await say(streams, `Made a project in ${folder}. Start it with: longmode run ${folder}`);
}

/** Always from the sources, whatever image came with them. */
export async function build(
  argument: string,
  flags: BuildFlags,
  files: Files,
  streams: Streams,
): Promise<void> {
  const [sources, origin] = await projectAt(argument, flags, files);
  const { image, symbols } = outputsOf(await compile(sources, origin, streams));
  const { out = join(origin.folder ?? '', BUILD_FOLDER) } = flags;
  attempt(`make the folder ${out}`, () => mkdirSync(out, { recursive: true }));
  for (const { name, bytes } of symbols ? [image, symbols] : [image]) {
    const path = join(out, name);
    await new Destination(path, '--out', 'image', (stats) => files.includes(stats)).writeWhole(bytes);
    await writeTo(streams.stdout, `${path}\n`);
  }
}

export async function exportProject(
  argument: string,
  zip: string,
  flags: SourceFlags,
  files: Files,
): Promise<void> {
  const [sources] = await projectAt(argument, flags, files);
  const destination = new Destination(zip, 'export', 'zip', (stats) => files.includes(stats));
  await destination.writeWhole(exportZip(sources, basename(zip, extname(zip))));
}

/** Builds a project, and prints the compiler's messages as editors and terminals expect them. */

import { join } from 'node:path';
import { BadProject } from '../project/bad-project.ts';
import type { Bootable, Built } from '../project/bootable.ts';
import { buildProject } from '../project/build.ts';
import { type Diagnostic, describeLocation } from '../project/compiler/diagnostics.ts';
import type { ProjectFiles } from '../project/files.ts';
import { toolchain } from '../project/node/compiler.ts';
import { openProject, type Project } from '../project/project.ts';
import { bootableOfShared, type LocalContent, type Shared } from '../project/share/shared.ts';
import { decodeText, printable } from '../project/text.ts';
import { BadInput, naming } from './bad-input.ts';
import { type Streams, writeTo } from './streams.ts';

export interface Origin {
  readonly name: string;
  /** With it, the paths in messages lead to the files from the working directory. */
  readonly folder?: string;
}

/** The messages have been printed. */
export class BuildFailed extends BadInput {}

const LONGEST_QUOTED_LINE = 200;

function quote({ location }: Diagnostic, files: ProjectFiles): string[] {
  const bytes = files.get(location?.file ?? '');
  const line = location && bytes && decodeText(bytes).split('\n', location.line)[location.line - 1];
  if (!line || line.length > LONGEST_QUOTED_LINE) return [];
  if (!location.column) return [line];
  return [line, `${line.slice(0, location.column - 1).replace(/[^\t]/g, ' ')}^`];
}

async function report(
  diagnostics: readonly Diagnostic[],
  files: ProjectFiles,
  { folder = '' }: Origin,
  { stderr }: Streams,
): Promise<void> {
  for (const diagnostic of diagnostics) {
    const { location, severity, message, advice } = diagnostic;
    const place =
      location && files.has(location.file) ? { ...location, file: join(folder, location.file) } : location;
    const lines = [
      `${describeLocation(place)}${severity}: ${message}`,
      ...quote(diagnostic, files),
      advice ?? [],
    ];
    await writeTo(stderr, `${printable(lines.flat().join('\n  '))}\n`);
  }
}

export async function compile(files: ProjectFiles, origin: Origin, streams: Streams): Promise<Built> {
  const failure = new BuildFailed(`${origin.name} did not build.`);
  let project: Project;
  try {
    project = openProject(files);
  } catch (error) {
    if (!(error instanceof BadProject)) throw error;
    await report(error.diagnostics, files, origin, streams);
    throw failure;
  }
  const { built, diagnostics } = await buildProject(project, toolchain);
  await report(diagnostics, files, origin, streams);
  if (!built) throw failure;
  return built;
}

/** Compiles a project unless it has its image already. */
export async function withImage(
  shared: Shared<LocalContent>,
  origin: Origin,
  streams: Streams,
): Promise<Shared<LocalContent>> {
  const { content } = shared;
  if (content.kind === 'image' || content.built) return shared;
  return { ...shared, content: { ...content, built: await compile(content.files, origin, streams) } };
}

export async function bootableFrom(
  shared: Shared<LocalContent>,
  origin: Origin,
  streams: Streams,
): Promise<Bootable> {
  const ready = await withImage(shared, origin, streams);
  return bootableOfShared(ready, ({ files }) => compile(files, origin, streams)).catch((error: unknown) => {
    throw naming(origin.name, error);
  });
}

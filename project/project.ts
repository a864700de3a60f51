/** A project: a folder of sources, with an optional longmode.json. */
import * as v from 'valibot';
import { inMiB } from '../emulator-worker/boot/bad-image.ts';
import { MAX_PROJECT_DISK_BYTES, MAX_SOURCE_BYTES } from '../emulator-worker/limits.ts';
import { BadProject } from './bad-project.ts';
import type { Diagnostic } from './compiler/diagnostics.ts';
import { roleOf } from './compiler/paths.ts';
import { findFile, type ProjectFiles, projectFiles } from './files.ts';
import { JsonFile, type KeyPath } from './json-file.ts';
import { bytesOfSize, MANIFEST_FILE, MANIFEST_VERSION, type Manifest, manifestSchema } from './manifest.ts';
import { decodeText } from './text.ts';

export interface Project {
  /** Byte for byte as they were given, longmode.json among them. */
  readonly files: ProjectFiles;
  readonly manifest: Manifest;
}

/** What the schema cannot know: whether the files that the manifest names are there, and fit. */
function checkFiles({ machine, disks = [] }: Manifest, files: ProjectFiles, json: JsonFile): Diagnostic[] {
  const errors: Diagnostic[] = [];
  const sizeOf = (name: string, key: KeyPath): number => {
    const bytes = files.get(findFile(files, name) ?? '');
    if (!bytes) errors.push(json.errorAt(key, `names ${name}, which is not in the project`));
    return bytes?.length ?? Number.NaN;
  };
  for (const [index, name] of machine?.initrd?.entries() ?? []) sizeOf(name, ['machine', 'initrd', index]);
  let total = 0;
  for (const [index, { file, size }] of disks.entries()) {
    const filled = file === undefined ? 0 : sizeOf(file, ['disks', index, 'file']);
    const bytes = size === undefined ? filled : bytesOfSize(size);
    if (bytes === 0) errors.push(json.errorAt(['disks', index], 'is empty. Give it a "size"'));
    else if (bytes < filled)
      errors.push(json.errorAt(['disks', index, 'size'], `is less than the ${filled} bytes of ${file}`));
    total += bytes;
  }
  if (total > MAX_PROJECT_DISK_BYTES) {
    errors.push(json.errorAt(['disks'], `may have at most ${inMiB(MAX_PROJECT_DISK_BYTES)} together`));
  }
  return errors;
}

function readManifest(path: string, bytes: Uint8Array, files: ProjectFiles): Manifest {
  const json = new JsonFile(path, decodeText(bytes));
  if (v.is(v.object({ version: v.pipe(v.number(), v.gtValue(MANIFEST_VERSION)) }), json.value)) {
    const words = `is ${json.value.version}: the project is for a newer Longmode. This one reads version ${MANIFEST_VERSION}`;
    throw new BadProject([json.errorAt(['version'], words)]);
  }
  const manifest = json.parse(manifestSchema);
  const errors = checkFiles(manifest, files, json);
  if (errors.length > 0) throw new BadProject(errors);
  return manifest;
}

/** Throws `BadProject`. The sources are not looked into until they are built. */
export function openProject(entries: Iterable<readonly [string, string | Uint8Array]>): Project {
  const files = projectFiles(entries);
  const manifestPath = findFile(files, MANIFEST_FILE) ?? '';
  for (const [path, { length }] of files) {
    if (length <= MAX_SOURCE_BYTES || !(roleOf(path) || path === manifestPath)) continue;
    throw new BadProject(
      `${path} is over the ${inMiB(MAX_SOURCE_BYTES)} limit for a source. Use .incbin for data.`,
    );
  }
  const manifest = files.get(manifestPath);
  return { files, manifest: manifest ? readManifest(manifestPath, manifest, files) : {} };
}

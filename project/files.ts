/** A project's files, wherever they came from: a folder, a zip, a link or the page's editor. */
import { inMiB } from '../emulator-worker/boot/bad-image.ts';
import { MAX_PATH_CHARACTERS, MAX_PROJECT_BYTES, MAX_PROJECT_FILES } from '../emulator-worker/limits.ts';
import { BadProject } from './bad-project.ts';
import { foldPath } from './compiler/paths.ts';
import { encodeText, printable } from './text.ts';

/** By path from the project's folder, with `/` between the names. */
export type ProjectFiles = ReadonlyMap<string, Uint8Array>;

/** Where `longmode build` puts the image. */
export const BUILD_FOLDER = 'build';
/** Where a lesson keeps the files that solve it. They are never compiled from there. */
export const SOLUTION_FOLDER = 'solution';

const LITTER = /^(?:\..*|__MACOSX|Thumbs\.db|desktop\.ini|node_modules|Icon\r|#.*#|.*~)$/is;

/** What systems, editors and builds leave in a folder. It is no part of the project. */
export function isLitter(path: string): boolean {
  const names = path.split('/').filter((name) => name !== '.' && name !== '..');
  return path.startsWith(`${BUILD_FOLDER}/`) || names.some((name) => LITTER.test(name));
}

/** The one spelling of a path. Throws `BadProject` for one that could lead out of the project's folder. */
export function safePath(path: string): string {
  const names = path.normalize('NFC').split(/[/\\]/);
  const safe = names.filter((name) => name !== '' && name !== '.').join('/');
  const refuse = (why: string): never => {
    throw new BadProject(`The file name "${printable(path.slice(0, MAX_PATH_CHARACTERS))}" ${why}.`);
  };
  if (safe === '') refuse('is empty');
  if (names[0] === '' || /^[a-z]:/i.test(safe) || names.includes('..'))
    refuse("leads out of the project's folder");
  if (/[\p{Cc}"]/u.test(safe)) refuse('has a control character or a double quote in it');
  if (safe.length > MAX_PATH_CHARACTERS) refuse(`is longer than ${MAX_PATH_CHARACTERS} characters`);
  return safe;
}

/** For a reader to call as it learns of files, before it reads them. */
export function checkProjectSize(count: number, bytes: number): void {
  if (count > MAX_PROJECT_FILES)
    throw new BadProject(`A project may have at most ${MAX_PROJECT_FILES} files.`);
  if (bytes > MAX_PROJECT_BYTES) {
    throw new BadProject(`A project's files may have at most ${inMiB(MAX_PROJECT_BYTES)} together.`);
  }
}

/** Checks names and sizes, and sorts. The order is that of linking, so it must not depend on the host. */
export function projectFiles(entries: Iterable<readonly [string, string | Uint8Array]>): ProjectFiles {
  const files = new Map<string, Uint8Array>();
  let total = 0;
  for (const [name, content] of entries) {
    const path = safePath(name);
    const bytes = typeof content === 'string' ? encodeText(content) : content;
    if (files.has(path)) throw new BadProject(`The project has two files named ${path}.`);
    total += bytes.length;
    checkProjectSize(files.size + 1, total);
    files.set(path, bytes);
  }
  for (const path of files.keys()) {
    for (let end = path.indexOf('/'); end >= 0; end = path.indexOf('/', end + 1)) {
      const folder = path.slice(0, end);
      if (files.has(folder))
        throw new BadProject(`The project has both a file and a folder named ${folder}.`);
    }
  }
  return new Map([...files].sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The path of the file that a name means, also where only a system that ignores case would find it. */
export function findFile(files: ProjectFiles, name: string): string | undefined {
  const folded = foldPath(name);
  return files.has(name) ? name : [...files.keys()].find((path) => foldPath(path) === folded);
}

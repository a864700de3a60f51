/** Projects as folders on disk. */
import { mkdirSync, readdirSync, readFileSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { MAX_PATH_CHARACTERS, MAX_PROJECT_FILES } from '../../emulator-worker/limits.ts';
import { BadProject } from '../bad-project.ts';
import { checkProjectSize, isLitter, type ProjectFiles, projectFiles } from '../files.ts';

/**
 * All but the litter. A symbolic link is followed only within the folder: a submission must not get the
 * grader's own files into its image, nor a project its author's into a link.
 */
export function readProjectFolder(folder: string): ProjectFiles {
  const root = join(realpathSync(folder), sep);
  const paths: string[] = [];
  const folders = [''];
  let bytes = 0;
  for (const prefix of folders) {
    for (const entry of readdirSync(join(root, prefix), { withFileTypes: true })) {
      const path = prefix + entry.name;
      if (isLitter(path)) continue;
      if (path.includes('\ufffd')) throw new BadProject(`The name of ${path} is not UTF-8. Rename it.`);
      const stats = statSync(join(root, path), { throwIfNoEntry: false });
      if (!stats || (stats.isDirectory() && isLitter(`${path}/`))) continue;
      if (entry.isSymbolicLink() && !realpathSync(join(root, path)).startsWith(root)) {
        throw new BadProject(
          `${path} is a link that leads out of the project's folder. Copy the file instead.`,
        );
      }
      if (stats.isDirectory()) folders.push(`${path}/`);
      else if (stats.isFile()) paths.push(path);
      bytes += stats.isFile() ? stats.size : 0;
      checkProjectSize(paths.length, bytes);
      if (folders.length > MAX_PROJECT_FILES || prefix.length > MAX_PATH_CHARACTERS) {
        throw new BadProject('The project has too many folders, or they are nested too deeply.');
      }
    }
  }
  return projectFiles(paths.map((path) => [path, new Uint8Array(readFileSync(join(root, path)))]));
}

/** Fails at a file that exists, and never replaces it. */
export function writeProjectFolder(folder: string, files: ProjectFiles): void {
  for (const [path, bytes] of files) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), bytes, { flag: 'wx' });
  }
}

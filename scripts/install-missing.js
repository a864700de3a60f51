// Installs the locked packages unless they are all there. Plain JavaScript, since it runs before any exist.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

/**
 * @param {string} folder
 * @returns {string | undefined}
 */
function installedVersion(folder) {
  const manifest = join(root, folder, 'package.json');
  // The lockfile leaves out build metadata, which follows a plus sign.
  return existsSync(manifest) ? JSON.parse(readFileSync(manifest, 'utf8')).version.split('+')[0] : undefined;
}

/** @type {{ packages: Record<string, { version: string, optional?: boolean }> }} */
const lock = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'));

// npm writes this file last, so an interrupted installation lacks it.
const finished = existsSync(join(root, 'node_modules/.package-lock.json'));
const current = Object.entries(lock.packages).every(
  ([folder, { version, optional }]) => folder === '' || optional || installedVersion(folder) === version,
);

if (!finished || !current) {
  console.error('Installing dependencies...');
  const { status } = spawnSync('npm install --no-save --include=dev', {
    cwd: root,
    shell: true,
    stdio: 'inherit',
  });
  process.exit(status ?? 1);
}

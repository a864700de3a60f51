/** Fails if any source under the current folder imports against the direction of the layers. */
import { existsSync } from 'node:fs';
import { readFolder } from '../project/node/compiler.ts';
import { CHECKED_FOLDERS, importViolations } from './import-rules.ts';

const violations = CHECKED_FOLDERS.filter(existsSync).flatMap((folder) =>
  Object.entries(readFolder(folder))
    .filter(([path]) => /\.[jt]sx?$/.test(path))
    .flatMap(([path, bytes]) => importViolations(`${folder}/${path}`, new TextDecoder().decode(bytes))),
);
for (const violation of violations) console.error(violation);
process.exitCode = violations.length > 0 ? 1 : 0;

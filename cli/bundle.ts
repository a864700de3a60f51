/**
 * The built command is one script, with V8's bytecode for it in a file beside it. Parsing the script would
 * take longer than booting a small kernel does, and Node 20 has no compile cache of its own.
 */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';

export const SCRIPT_FILE = 'main.cjs';
export const BYTECODE_FILE = 'main.bytecode';

/** The script evaluates to a function that takes `require`. V8 ignores bytecode that another version made. */
export function loadBundle(folder: string, bytecode?: Buffer): Script {
  const filename = join(folder, SCRIPT_FILE);
  const source = `(function (require) {${readFileSync(filename, 'utf8')}\n})`;
  return new Script(source, { filename, cachedData: bytecode });
}

#!/usr/bin/env node
/**
 * The executable. It runs the bundle of `main.ts` from V8's bytecode: compiling that would take longer than
 * booting a small kernel does, and Node 20 has no compile cache of its own.
 */

import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';

const filename = join(__dirname, 'main.js');
const bytecodePath = join(__dirname, 'main.bytecode');

// V8 ignores bytecode that another version of it made.
const script = new Script(`(function (require) {${readFileSync(filename, 'utf8')}\n})`, {
  filename,
  cachedData: existsSync(bytecodePath) ? readFileSync(bytecodePath) : undefined,
});
// The build sets this for one run. The functions that it calls are the ones that get bytecode.
if (process.env.LONGMODE_SAVE_BYTECODE) {
  process.on('exit', () => writeFileSync(bytecodePath, script.createCachedData()));
}
script.runInThisContext()(require);

#!/usr/bin/env node
/**
 * The executable. It runs the bundle of `main.ts` from V8's bytecode: compiling that would take longer than
 * booting a small kernel does, and Node 20 has no compile cache of its own.
 */

import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';

const modules = new Map<string, { exports: unknown }>();

/** The bundle is in pieces, so that explanations and the disassembler are read only by a run that needs them. */
function load(name: string): unknown {
  if (!name.startsWith('./')) return require(name);
  const loaded = modules.get(name);
  if (loaded) return loaded.exports;
  const module = { exports: {} };
  modules.set(name, module);

  const filename = join(__dirname, name);
  const bytecodePath = filename.replace(/\.js$/, '.bytecode');
  // V8 ignores bytecode that another version of it made.
  const script = new Script(
    `(function (require, module, exports, __filename) {${readFileSync(filename, 'utf8')}\n})`,
    {
      filename,
      cachedData: existsSync(bytecodePath) ? readFileSync(bytecodePath) : undefined,
    },
  );
  // The build sets this for one run. The functions that it calls are the ones that get bytecode.
  if (process.env.LONGMODE_SAVE_BYTECODE) {
    process.on('exit', () => writeFileSync(bytecodePath, script.createCachedData()));
  }
  script.runInThisContext()(load, module, module.exports, filename);
  return module.exports;
}

load('./main.js');

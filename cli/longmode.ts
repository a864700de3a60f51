#!/usr/bin/env node
/** The executable. It starts the bundle of `main.ts`. */

import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BYTECODE_FILE, loadBundle } from './bundle.ts';

const folder = dirname(fileURLToPath(import.meta.url));
const bytecodePath = join(folder, BYTECODE_FILE);
const bundle = loadBundle(folder, existsSync(bytecodePath) ? readFileSync(bytecodePath) : undefined);
bundle.runInThisContext()(createRequire(import.meta.url));

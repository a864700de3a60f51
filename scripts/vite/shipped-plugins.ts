/** Files that go beside a build's code. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Plugin } from 'vite';
import { TOOLCHAIN_FILES } from '../../project/compiler/toolchain.ts';
import { manifestJsonSchema, SCHEMA_FILE } from '../../project/manifest-schema.ts';
import {
  GUESTS_FOLDER,
  readFolder,
  SHIPPED_TOOLCHAIN,
  TOOLCHAIN_FOLDER,
} from '../../project/node/compiler.ts';

function shipping(name: string, files: () => Record<string, string | Uint8Array>): Plugin {
  return {
    name,
    generateBundle(): void {
      for (const [fileName, source] of Object.entries(files()))
        this.emitFile({ type: 'asset', fileName, source });
    },
  };
}

export const schemaPlugin = (): Plugin =>
  shipping('longmode-schema', () => ({ [SCHEMA_FILE]: manifestJsonSchema() }));

export const lessonsPlugin = (): Plugin =>
  shipping('longmode-lessons', () =>
    Object.fromEntries(
      Object.entries(readFolder(GUESTS_FOLDER))
        .filter(([path]) => /^(?:lessons|gallery)\//.test(path))
        .map(([path, bytes]) => [`guests/${path}`, bytes]),
    ),
  );

/** The compiler, with the notice that its licence asks for. */
export const toolchainPlugin = (): Plugin =>
  shipping('longmode-toolchain', () => ({
    [`${SHIPPED_TOOLCHAIN}/LICENSE.txt`]: readFileSync(new URL('../llvm-licence.txt', import.meta.url)),
    ...Object.fromEntries(
      TOOLCHAIN_FILES.map((file) => [
        `${SHIPPED_TOOLCHAIN}/${file}`,
        readFileSync(join(TOOLCHAIN_FOLDER, file)),
      ]),
    ),
  }));

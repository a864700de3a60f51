import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { build, defineConfig, type Plugin } from 'vite';
import { BYTECODE_FILE, loadBundle, SCRIPT_FILE } from './cli/bundle.ts';

const EXECUTABLE = 'longmode.js';
const FOR_NODE = { publicDir: false, ssr: { noExternal: true } } as const;

function writeBytecode(folder: string): void {
  // V8 would leave each function until its first call. The flag must be back before the bytecode is stamped.
  setFlagsFromString('--no-lazy');
  const script = loadBundle(folder);
  setFlagsFromString('--lazy');
  writeFileSync(join(folder, BYTECODE_FILE), script.createCachedData());
}

const addExecutable: Plugin = {
  name: 'add-executable',
  async writeBundle({ dir: outDir = '' }: { dir?: string }): Promise<void> {
    writeBytecode(outDir);
    await build({
      ...FOR_NODE,
      configFile: false,
      logLevel: 'warn',
      build: {
        ssr: 'cli/longmode.ts',
        outDir,
        emptyOutDir: false,
        rolldownOptions: { output: { entryFileNames: EXECUTABLE } },
      },
    });
    chmodSync(join(outDir, EXECUTABLE), 0o755);
  },
};

export default defineConfig({
  ...FOR_NODE,
  plugins: [addExecutable],
  build: {
    ssr: 'cli/main.ts',
    target: 'node20',
    outDir: 'dist/cli',
    rolldownOptions: {
      output: { format: 'cjs', strict: true, entryFileNames: SCRIPT_FILE, comments: false },
    },
  },
});

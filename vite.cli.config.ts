import { chmodSync } from 'node:fs';
import { defineConfig, type Plugin } from 'vite';

const FOLDER = 'dist/cli';
const EXECUTABLE = 'longmode.js';

const markExecutable: Plugin = {
  name: 'mark-executable',
  writeBundle: (): void => chmodSync(`${FOLDER}/${EXECUTABLE}`, 0o755),
};

// One bundle, packages included: Node loads it several times faster than hundreds of modules.
export default defineConfig({
  publicDir: false,
  plugins: [markExecutable],
  ssr: { noExternal: true },
  build: {
    ssr: 'cli/main.ts',
    target: 'node20',
    outDir: FOLDER,
    rolldownOptions: {
      output: {
        entryFileNames: EXECUTABLE,
        postBanner: ({ isEntry, code }: { isEntry: boolean; code?: string }): string =>
          isEntry && !code?.startsWith('#!') ? '#!/usr/bin/env node' : '',
      },
    },
  },
});

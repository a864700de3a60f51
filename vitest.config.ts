import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { wasmPackagesPlugin } from './scripts/vite/wasm-packages-plugin.ts';

// Node loads iced-x86 as it is, but not the demangler.
const server = { deps: { inline: ['gecko-profiler-demangle'] } };

export default defineConfig({
  test: {
    projects: [
      {
        plugins: [wasmPackagesPlugin()],
        test: {
          server,
          name: 'unit',
          include: ['**/*.test.ts'],
          exclude: ['node_modules', 'tests/system'],
          isolate: false,
          // The default leaves a core free, which is half of a small machine.
          maxWorkers: availableParallelism(),
          // Only a hang should fail a test, not a busy host.
          testTimeout: 180_000,
          hookTimeout: 180_000,
        },
      },
      {
        plugins: [wasmPackagesPlugin()],
        test: {
          server,
          name: 'system',
          include: ['tests/system/**/*.test.ts'],
          sequence: { groupOrder: 1 },
          testTimeout: 300_000,
          hookTimeout: 300_000,
        },
      },
    ],
  },
});

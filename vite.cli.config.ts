import { execFileSync } from 'node:child_process';
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineConfig, type Plugin } from 'vite';
import { buildDemo } from './scripts/demo.ts';
import { lessonsPlugin, schemaPlugin, toolchainPlugin } from './scripts/vite/shipped-plugins.ts';
import { wasmPackagesPlugin } from './scripts/vite/wasm-packages-plugin.ts';

/** Enough of the demo's boot to use both engines. */
const WARM_UP_INSTRUCTIONS = '500000';

const finishExecutable: Plugin = {
  name: 'finish-executable',
  async writeBundle({ dir = '' }: { dir?: string }): Promise<void> {
    const [executable, kernel] = [join(dir, 'longmode.js'), join(dir, 'warm-up.elf')];
    // Node starts CommonJS sooner than a module.
    writeFileSync(join(dir, 'package.json'), '{ "type": "commonjs" }\n');
    chmodSync(executable, 0o755);
    writeFileSync(kernel, (await buildDemo()).kernel);
    try {
      const args = [executable, 'run', kernel, '--until', WARM_UP_INSTRUCTIONS, '--timeout', '60'];
      execFileSync(process.execPath, args, { env: { LONGMODE_SAVE_BYTECODE: '1' }, stdio: 'pipe' });
    } finally {
      rmSync(kernel);
    }
  },
};

// Bundled, packages included: Node loads it several times faster than hundreds of modules.
export default defineConfig({
  publicDir: false,
  plugins: [wasmPackagesPlugin(), schemaPlugin(), toolchainPlugin(), lessonsPlugin(), finishExecutable],
  // Its build for Node loads `worker_threads`, which takes time and is not used.
  resolve: { alias: { fflate: 'fflate/browser' } },
  ssr: { noExternal: true },
  build: {
    ssr: true,
    ssrEmitAssets: true,
    reportCompressedSize: false,
    target: 'node20',
    outDir: 'dist/cli',
    // V8 checks only the length of the source that bytecode was made from, so none may be left over.
    emptyOutDir: true,
    rolldownOptions: {
      input: ['cli/longmode.ts', 'cli/main.ts'],
      output: {
        format: 'cjs',
        strict: true,
        entryFileNames: '[name].js',
        chunkFileNames: '[name].js',
        dynamicImportInCjs: false,
        comments: false,
      },
    },
  },
});

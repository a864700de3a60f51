import react from '@vitejs/plugin-react';
import { defineConfig } from 'vite';
import { demoPlugin } from './scripts/vite/demo-plugin.ts';
import { schemaPlugin } from './scripts/vite/shipped-plugins.ts';
import { wasmPackagesPlugin } from './scripts/vite/wasm-packages-plugin.ts';

export default defineConfig({
  // Relative, so that the site works under any sub-path.
  base: './',
  // There are no routes: a missing file must be a 404, not the page again.
  appType: 'mpa',
  plugins: [react(), demoPlugin(), schemaPlugin(), wasmPackagesPlugin()],
  worker: { format: 'es', plugins: () => [wasmPackagesPlugin()] },
  // Vite's scan does not follow `new Worker`, and reloads the page when it finds a package late.
  optimizeDeps: { entries: ['index.html', 'emulator-worker/worker.ts'] },
  server: { watch: { ignored: ['**/.cache/**', '**/dist/**'] } },
  build: { outDir: 'dist/site', chunkSizeWarningLimit: 1000 },
});

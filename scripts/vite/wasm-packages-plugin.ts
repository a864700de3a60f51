/**
 * iced-x86 reads its WebAssembly with Node's `fs`, and the demangler imports its own as a module, which few hosts
 * can. Here each becomes one plain ES module with the bytes inside, for the page's worker and the command alike.
 */
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Plugin } from 'vite';

function replaced(source: string, old: string | RegExp, replacement: string): string {
  const result = source.replace(old, () => replacement);
  if (result === source) throw new Error(`A package's glue code has changed: it no longer has ${old}.`);
  return result;
}

/** Declares `bytes`. */
function embed(path: string): string {
  return `const text = atob('${readFileSync(path, 'base64')}');
    const bytes = new Uint8Array(text.length);
    for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);`;
}

function iced(source: string, folder: string): string {
  const names = [...source.matchAll(/^module\.exports\.([A-Z]\w*) = /gm)].map(([, name]) => name);
  const portable = replaced(source, /^const .* = require\(`util`\);$/m, '');
  const embedded = replaced(
    portable,
    /^const path = .*\nconst bytes = .*$/m,
    embed(join(folder, 'iced_x86_bg.wasm')),
  );
  return [
    'const glue = {};',
    embedded.replaceAll('module.exports', 'glue'),
    ...names.map((name) => `const $${name} = glue.${name}; export { $${name} as ${name} };`),
  ].join('\n');
}

function demangler(source: string, folder: string): string {
  const instantiate = `import * as glue from './index_bg.js';
    ${embed(join(folder, 'index_bg.wasm'))}
    const wasm = new WebAssembly.Instance(new WebAssembly.Module(bytes), { './index_bg.js': glue }).exports;`;
  return replaced(source, 'import * as wasm from "./index_bg.wasm";', instantiate);
}

const PACKAGES = [
  { name: 'iced-x86', entry: 'iced_x86.js', rewrite: iced },
  { name: 'gecko-profiler-demangle', entry: 'index.js', rewrite: demangler },
];

export const WASM_PACKAGES = PACKAGES.map(({ name }) => name);

export function wasmPackagesPlugin(): Plugin {
  return {
    name: 'longmode-wasm-packages',
    enforce: 'pre',
    config: () => ({ optimizeDeps: { exclude: WASM_PACKAGES } }),
    load(id: string): string | undefined {
      const [path] = id.split('?');
      const known = PACKAGES.find(({ name, entry }) => path.endsWith(`/node_modules/${name}/${entry}`));
      return known?.rewrite(readFileSync(path, 'utf8'), dirname(path));
    },
  };
}

/** Builds the demo with the bundled compiler and offers its URLs as the module `virtual:demo`. */
import { type Connect, normalizePath, type Plugin, type ViteDevServer } from 'vite';
import { parseElf } from '../../emulator-worker/boot/elf/elf.ts';
import { readFolder } from '../../project/node/compiler.ts';
import { buildDemo, type Demo, GUESTS_FOLDER } from '../demo.ts';

interface Served extends Demo {
  /** The whole ELF file. `kernel` is stripped, which keeps the debug information out of the first load. */
  symbols: Uint8Array;
  /** JSON: the text of each of the kernel's files, by its path. */
  sources: Uint8Array;
}

const MODULE = 'virtual:demo';
const RESOLVED_MODULE = `\0${MODULE}`;
const FILES: { part: keyof Served; name: string }[] = [
  { part: 'kernel', name: 'kernel.elf' },
  { part: 'disk', name: 'disk.img' },
  { part: 'symbols', name: 'symbols.elf' },
  { part: 'sources', name: 'sources.json' },
];

/** Where an ELF64 header says how many sections it has, and which holds their names. */
const SECTION_COUNTS = [60, 64] as const;

function stripped(elf: Uint8Array): Uint8Array {
  const end = Math.max(...parseElf(elf).segments.map(({ offset, bytes }) => offset + bytes.length));
  return Uint8Array.from(elf.subarray(0, end)).fill(0, ...SECTION_COUNTS);
}

async function buildServed(): Promise<Served> {
  const files = Object.entries(readFolder(`${GUESTS_FOLDER}/demo`));
  const texts = files.map(([path, content]) => [path, Buffer.from(content).toString()]);
  const { kernel, disk } = await buildDemo();
  const sources = Buffer.from(JSON.stringify(Object.fromEntries(texts)));
  return { kernel: stripped(kernel), disk, symbols: kernel, sources };
}

export function demoPlugin(): Plugin {
  return {
    name: 'longmode-demo',
    configureServer: serveDemo,
    resolveId: (id: string): string | undefined => (id === MODULE ? RESOLVED_MODULE : undefined),
    async load(id: string): Promise<string | undefined> {
      if (id !== RESOLVED_MODULE) return undefined;
      const demo = this.environment.mode === 'build' ? await buildServed() : undefined;
      return FILES.map(({ part, name }) => {
        const url = demo
          ? `import.meta.ROLLUP_FILE_URL_${this.emitFile({ type: 'asset', name, source: demo[part] })}`
          : `new URL('/demo/${name}', location.href).href`;
        return `export const ${part}Url = ${url};`;
      }).join('\n');
    },
  };
}

/** The dev server builds the demo as it starts, and reloads the page when a guest's source changes. */
function serveDemo(server: ViteDevServer): void {
  const rebuild = (): Promise<Served> => {
    const building = buildServed();
    building.catch((error: Error) => server.config.logger.error(error.message));
    return building;
  };
  let demo = rebuild();
  server.watcher.on('all', (_event: string, path: string): void => {
    if (!normalizePath(path).startsWith(`${normalizePath(GUESTS_FOLDER)}/`)) return;
    demo = rebuild();
    server.hot.send({ type: 'full-reload' });
  });
  for (const { part, name } of FILES) {
    const send: Connect.NextHandleFunction = (_request, response, next) => {
      demo.then(
        (built) => response.setHeader('Content-Type', 'application/octet-stream').end(built[part]),
        next,
      );
    };
    server.middlewares.use(`/demo/${name}`, send);
  }
}

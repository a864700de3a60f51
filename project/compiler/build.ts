/** From C and assembly sources to a kernel image: compile each source, then link. */
import { type Diagnostic, parseDiagnostics } from './diagnostics.ts';
import { MEMORY_FUNCTIONS } from './memory-functions.ts';
import { baseName, folderOf, normalizePath } from './paths.ts';
import { type Job, SYSTEM_HEADERS, type Toolchain } from './toolchain.ts';

export interface Sources {
  /**
   * By relative path. `.c` is compiled, `.S` is preprocessed and assembled, `.s` is assembled, and `.ld` is
   * the linker script. The rest is there to be included; every folder that holds a header is searched.
   */
  files: Record<string, string | Uint8Array>;
  /** More arguments for `clang -cc1`, such as `-DNAME=1` or `-O0`. Assembly sees `-D`, `-U` and `-I`. */
  flags?: string[];
  linkerFlags?: string[];
  /** The default is x86_64. */
  target?: 'x86_64' | 'i386';
  /** The default is ELF. A flat binary is just the loaded bytes, as in a boot sector. */
  format?: 'elf' | 'binary';
}

export interface Build {
  /** Absent if there was an error. */
  image?: Uint8Array;
  diagnostics: Diagnostic[];
  /** All that the tools printed. */
  log: string;
}

/** Flags for code that must leave the SSE, MMX and x87 registers alone, like gcc's `-mgeneral-regs-only`. */
export const GENERAL_REGISTERS_ONLY = ['-sse', '-mmx', '-x87'].flatMap((name) => ['-target-feature', name]);

// An interrupt would overwrite the red zone, and kernels look at the same bytes through many types.
const KERNEL_FLAGS = [
  '-ffreestanding',
  '-disable-red-zone',
  '-relaxed-aliasing',
  '-mrelocation-model',
  'static',
];
const DEBUG_FLAGS = ['-debug-info-kind=limited', '-dwarf-version=4'];
const SOURCE = /\.[cSs]$/;
const LINKER_SCRIPT = /\.ld$/;
const OUTPUT = '.build/output';

/** Runs one tool and gives its output, or nothing if it failed. */
type Step = (tool: Job['tool'], args: string[], inputs: Job['inputs']) => Promise<Uint8Array | undefined>;

export async function build(sources: Sources, toolchain: Toolchain): Promise<Build> {
  let log = '';
  const step: Step = async (tool, args, inputs) => {
    const result = await toolchain({ tool, args: [...args, '-o', `/${OUTPUT}`], inputs, output: OUTPUT });
    log += result.log;
    if (!result.output && !result.log.includes('error')) log += `error: ${tool} stopped unexpectedly\n`;
    return result.output;
  };

  const files = encodeFiles(sources.files);
  const paths = [...files.keys()].filter((path) => SOURCE.test(path));
  if (paths.length === 0) log += 'error: there is no .c, .S or .s file to build\n';
  const objects = new Map<string, Uint8Array>();
  for (const path of paths) {
    const object = await compile(path, visibleFrom(path, files), sources, step);
    if (object) objects.set(`${path}.o`, object);
  }
  const compiled = paths.length > 0 && objects.size === paths.length;
  const image = compiled ? await link(objects, files, sources, step) : undefined;
  return { image, diagnostics: parseDiagnostics(log), log };
}

function encodeFiles(files: Sources['files']): Job['inputs'] {
  return new Map(
    Object.entries(files).map(([path, content]) => [
      normalizePath(path),
      typeof content === 'string' ? new TextEncoder().encode(content) : content,
    ]),
  );
}

/** Leaves out the sources that this one cannot be including, so that editing them does not rebuild it. */
function visibleFrom(source: string, files: Job['inputs']): Job['inputs'] {
  const visible = new Map(
    [...files].filter(([path]) => path === source || !(SOURCE.test(path) || LINKER_SCRIPT.test(path))),
  );
  // A Map's iterator also visits what is added on the way, so this follows chains of includes.
  for (const content of visible.values()) {
    const text = new TextDecoder().decode(content);
    for (const [path, bytes] of files) {
      if (text.includes(`${baseName(path)}"`) || text.includes(`${baseName(path)}>`))
        visible.set(path, bytes);
    }
  }
  return visible;
}

async function compile(
  path: string,
  files: Job['inputs'],
  { flags = [], target = 'x86_64' }: Pick<Sources, 'flags' | 'target'>,
  step: Step,
): Promise<Uint8Array | undefined> {
  const triple = ['-triple', `${target}-unknown-elf`];
  const folders = new Set([...files.keys()].filter((name) => name.endsWith('.h')).map(folderOf));
  const includes = [...[...folders].map((folder) => `-I/${folder}`), '-isystem', `/${SYSTEM_HEADERS}`];
  if (path.endsWith('.c')) {
    const options = [...KERNEL_FLAGS, ...DEBUG_FLAGS, '-O2', ...flags, ...includes];
    return step('clang', ['-cc1', ...triple, '-emit-obj', ...options, `/${path}`], files);
  }
  if (path.endsWith('.S')) {
    const options = [...flags.filter((flag) => /^-[DUI]./.test(flag)), ...includes];
    const args = [
      '-cc1',
      ...triple,
      '-E',
      '-ffreestanding',
      '-x',
      'assembler-with-cpp',
      ...options,
      `/${path}`,
    ];
    const expanded = await step('clang', args, files);
    if (!expanded) return undefined;
    files.set(path, expanded);
  }
  const options = ['-filetype', 'obj', '-I', `/${folderOf(path)}`, '-I', '/'];
  return step('clang', ['-cc1as', ...triple, ...options, `/${path}`], files);
}

async function link(
  objects: Job['inputs'],
  files: Job['inputs'],
  { linkerFlags = [], format = 'elf', target }: Sources,
  step: Step,
): Promise<Uint8Array | undefined> {
  const library = '.system/memory.c';
  const libraryFiles = encodeFiles({ [library]: MEMORY_FUNCTIONS });
  const libraryObject = await compile(library, libraryFiles, { target, flags: GENERAL_REGISTERS_ONLY }, step);
  if (!libraryObject) return undefined;
  const scripts = [...files].filter(([path]) => LINKER_SCRIPT.test(path));
  const args = [
    ...['--no-threads', '-z', 'max-page-size=4096'],
    // Otherwise LLD pools the strings of all files before it reads where the script wants each file's.
    '-O0',
    ...scripts.flatMap(([path]) => ['-T', `/${path}`]),
    ...(format === 'binary' ? ['--oformat', 'binary'] : []),
    ...linkerFlags,
    ...[...objects.keys()].map((path) => `/${path}`),
    ...['--start-lib', `/${library}.o`, '--end-lib'],
  ];
  return step('ld.lld', args, new Map([...objects, ...scripts, [`${library}.o`, libraryObject]]));
}

/** From C and assembly sources to a kernel image: compile each source, then link. */
import { findSignature } from '../../emulator-worker/boot/bytes.ts';
import { encodeText } from '../text.ts';
import { type Diagnostic, parseDiagnostics } from './diagnostics.ts';
import { DIVISION_FUNCTIONS } from './division-functions.ts';
import { GENERAL_REGISTERS_ONLY } from './flags.ts';
import { Includes } from './includes.ts';
import { MEMORY_FUNCTIONS } from './memory-functions.ts';
import { folderOf, isSource, normalizePath, roleOf } from './paths.ts';
import { type Job, SYSTEM_HEADERS, type Toolchain } from './toolchain.ts';

export { GENERAL_REGISTERS_ONLY };

type Files = Job['inputs'];

export interface Options {
  /** More arguments for `clang -cc1`, such as `-DNAME=1` or `-O0`. Assembly sees `-D`, `-U` and `-I`. */
  flags?: string[];
  linkerFlags?: string[];
  /** The default is x86_64. */
  target?: 'x86_64' | 'i386';
  /** The default is ELF. A flat binary is just the loaded bytes, as in a boot sector. */
  format?: 'elf' | 'binary';
  /** Gives assembly line numbers in the debug information, as C always has. */
  assemblyLines?: boolean;
  /** Lets C keep data below the stack pointer, where an interrupt would overwrite it. */
  redZone?: boolean;
}

export interface Sources extends Options {
  /**
   * By relative path. `.c` is compiled, `.S` is preprocessed and assembled, `.s` is assembled, and `.ld` is
   * the linker script. The rest is there to be included; every folder that holds a header is searched.
   */
  files: Record<string, string | Uint8Array>;
}

export interface Build {
  /** Absent if there was an error. */
  image?: Uint8Array;
  diagnostics: Diagnostic[];
  /** All that the tools printed. */
  log: string;
}

// Kernels look at the same bytes through many types.
const KERNEL_FLAGS = ['-ffreestanding', '-relaxed-aliasing', '-mrelocation-model', 'static'];
const DEBUG_FLAGS = ['-debug-info-kind=limited', '-dwarf-version=4'];
const OUTPUT = '.build/output';

/** What the compiler calls by itself. One is compiled only if an object has one of the names in it. */
const LIBRARIES = [
  { path: '.system/memory.c', text: MEMORY_FUNCTIONS, names: ['memcpy', 'memset', 'memmove', 'memcmp'] },
  { path: '.system/division.c', text: DIVISION_FUNCTIONS, names: ['divdi3', 'moddi3', 'divti3', 'modti3'] },
];

/** The preprocessor's own directives, as opposed to a comment such as `# if it fails`. */
const DIRECTIVE = /^[ \t]*#(?:[ \t]*include[ \t]*["<]|define[ \t]+\w|ifn?def[ \t]+\w)/m;
const LINE_MARKER = /^# \d+ ".*/gm;

/** The preprocessor writes the accents of a file's name in octal, which the assembler does not undo. */
function withPlainLineMarkers(expanded: Uint8Array): Uint8Array {
  const octal = (run: string): string =>
    new TextDecoder().decode(
      Uint8Array.from(run.split('\\').slice(1), (digits) => Number.parseInt(digits, 8)),
    );
  const text = new TextDecoder().decode(expanded);
  return encodeText(text.replace(LINE_MARKER, (marker) => marker.replace(/(?:\\[23][0-7]{2})+/g, octal)));
}

/** A header is found by its name alone, and by its path from any folder above it. */
function includeFolders(files: Files): string[] {
  const folders = new Set([...files.keys()].filter((path) => roleOf(path) === 'header').map(folderOf));
  for (const folder of folders) folders.add(folderOf(folder));
  return [...folders];
}

/** The steps of one build, with what they have printed. */
export class Builder {
  log = '';
  private readonly toolchain: Toolchain;
  private readonly options: Options;

  constructor(toolchain: Toolchain, options: Options) {
    this.toolchain = toolchain;
    this.options = options;
  }

  /** The objects by their paths, unless a source has an error. */
  async compile(
    files: Files,
    onSource?: (path: string, done: number, count: number) => void,
  ): Promise<Files | undefined> {
    const { flags = [] } = this.options;
    const paths = [...files.keys()].filter(isSource);
    if (paths.length === 0) this.log += 'error: there is no .c, .S or .s file to build\n';
    const forced = flags.filter((_, index) => flags[index - 1] === '-include').map(normalizePath);
    const includes = new Includes(files);
    const objects: Files = new Map();
    for (const [index, path] of paths.entries()) {
      onSource?.(path, index, paths.length);
      const inputs = includes.readBy([path, ...forced]);
      const object = await (roleOf(path) === 'c'
        ? this.compileC(path, inputs, flags)
        : this.assemble(path, inputs));
      if (object) objects.set(`${path}.o`, object);
    }
    return paths.length > 0 && objects.size === paths.length ? objects : undefined;
  }

  /** A script that another one includes is not given to the linker a second time. */
  async link(objects: Files, scripts: Files): Promise<Uint8Array | undefined> {
    const { linkerFlags = [], format = 'elf' } = this.options;
    const libraries: Files = new Map();
    for (const { path, text, names } of LIBRARIES) {
      const mentions = (object: Uint8Array): boolean =>
        names.some((name) => findSignature(object, `${name}\0`) >= 0);
      if (![...objects.values()].some(mentions)) continue;
      const library = await this.compileC(path, new Map([[path, encodeText(text)]]), GENERAL_REGISTERS_ONLY);
      if (!library) return undefined;
      libraries.set(`${path}.o`, library);
    }
    const included = [...scripts.values()].flatMap((script) =>
      [...new TextDecoder().decode(script).matchAll(/\bINCLUDE\s+"?([^\s";]+)/g)].map(([, name]) =>
        normalizePath(name),
      ),
    );
    const rooted = (files: Files): string[] => [...files.keys()].map((path) => `/${path}`);
    const args = [
      ...['--no-threads', '-z', 'max-page-size=4096', '-L/'],
      // Otherwise LLD pools the strings of all files before it reads where the script wants each file's.
      '-O0',
      ...[...scripts.keys()].flatMap((path) => (included.includes(path) ? [] : ['-T', `/${path}`])),
      ...(format === 'binary' ? ['--oformat', 'binary'] : []),
      ...linkerFlags,
      ...rooted(objects),
      ...['--start-lib', ...rooted(libraries), '--end-lib'],
    ];
    return this.step('ld.lld', args, new Map([...objects, ...scripts, ...libraries]));
  }

  private get triple(): string[] {
    return ['-triple', `${this.options.target ?? 'x86_64'}-unknown-elf`];
  }

  private frontEnd(path: string, inputs: Files, options: string[]): Promise<Uint8Array | undefined> {
    const includes = [
      ...includeFolders(inputs).map((folder) => `-I/${folder}`),
      '-isystem',
      `/${SYSTEM_HEADERS}`,
    ];
    return this.step('clang', ['-cc1', ...this.triple, ...options, ...includes, `/${path}`], inputs);
  }

  private compileC(path: string, inputs: Files, flags: string[]): Promise<Uint8Array | undefined> {
    const kernel = [...KERNEL_FLAGS, ...(this.options.redZone ? [] : ['-disable-red-zone'])];
    return this.frontEnd(path, inputs, ['-emit-obj', '-x', 'c', ...kernel, ...DEBUG_FLAGS, '-O2', ...flags]);
  }

  private async assemble(path: string, inputs: Files): Promise<Uint8Array | undefined> {
    const { flags = [], assemblyLines } = this.options;
    // Where names have no case, `.s` and `.S` get mixed up, so the content has a say.
    const hasDirectives = DIRECTIVE.test(new TextDecoder().decode(inputs.get(path)));
    let source = inputs;
    if (hasDirectives || path.endsWith('.S')) {
      const { log } = this;
      const options = ['-E', '-ffreestanding', '-x', 'assembler-with-cpp'];
      const expanded = await this.frontEnd(path, inputs, [
        ...options,
        ...flags.filter((flag) => /^-[DUI]./.test(flag)),
      ]);
      if (expanded) source = new Map(inputs).set(path, withPlainLineMarkers(expanded));
      else if (hasDirectives || /^[ \t]*#(?:if|error)\b/m.test(new TextDecoder().decode(inputs.get(path))))
        return undefined;
      else this.log = log;
    }
    const folders = new Set([folderOf(path), '', ...includeFolders(inputs)]);
    const options = [
      ...['-filetype', 'obj', ...(assemblyLines ? [...DEBUG_FLAGS, '-main-file-name', path] : [])],
      ...[...folders].flatMap((folder) => ['-I', `/${folder}`]),
    ];
    return this.step('clang', ['-cc1as', ...this.triple, ...options, `/${path}`], source);
  }

  /** Runs one tool and gives its output, or nothing if it failed. */
  private async step(tool: Job['tool'], args: string[], inputs: Files): Promise<Uint8Array | undefined> {
    const { output, log } = await this.toolchain({
      tool,
      args: [...args, '-o', `/${OUTPUT}`],
      inputs,
      output: OUTPUT,
    });
    this.log += log;
    if (!output && !log.includes('error')) {
      this.log += `error: ${tool} stopped unexpectedly on ${normalizePath(args.findLast((arg) => arg.startsWith('/')) ?? '')}\n`;
    }
    return output;
  }
}

export function linkerScripts(files: Files): Files {
  return new Map([...files].filter(([path]) => roleOf(path) === 'linker-script'));
}

export async function build(sources: Sources, toolchain: Toolchain): Promise<Build> {
  const files: Files = new Map(
    Object.entries(sources.files).map(([path, content]) => [
      normalizePath(path),
      typeof content === 'string' ? encodeText(content) : content,
    ]),
  );
  const builder = new Builder(toolchain, sources);
  const objects = await builder.compile(files);
  const image = objects && (await builder.link(objects, linkerScripts(files)));
  return { image, diagnostics: parseDiagnostics(builder.log), log: builder.log };
}

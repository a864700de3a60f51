/** Builds a project. The bytes depend on its files alone, so they are the same in the page and the command. */
import { BadImage, inMiB } from '../emulator-worker/boot/bad-image.ts';
import { MAX_BUILT_IMAGE_BYTES } from '../emulator-worker/limits.ts';
import { BadProject } from './bad-project.ts';
import type { Built } from './bootable.ts';
import { nasmError, withAdvice } from './compiler/advice.ts';
import { Builder, linkerScripts, type Options } from './compiler/build.ts';
import { type Diagnostic, parseDiagnostics } from './compiler/diagnostics.ts';
import { translateFlag } from './compiler/flags.ts';
import { bootDisk, defaultScript, flatten, withSectionsLoaded } from './compiler/layout.ts';
import { foldPath, roleOf } from './compiler/paths.ts';
import { Survey } from './compiler/survey.ts';
import type { Job, Toolchain } from './compiler/toolchain.ts';
import { SOLUTION_FOLDER } from './files.ts';
import type { ImageKind } from './manifest.ts';
import type { Project } from './project.ts';
import { decodeText, encodeText } from './text.ts';

export interface ProjectBuild {
  /** Absent if there was an error. */
  readonly built?: Built;
  /** Columns count UTF-16 units, as an editor's do. */
  readonly diagnostics: readonly Diagnostic[];
  /** All that the tools printed. */
  readonly log: string;
}

export type OnSource = (path: string, done: number, count: number) => void;

type Files = Job['inputs'];

const FLAT_OUTPUT = /OUTPUT_FORMAT\s*\(\s*"?binary"?\s*\);?/g;
const NO_ENTRY = /^cannot find entry symbol (\S+);/;
const DEFAULT_SCRIPT = '.system/link.ld';

/** The files that the compiler sees. Those that are text have been cleaned, and are in `texts` too. */
function sourcesOf({ files, manifest }: Project): { files: Files; texts: Map<string, string> } {
  const excluded = [SOLUTION_FOLDER, ...(manifest.compiler?.exclude ?? [])].map(
    (path) => `${foldPath(path)}/`,
  );
  const seen = [...files].filter(
    ([path]) => !excluded.some((prefix) => `${foldPath(path)}/`.startsWith(prefix)),
  );
  const texts = new Map(
    seen.filter(([path]) => roleOf(path)).map(([path, bytes]) => [path, decodeText(bytes)]),
  );
  const cleaned = [...texts].map(([path, text]): [string, Uint8Array] => [path, encodeText(text)]);
  return { files: new Map([...seen, ...cleaned]), texts };
}

function optionsFor({ manifest: { compiler = {} } }: Project, kind: ImageKind, survey: Survey): Options {
  const { flags = [], linkerFlags } = compiler;
  const width = flags.findLast((flag) => flag === '-m32' || flag === '-m64');
  const target = compiler.target ?? (width ? (width === '-m32' ? 'i386' : 'x86_64') : survey.targetFor(kind));
  // Only the loader of plain ELF kernels turns SSE on. The others would fault in a loop that clang had vectorised.
  const registers = kind === 'elf' ? [] : ['-mno-sse', '-mno-mmx'];
  return {
    target,
    flags: [...registers, ...flags].flatMap((flag) => translateFlag(flag) ?? []),
    linkerFlags,
    assemblyLines: true,
    redZone: flags.findLast((flag) => flag.endsWith('red-zone')) === '-mred-zone',
  };
}

/** Always links to ELF, for the symbols, and flattens that where the image is to be flat. */
async function link(
  builder: Builder,
  kind: ImageKind,
  compiled: Files,
  files: Files,
): Promise<Built | undefined> {
  const objects: Files = new Map([...compiled].map(([path, object]) => [path, withSectionsLoaded(object)]));
  const scripts: Files = new Map();
  let flat = kind === 'boot-sector';
  for (const [path, bytes] of linkerScripts(files)) {
    const text = decodeText(bytes);
    const forElf = text.replace(FLAT_OUTPUT, (found) => found.replace(/[^\n]/g, ' '));
    flat ||= forElf !== text;
    scripts.set(path, encodeText(forElf));
  }
  const supplied = scripts.size === 0 && defaultScript(kind, objects);
  if (supplied) scripts.set(DEFAULT_SCRIPT, encodeText(supplied));
  const elf = await builder.link(objects, scripts);
  if (!elf) return undefined;
  if (elf.length > MAX_BUILT_IMAGE_BYTES) {
    throw new BadProject(
      `The image is over the limit of ${inMiB(MAX_BUILT_IMAGE_BYTES)}. Leave large arrays uninitialised.`,
    );
  }
  if (!flat) return { kind, image: elf };
  return { kind, image: kind === 'boot-sector' ? bootDisk(flatten(elf)) : flatten(elf), symbols: elf };
}

/** The tools count bytes. */
function withEditorColumn(diagnostic: Diagnostic, texts: ReadonlyMap<string, string>): Diagnostic {
  const { location } = diagnostic;
  const line = location?.column && texts.get(location.file)?.split('\n', location.line)[location.line - 1];
  if (!location?.column || !line) return diagnostic;
  const before = new TextDecoder().decode(encodeText(line).subarray(0, location.column - 1));
  return { ...diagnostic, location: { ...location, column: before.length + 1 } };
}

function explain(log: string, texts: ReadonlyMap<string, string>, flat: boolean): Diagnostic[] {
  const nasm = new Map<string, Diagnostic | undefined>();
  return parseDiagnostics(log).flatMap((diagnostic): Diagnostic[] => {
    const entry = NO_ENTRY.exec(diagnostic.message)?.[1];
    // A flat image starts at its first byte. Any other would start at whatever came first.
    if (entry && flat) return [];
    if (entry) {
      const advice = `Define "void ${entry}(void)" in C, or "${entry}:" with ".globl ${entry}" in assembly.`;
      return [
        { severity: 'error', message: `The kernel has no ${entry}, which is where it starts.`, advice },
      ];
    }
    const file = diagnostic.location?.file ?? '';
    if (nasm.get(file)) return [];
    if (diagnostic.severity === 'error' && roleOf(file) === 'assembly' && !nasm.has(file)) {
      nasm.set(file, nasmError(file, texts.get(file) ?? ''));
    }
    return [nasm.get(file) ?? withAdvice(withEditorColumn(diagnostic, texts))];
  });
}

/** Rejects only if the compiler itself cannot be loaded. */
export async function buildProject(
  project: Project,
  toolchain: Toolchain,
  onSource?: OnSource,
): Promise<ProjectBuild> {
  const { files, texts } = sourcesOf(project);
  const survey = new Survey(texts);
  const kind = project.manifest.kind ?? survey.kind;
  const builder = new Builder(toolchain, optionsFor(project, kind, survey));
  const objects = await builder.compile(files, onSource);
  const refusals: Diagnostic[] = [];
  const built =
    objects &&
    (await link(builder, kind, objects, files).catch((error: unknown) => {
      if (!(error instanceof BadImage)) throw error;
      refusals.push({ severity: 'error', message: error.message });
      return undefined;
    }));
  const flat = kind === 'boot-sector' || built?.symbols !== undefined;
  const diagnostics = [...explain(builder.log, texts, flat), ...refusals];
  const failed = diagnostics.some(({ severity }) => severity === 'error');
  return { built: failed ? undefined : built, diagnostics, log: builder.log };
}

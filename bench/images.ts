/** Builds a workload for a PC or for the host. The same compiler and flags serve every peer. */

import { execFile } from 'node:child_process';
import { chmod, mkdtemp, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { GENERAL_REGISTERS_ONLY } from '../project/compiler/build.ts';
import { MEMORY_FUNCTIONS } from '../project/compiler/memory-functions.ts';
import { buildImage } from '../project/node/compiler.ts';
import type { Program } from './workloads.ts';

export type Target = 'pc64' | 'pc32' | 'native';
export type Compiler = 'bundled' | 'gcc';

export interface Recipe {
  readonly program: Program;
  readonly rounds: number;
  readonly target: Target;
  readonly compiler: Compiler;
}

type SourceFiles = Record<string, string>;

const execute = promisify(execFile);
const COMMON_FILES = ['workload.h', 'platform.h', 'driver.c'];
const PC_FILES = ['pc.h', 'pc.c', 'start.S', 'pc.ld'];

/** Gives the path of the image, in a new folder under `scratch`. */
export async function buildProgram(recipe: Recipe, scratch: string): Promise<string> {
  const folder = await mkdtemp(join(scratch, `${recipe.program.name}-`));
  const image = join(folder, 'image');
  const files = await sourcesOf(recipe);
  if (recipe.compiler === 'gcc') await buildWithGcc(recipe, files, folder, image);
  else await writeFile(image, await buildWithBundled(recipe, files));
  await chmod(image, 0o755);
  return image;
}

async function sourcesOf({ program, rounds, target }: Recipe): Promise<SourceFiles> {
  const read = (path: string): Promise<string> =>
    readFile(fileURLToPath(new URL(path, import.meta.url)), 'utf8');
  const files: SourceFiles = {
    'workload.c': await read(`workloads/${program.name}.c`),
    'rounds.c': `const unsigned rounds = ${rounds};\n`,
  };
  for (const name of [...COMMON_FILES, ...(target === 'native' ? ['linux.c'] : PC_FILES)]) {
    files[name] = await read(`guest/${name}`);
  }
  return files;
}

function buildWithBundled({ program, target }: Recipe, files: SourceFiles): Promise<Uint8Array> {
  // What the clang driver adds for -O2, but `clang -cc1` does not.
  const flags = ['-vectorize-loops', '-vectorize-slp'];
  if (target === 'pc32') flags.push('-target-cpu', 'pentium4');
  if (program.kind === 'kernel') flags.push(...GENERAL_REGISTERS_ONLY);
  return buildImage({
    files,
    flags,
    target: target === 'pc32' ? 'i386' : 'x86_64',
    format: target === 'native' ? 'elf' : 'binary',
  });
}

async function buildWithGcc(
  { program, target }: Recipe,
  files: SourceFiles,
  folder: string,
  image: string,
): Promise<void> {
  const all = Object.entries({ ...files, 'memory.c': MEMORY_FUNCTIONS });
  for (const [name, text] of all) await writeFile(join(folder, name), text);
  const flags = [
    ...['-O2', '-ffreestanding', '-nostdlib', '-static', '-fno-pic', '-no-pie', '-mno-red-zone'],
    ...['-fno-strict-aliasing', '-fno-stack-protector', '-fcf-protection=none', '-fno-math-errno'],
    ...(target === 'pc32' ? ['-m32', '-march=pentium4'] : []),
    program.kind === 'kernel' ? '-mgeneral-regs-only' : '-mfpmath=sse',
    ...(target === 'native' ? [] : ['-Wl,-T,pc.ld,--oformat=binary,--build-id=none']),
  ];
  const sources = all.map(([name]) => name).filter((name) => /\.[cS]$/.test(name));
  await execute('gcc', [...flags, ...sources, '-o', image], { cwd: folder });
}

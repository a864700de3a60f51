/** Runs clang and LLD, which are WASI programs, on files held in memory. */
import { WASI, type WASIFS } from '@runno/wasi';
import { withZeroedOutput } from './linker-patch.ts';
import { baseName, normalizePath } from './paths.ts';
import { readTar } from './tar.ts';

export const TOOLCHAIN_FILES = ['clang.wasm', 'wasm-ld.wasm', 'clang-fs.tar.gz'] as const;
export type ToolchainFile = (typeof TOOLCHAIN_FILES)[number];

/** One run of one tool. Its result depends on nothing else, so it can be cached by content. */
export interface Job {
  tool: 'clang' | 'ld.lld';
  args: string[];
  /** By path from the root, with no leading slash. */
  inputs: Map<string, Uint8Array>;
  output: string;
}

export interface JobResult {
  /** Absent if the tool failed. */
  output?: Uint8Array;
  log: string;
}

export type Toolchain = (job: Job) => Promise<JobResult>;

/** Where jobs find stdint.h and the other freestanding headers. */
export const SYSTEM_HEADERS = '.system/include';

const MAX_LOG_CHARACTERS = 0x40000;

const ARCHIVED_HEADERS = 'sys/lib/clang/8.0.1/include/';

/** Each of the toolchain's files is asked for once, when a job first needs it. */
export function createToolchain(load: (file: ToolchainFile) => Promise<Uint8Array<ArrayBuffer>>): Toolchain {
  const clang = once(async () => WebAssembly.compile(await load('clang.wasm')));
  // LLD holds every flavour of linker, and picks one by the name that it is run under.
  const lld = once(async () => WebAssembly.compile(withZeroedOutput(await load('wasm-ld.wasm'))));
  const headers = once(async () => freestandingHeaders(await load('clang-fs.tar.gz')));
  return async (job: Job): Promise<JobResult> => {
    if (job.tool === 'ld.lld') return run(await lld(), job);
    const [program, system] = await Promise.all([clang(), headers()]);
    return run(program, { ...job, inputs: new Map([...system, ...job.inputs]) });
  };
}

/** Remembers a success only, so that a failed download can be tried again. */
function once<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return (): Promise<T> => {
    made ??= make().catch((error: unknown) => {
      made = undefined;
      throw error;
    });
    return made;
  };
}

function freestandingHeaders(archive: Uint8Array): [string, Uint8Array][] {
  return [...readTar(archive)]
    .filter(([path]) => path.startsWith(ARCHIVED_HEADERS))
    .map(([path, bytes]) => [`${SYSTEM_HEADERS}/${baseName(path)}`, bytes]);
}

async function run(module: WebAssembly.Module, job: Job): Promise<JobResult> {
  let log = '';
  const append = (text: string): void => {
    if (log.length < MAX_LOG_CHARACTERS) log += text;
  };
  const wasi = new WASI({
    args: [job.tool, ...job.args],
    fs: fileSystem(job.inputs),
    stdout: append,
    stderr: append,
  });
  resolveDotDot(wasi.drive);
  stopClock(wasi);
  const instance = await WebAssembly.instantiate(module, wasi.getImportObject());
  try {
    const { exitCode, fs } = wasi.start({ module, instance });
    const output = fs[`/${job.output}`];
    return exitCode === 0 && output?.mode === 'binary' ? { output: output.content, log } : { log };
  } catch (error) {
    // The source was nested too deeply for the host's stack, or its output is too large for the host's memory.
    if (error instanceof RangeError) return { log };
    throw error;
  }
}

/** `__DATE__` and `__TIME__` would make every build different. */
function stopClock(wasi: WASI): void {
  wasi.clock_time_get = (_clock, _precision, result): number => {
    new DataView(wasi.memory.buffer).setBigUint64(result, 0n, true);
    return 0;
  };
}

function fileSystem(files: Map<string, Uint8Array>): WASIFS {
  const epoch = new Date(0);
  const fs: WASIFS = {};
  for (const [name, content] of files) {
    const path = `/${name}`;
    fs[path] = {
      path,
      content,
      mode: 'binary',
      timestamps: { access: epoch, modification: epoch, change: epoch },
    };
  }
  return fs;
}

/** The drive compares paths as plain strings, so `#include "../x.h"` would find nothing. */
function resolveDotDot(drive: WASI['drive']): void {
  const open = drive.open.bind(drive);
  const pathStat = drive.pathStat.bind(drive);
  const resolve = (path: string): string => normalizePath(path) || '.';
  drive.open = (folder, path, ...flags) => open(folder, resolve(path), ...flags);
  drive.pathStat = (folder, path) => pathStat(folder, resolve(path));
}

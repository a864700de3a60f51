/** Builds test guests with the bundled compiler. Results are cached, so only the first build is slow. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Sources } from '../../project/compiler/build.ts';
import { writeAtomically } from '../../project/node/cache.ts';
import { buildImage, CACHE_FOLDER, readFolder } from '../../project/node/compiler.ts';

export { GENERAL_REGISTERS_ONLY } from '../../project/compiler/build.ts';
export { buildImage };

type Options = Partial<Sources>;

const runtime = readFolder(fileURLToPath(new URL('runtime', import.meta.url)));

/** The text of a file, by its path from tests/guests. */
export function readGuestFile(path: string | URL): string {
  return readFileSync(new URL(path, import.meta.url), 'utf8');
}

/** A Multiboot ELF64 kernel from C or assembly files (paths from tests/guests, or URLs) on runtime/. */
export function buildGuest(
  paths: string | URL | (string | URL)[],
  options: Options = {},
): Promise<Uint8Array> {
  const files = [paths].flat().map((path) => [basename(String(path)), readGuestFile(path)]);
  return buildImage({ ...options, files: { ...runtime, ...Object.fromEntries(files), ...options.files } });
}

/** The same from inline C, which defines `int main(void)` and already has runtime.h included. */
export function buildC(source: string, options: Options = {}): Promise<Uint8Array> {
  const main = `#include "runtime.h"\n#line 1\n${source}\n`;
  return buildGuest([], { ...options, files: { 'main.c': main, ...options.files } });
}

/** A plain ELF64 kernel, with no runtime and no boot header, from inline C that defines `_start`. */
export function buildPlainC(source: string, options: Options = {}): Promise<Uint8Array> {
  return buildImage({ ...options, files: { 'main.c': source, ...options.files } });
}

/** A plain ELF64 kernel from inline GNU assembly. It starts at the first line, which is labelled `_start`. */
export function buildAssembly(source: string, options: Options = {}): Promise<Uint8Array> {
  const main = `.text; .globl _start; _start: ${source}\n`;
  return buildImage({ ...options, files: { 'main.s': main, ...options.files } });
}

/** Inline assembly linked to run at `origin`, zero-padded to 8 bytes. It is 64-bit until it says `.code16`. */
export function buildFlat(source: string, origin = 0): Promise<Uint8Array> {
  const script = `SECTIONS { .text ${origin} : SUBALIGN(1) { *(.text*) } .data : { *(.rodata* .data*) } }`;
  return buildAssembly(source, { format: 'binary', files: { 'link.ld': script } });
}

/** 16-bit code at 0x7c00, padded to 512 bytes and signed. `rest` is assembled after it, from 0x7e00. */
export function buildBootSector(source: string, rest = ''): Promise<Uint8Array> {
  return buildFlat(`.code16; ${source}\n.org 510\n.word 0xaa55\n${rest}\n.balign 512, 0`, 0x7c00);
}

/** Gives an image a path, for tests of the command and the page. The file is shared: do not write to it. */
export async function saveGuest(image: Uint8Array, name = 'guest.elf'): Promise<string> {
  const path = join(
    CACHE_FOLDER,
    'guests',
    createHash('sha256').update(image).digest('hex').slice(0, 16),
    name,
  );
  await writeAtomically(path, image);
  return path;
}

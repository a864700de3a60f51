/** Builds the guests of tests/guests/faults as a student would, with gcc. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const GUESTS = fileURLToPath(new URL('../../guests', import.meta.url));
const FREESTANDING =
  '-g -ffreestanding -fno-pic -no-pie -nostdlib -static -mno-red-zone -fno-stack-protector -fno-strict-aliasing ' +
  '-fcf-protection=none -Iruntime -Wl,-z,max-page-size=4096,-z,noexecstack,--build-id=none,--no-warn-rwx-segments';
export const ON_RUNTIME =
  '-mgeneral-regs-only -Wl,-T,runtime/link.ld runtime/start.S runtime/runtime.c runtime/print.c';

const FLAGS = {
  'memory.c': ON_RUNTIME,
  'traps.c': ON_RUNTIME,
  'higher-half.c': '-mcmodel=kernel -Wl,-Ttext-segment=0xffffffff80100000',
  'protected-mode.c': '-m32 -mgeneral-regs-only -Wl,-T,runtime/link.ld',
};

export function gcc(flags, assembly?) {
  const folder = mkdtempSync(join(tmpdir(), 'longmode-faults-'));
  try {
    const [source, image] = ['source.s', 'image'].map((name) => join(folder, name));
    if (assembly) writeFileSync(source, assembly);
    execFileSync(
      'gcc',
      [...`${FREESTANDING} ${flags}`.split(' '), ...(assembly ? [source] : []), '-o', image],
      { cwd: GUESTS },
    );
    return new Uint8Array(readFileSync(image));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function buildWithGcc(file, level) {
  return gcc(`${level} ${FLAGS[file]} faults/${file}`);
}

/** One case of mistakes.c. */
export function buildMistake(name, level) {
  return gcc(`${level} ${ON_RUNTIME} -DCASE=${name} mistakes.c`);
}

export function assembleBootSector(source, origin = 0x7c00) {
  const sector = `.code16; .globl _start; _start: ${source}\n.org 510\n.word 0xaa55\n`;
  return gcc(`-m32 -Wa,-mx86-used-note=no -Wl,-Ttext=${origin.toString(16)},--oformat=binary`, sector);
}

/** Builds the kernel that the page boots by default, and its disk. */
import { fileURLToPath } from 'node:url';
import { GENERAL_REGISTERS_ONLY } from '../project/compiler/build.ts';
import { buildImage, readFolder } from '../project/node/compiler.ts';

export interface Demo {
  kernel: Uint8Array;
  disk: Uint8Array;
}

export const GUESTS_FOLDER = fileURLToPath(new URL('../guests', import.meta.url));

const FLAGS = [
  ...['-mcode-model', 'kernel'], // It is linked into the top 2 GiB.
  ...GENERAL_REGISTERS_ONLY, // A trap saves no other registers.
  ...['-Wall', '-mdisable-fp-elim'],
];

export async function buildDemo(): Promise<Demo> {
  const files = readFolder(`${GUESTS_FOLDER}/demo`);
  const diskFiles = {
    ...readFolder(`${GUESTS_FOLDER}/demo-disk`),
    'disk-format.h': files['shared/disk-format.h'],
  };
  return {
    kernel: await buildImage({ files, flags: FLAGS }),
    disk: await buildImage({ files: diskFiles, format: 'binary' }),
  };
}

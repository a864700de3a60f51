/** The single-purpose CPU guests: every C file here is 64-bit, and every one in protected/ is 32-bit. */
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { readFolder } from '../../../project/node/compiler.ts';
import { buildGuest, buildImage, GENERAL_REGISTERS_ONLY, readGuestFile } from '../build.ts';

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));
const scaffold = readFolder(pathOf('scaffold'));
const flags = [...GENERAL_REGISTERS_ONLY, '-O1'];

export const CPU_GUESTS = readdirSync(pathOf('.'), { recursive: true }).filter((name) => name.endsWith('.c'));

export function buildCpuGuest(name) {
  if (!name.startsWith('protected')) return buildGuest(`cpu/${name}`, { files: scaffold, flags });
  const shared = ['link.ld', 'runtime.h', 'print.c'].map((file) => [file, readGuestFile(`runtime/${file}`)]);
  const files = {
    ...readFolder(pathOf('scaffold-32')),
    ...Object.fromEntries(shared),
    ...scaffold,
    'main.c': readGuestFile(`cpu/${name}`),
  };
  return buildImage({ files, flags, target: 'i386' });
}

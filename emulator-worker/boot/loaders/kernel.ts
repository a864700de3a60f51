/** Tells the kinds of kernel apart, and hands each to its loader. */
import { BadImage } from '../bad-image.ts';
import { type Elf, isElf, parseElf } from '../elf/elf.ts';
import { refuseForeignKernel, refuseHostedProgram, refuseUnlinked } from '../elf/refusals.ts';
import { describeUnbootable } from '../wrong-files.ts';
import { isLinuxImage, loadLinux } from './linux.ts';
import type { LoadedKernel, LoadRequest } from './loader.ts';
import { findHeader, MULTIBOOT_1, MULTIBOOT_2, refuseBrokenHeader } from './multiboot-header.ts';
import { loadMultiboot1 } from './multiboot1.ts';
import { loadMultiboot2 } from './multiboot2.ts';
import { loadPlainElf } from './plain-elf.ts';
import { loadPvh, pvhEntry } from './pvh.ts';

export type KernelKind = 'multiboot' | 'multiboot2' | 'pvh' | 'elf64' | 'linux';

interface Kernel extends LoadedKernel {
  readonly kind: KernelKind;
}

function loadMultiboot(file: Uint8Array, elf: Elf | undefined, request: LoadRequest): Kernel | undefined {
  const first = findHeader(file, MULTIBOOT_1);
  if (first !== undefined) return { kind: 'multiboot', ...loadMultiboot1(file, first, elf, request) };
  const second = findHeader(file, MULTIBOOT_2);
  if (second !== undefined) return { kind: 'multiboot2', ...loadMultiboot2(file, second, elf, request) };
  return undefined;
}

function loadElf(file: Uint8Array, request: LoadRequest): Kernel {
  const elf = parseElf(file);
  refuseUnlinked(elf);
  const multiboot = loadMultiboot(file, elf, request);
  if (multiboot) return multiboot;
  const entry = pvhEntry(elf);
  if (entry !== undefined) return { kind: 'pvh', ...loadPvh(elf, entry, request) };
  refuseHostedProgram(elf);
  refuseBrokenHeader(file);
  refuseForeignKernel(elf);
  return { kind: 'elf64', ...loadPlainElf(elf, request) };
}

export function loadKernel(file: Uint8Array, request: LoadRequest): Kernel {
  if (isElf(file)) return loadElf(file, request);
  if (isLinuxImage(file)) return { kind: 'linux', ...loadLinux(file, request) };
  const multiboot = loadMultiboot(file, undefined, request);
  if (multiboot) return multiboot;
  refuseBrokenHeader(file);
  throw new BadImage(describeUnbootable(file.subarray(0, MULTIBOOT_2.searchBytes), file.length));
}

/** Tells from a project's text what kind of image it is meant to be. */
import type { ImageKind } from '../manifest.ts';
import type { Options } from './build.ts';
import { roleOf } from './paths.ts';

const COMMENT = /"(?:[^"\\\n]|\\.)*"|(\/\*[\s\S]*?(?:\*\/|$)|\/\/.*)/g;
/** In assembly, a `#` that does not begin a definition. */
const HASH_COMMENT = /#(?![ \t]*define\b).*/g;

const MULTIBOOT_MAGIC = /\b0x(?:1badb002|e85250d6)/i;
const BOOT_SIGNATURE = /\b0xaa55\b|\b0x55\s*,\s*0xaa\b/i;
const SECTOR_PADDING = /\.(?:org|fill|space|skip|zero)\b.{0,40}\b(?:510|0x1fe)\b/i;
const REAL_MODE = /\.code16/;
/** 64-bit code, or the EFER register, without which there is no way to it. */
const LONG_MODE = /\.code64|\b0xc0000080|%r(?:[a-d]x|[sd]i|[sb]p|ip)\b|elf64-x86-64/i;

export function withoutComments(path: string, text: string): string {
  const blanked = text.replace(
    COMMENT,
    (whole, comment?: string) => comment?.replace(/[^\n]/g, ' ') ?? whole,
  );
  return roleOf(path) === 'assembly' ? blanked.replace(HASH_COMMENT, '') : blanked;
}

export class Survey {
  private readonly texts: (readonly [path: string, text: string])[];

  constructor(texts: ReadonlyMap<string, string>) {
    this.texts = [...texts].map(([path, text]) => [path, withoutComments(path, text)]);
  }

  get kind(): ImageKind {
    const real = this.says(REAL_MODE);
    const signed = this.says(BOOT_SIGNATURE) || this.says(SECTOR_PADDING);
    // A boot loader has the magic number too, to look for it.
    if (this.says(MULTIBOOT_MAGIC) && !(real && this.says(SECTOR_PADDING))) return 'multiboot';
    // A kernel in C may have 16-bit code too, to start its other processors.
    const hasC = this.texts.some(([path]) => roleOf(path) === 'c');
    return real && (signed || !hasC) ? 'boot-sector' : 'elf';
  }

  /** A plain ELF kernel starts in long mode. The others are 32-bit unless they go there. */
  targetFor(kind: ImageKind): NonNullable<Options['target']> {
    return kind === 'elf' || this.says(LONG_MODE) ? 'x86_64' : 'i386';
  }

  private says(pattern: RegExp): boolean {
    return this.texts.some(([, text]) => pattern.test(text));
  }
}

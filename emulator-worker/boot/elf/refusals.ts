/** ELF files that are sound, but are no kernel that Longmode can start. */
import { BadImage } from '../bad-image.ts';
import { findSignature } from '../bytes.ts';
import { DYNAMIC_TAG, dynamicTags } from './dynamic.ts';
import { type Elf, FILE_TYPE, loadableSegments, MACHINE } from './elf.ts';

const GNU_ABI_TAG = 1;
/** The first half of the identifier that every Limine request starts with, and that of its base revision. */
const LIMINE_SIGNATURES = ['\x88\x8b\x4c\xdf\x30\xdd\xb1\xc7', '\xc8\xa6\x95\x5c\x2d\x2b\x56\xf9'];

const LOADER_OF_SECTION = new Map([
  ['.stivalehdr', 'a stivale loader'],
  ['.stivale2hdr', 'a stivale2 loader'],
  ['.bootloader-config', "Rust's bootloader crate"],
]);

export function refuseUnlinked({ type }: Elf): void {
  if (type === FILE_TYPE.relocatable) {
    throw new BadImage('The file is an object file that has not been linked. Link it into a kernel with ld.');
  }
  if (type === FILE_TYPE.core) throw new BadImage('The file is a core dump, not a kernel.');
}

function hasSymbol(elf: Elf, name: string): boolean {
  const names = elf.sections.find((section) => section.name === '.strtab');
  return names !== undefined && findSignature(names.bytes, `${name}\0`) >= 0;
}

/** An interpreter alone proves nothing: `gcc -nostdlib` names one too. */
export function refuseHostedProgram(elf: Elf): void {
  const hosted =
    dynamicTags(elf).has(DYNAMIC_TAG.neededLibrary) ||
    elf.notes.some(({ owner, type }) => owner === 'Go' || (owner === 'GNU' && type === GNU_ABI_TAG)) ||
    hasSymbol(elf, '__libc_start_main');
  if (hosted) {
    throw new BadImage(
      'The file is a Linux program, which needs an operating system under it. Build a kernel with -ffreestanding -nostdlib -static.',
    );
  }
}

function foreignLoader(elf: Elf): string | undefined {
  const named = elf.sections.map(({ name }) => LOADER_OF_SECTION.get(name)).find(Boolean);
  if (named) return named;
  const isLimine = loadableSegments(elf).some(({ bytes }) =>
    LIMINE_SIGNATURES.some((signature) => findSignature(bytes, signature) >= 0),
  );
  if (isLimine) return 'Limine';
  return hasSymbol(elf, '\0bootboot') ? 'BOOTBOOT' : undefined;
}

/** For a kernel with no header that Longmode knows. */
export function refuseForeignKernel(elf: Elf): void {
  const advice = 'Boot the disk or CD image that holds both';
  const loader = foreignLoader(elf);
  if (loader) throw new BadImage(`The kernel needs its own boot loader, ${loader}. ${advice}.`);
  if (elf.bits === 32 || elf.machine !== MACHINE.x86_64) {
    throw new BadImage(
      `The 32-bit kernel has no Multiboot header, so it needs its own boot loader. ${advice}, or add a header.`,
    );
  }
}

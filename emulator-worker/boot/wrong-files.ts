/** What a file that cannot boot most likely is, and what to do about it. */
import { SECTOR_BYTES } from '../devices/disk/disk.ts';
import { hasSignature } from './bytes.ts';

const UNPACK = 'Unpack it first: only gzip is unpacked automatically.';
const CONVERT = 'Convert it to a raw image with `qemu-img convert -O raw`.';
const MACH_O =
  "is a macOS program (Mach-O). Build the kernel as ELF, with a cross compiler or Longmode's own.";

type Signature = readonly [offset: number, signature: string, sentence: string];

const DISK_FORMATS: readonly Signature[] = [
  [0, 'QFI\xfb', `is a qcow2 disk image. ${CONVERT}`],
  [0, 'KDMV', `is a VMware disk image (VMDK). ${CONVERT}`],
  [0, 'vhdxfile', `is a Hyper-V disk image (VHDX). ${CONVERT}`],
  [0, 'conectix', `is a Virtual PC disk image (VHD). ${CONVERT}`],
  [0x40, '\x7f\x10\xda\xbe', `is a VirtualBox disk image (VDI). ${CONVERT}`],
];

/** These hold whatever else the file's first sector looks like. */
const CONTAINERS: readonly Signature[] = [
  ...DISK_FORMATS,
  [0, 'PK\x03\x04', `is a zip archive. ${UNPACK}`],
  [0, '\xfd7zXZ\0', `is compressed with xz. ${UNPACK}`],
  [0, '\x28\xb5\x2f\xfd', `is compressed with zstd. ${UNPACK}`],
  [0, 'BZh', `is compressed with bzip2. ${UNPACK}`],
  [0, '7z\xbc\xaf\x27\x1c', `is a 7-Zip archive. ${UNPACK}`],
  [0x101, 'ustar', 'is a tar archive. Take the kernel or the disk image out of it first.'],
  [
    0,
    '07070',
    'is a cpio archive, probably an initial RAM disk. Boot the kernel, and give this as its initrd.',
  ],
  [0, '!<arch>\n', 'is a library or a Debian package, not a linked kernel.'],
  [0, '\xcf\xfa\xed\xfe', MACH_O],
  [0, '\xce\xfa\xed\xfe', MACH_O],
  [0, '\xca\xfe\xba\xbe', MACH_O],
  [0, '\0asm', 'is a WebAssembly module, not x86 code.'],
  [0x38, 'ARM\x64', 'is a Linux kernel for another architecture, AArch64. Longmode runs x86 and x86-64.'],
  [0x38, 'RSC\x05', 'is a Linux kernel for another architecture, RISC-V. Longmode runs x86 and x86-64.'],
];

/** These explain a file only once it has turned out to have no boot sector. */
const LEFTOVERS: readonly Signature[] = [
  [
    0x438,
    '\x53\xef',
    'is an ext2, ext3 or ext4 file system with no boot sector. Attach it as a disk to a kernel.',
  ],
  [
    SECTOR_BYTES - 2,
    '\xaa\x55',
    'has its boot signature backwards: bytes 510 and 511 must be 0x55, then 0xaa.',
  ],
];

const PE_HEADER_POINTER = 0x3c;
const PE_SUBSYSTEM = 0x5c;
const EFI_SUBSYSTEMS = [10, 11, 12];
const TEXT_SAMPLE_BYTES = 1024;

export const NO_UEFI = 'Longmode has a BIOS, not UEFI: build a BIOS image, or a Multiboot or ELF64 kernel.';

function match(head: Uint8Array, signatures: readonly Signature[]): string | undefined {
  const found = signatures.find(([offset, signature]) => hasSignature(head, offset, signature));
  return found && `The file ${found[2]}`;
}

/** An archive may well be meant as a raw disk, but another emulator's image never is. */
export function describeDiskFormat(head: Uint8Array): string | undefined {
  return match(head, DISK_FORMATS);
}

export function describeContainer(head: Uint8Array): string | undefined {
  return match(head, CONTAINERS);
}

function describeWindowsFormat(head: Uint8Array): string | undefined {
  if (!hasSignature(head, 0, 'MZ')) return undefined;
  const header = head[PE_HEADER_POINTER] | (head[PE_HEADER_POINTER + 1] << 8);
  return hasSignature(head, header, 'PE\0\0') && EFI_SUBSYSTEMS.includes(head[header + PE_SUBSYSTEM])
    ? `The file is a UEFI application. ${NO_UEFI}`
    : 'The file is a Windows or DOS program, not a kernel. Build the kernel as ELF, with a cross compiler.';
}

function describeText(head: Uint8Array): string | undefined {
  const encoding = hasSignature(head, 0, '\xff\xfe') ? 'utf-16le' : 'utf-8';
  const sample = new TextDecoder(encoding).decode(head.subarray(0, TEXT_SAMPLE_BYTES));
  const unprintable = sample.match(/[^\P{Cc}\s]|\ufffd/gu)?.length ?? 0;
  if (sample.includes('\0') || unprintable > sample.length / 20) return undefined;
  if (sample.startsWith('version https://git-lfs')) {
    return 'The file is a Git LFS pointer, not the image itself. Fetch that with `git lfs pull`.';
  }
  if (/^\s*<(!doctype html|html|head|body|!--|\?xml)/i.test(sample)) {
    return 'The file is an HTML page, probably an error or a preview saved in place of the download.';
  }
  return 'The file is text, perhaps source code. Build it, and boot the kernel or disk image that results.';
}

/** For a file of `size` bytes that starts with `head` and is none of the kinds that boot. */
export function describeUnbootable(head: Uint8Array, size: number): string {
  if (size === 0) return 'The file is empty. Did the build or the download fail?';
  const known = describeWindowsFormat(head) ?? describeText(head) ?? match(head, LEFTOVERS);
  if (known) return known;
  if (head.every((byte) => byte === 0)) return 'The file starts with nothing but zeros: it is a blank disk.';
  if (size < SECTOR_BYTES) {
    return `The file has only ${size} bytes: it is truncated, or a boot sector not padded to 512 and ended with 0x55 0xaa.`;
  }
  return 'The file is no ELF, Multiboot or Linux kernel and no CD, and as a disk it lacks the boot signature 0x55 0xaa at byte 510.';
}

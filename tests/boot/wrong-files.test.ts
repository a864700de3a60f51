import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { gunzip } from '../../emulator-worker/boot/gzip.ts';
import { BadImage, planBoot } from '../../emulator-worker/boot/index.ts';
import { buildAssembly } from '../guests/build.ts';
import { elfKernel, flatKernel, MIB, multiboot2Header, multibootHeader } from './kernels.ts';
import { cdImage, FLOPPY_BYTES } from './media.ts';

const plan = (image, options) => planBoot(image, { memoryBytes: 32 * MIB, ...options });
const kernel = await elfKernel(multibootHeader());

/** `pieces` holds text by offset, a byte for each character. */
function patched(base, pieces) {
  const bytes = typeof base === 'number' ? Buffer.alloc(base) : Buffer.from(base);
  for (const [offset, text] of Object.entries(pieces)) bytes.write(text, Number(offset), 'latin1');
  return bytes;
}

const bootSector = patched(512, { 0: '\xeb\xfe', 510: '\x55\xaa' });

test.each([
  ['an empty file', () => Buffer.alloc(0), 'empty'],
  ['a truncated kernel', () => kernel.subarray(0, 100), 'truncated'],
  ['a truncated gzip file', () => gzipSync(kernel).subarray(0, -9), 'truncated'],
  ['a truncated CD', () => cdImage(bootSector).subarray(0, -2048), 'truncated'],
  ['an error page', () => Buffer.from('\n<!DOCTYPE html><title>404</title>'), 'HTML page'],
  [
    'a Git LFS pointer',
    () => Buffer.from('version https://git-lfs.github.com/spec/v1\noid sha256:0\n'),
    'git lfs pull',
  ],
  ['source code', () => Buffer.from('void _start(void) {}\n'), 'source code'],
  ['source code in UTF-16', () => Buffer.from('\ufeffvoid _start(void) {}\r\n', 'utf16le'), 'source code'],
  ['an object file', () => buildAssembly('hlt', { linkerFlags: ['-r'] }), 'not been linked'],
  ['a Linux program', () => buildAssembly('__libc_start_main: ret'), 'Linux program'],
  ['a RISC-V kernel', () => patched(kernel, { 18: '\xf3' }), 'another architecture, RISC-V'],
  ['a macOS program', () => patched(4096, { 0: '\xcf\xfa\xed\xfe' }), 'Mach-O'],
  [
    'a UEFI application',
    () => patched(4096, { 0: 'MZ', 0x3c: '\x80', 0x80: 'PE', 0xdc: '\x0a' }),
    'UEFI application',
  ],
  ['a UEFI disk', () => patched(4096, { 510: '\x55\xaaEFI PART' }), 'only with UEFI'],
  ['a UEFI CD', () => cdImage(bootSector, { platform: 0xef }), 'only with UEFI'],
  ['a data CD', () => cdImage(), 'not bootable'],
  ['a qcow2 image', () => patched(4096, { 0: 'QFI\xfb' }), 'qemu-img convert'],
  ['a zip archive', () => patched(4096, { 0: 'PK\x03\x04' }), 'Unpack it first'],
  ['a blank disk', () => Buffer.alloc(40 * MIB), 'blank disk'],
  ['a short boot sector', () => Buffer.from([0xfa, 0xf4, 0]), 'not padded to 512'],
  ['a backwards boot signature', () => patched(bootSector, { 510: '\xaa\x55' }), 'backwards'],
  ['a bad Multiboot checksum', () => elfKernel('.long 0x1badb002, 0, 0'), '0x0 should be 0xe4524ffe'],
  ['a bad Multiboot 2 checksum', () => elfKernel('.long 0xe85250d6, 0, 16, 0'), 'bad checksum'],
  ['a Multiboot header too deep', () => elfKernel(`.skip 8192; ${multibootHeader()}`), 'first 8192 bytes'],
  ['a misaligned Multiboot header', () => elfKernel(`nop; ${multibootHeader()}`), 'not aligned to 4'],
  ['an unknown Multiboot demand', () => elfKernel(multibootHeader(0x100)), 'demands flags 0x100'],
  ['an unknown Multiboot 2 demand', () => elfKernel(multiboot2Header([1, 0, 99])), 'type 99'],
  ['a flat kernel with no addresses', () => flatKernel(multibootHeader(), MIB), 'address fields'],
  [
    'a kernel larger than RAM',
    () => elfKernel(multibootHeader(), { rest: '.bss; .skip 40 << 20' }),
    'at least 42 MiB',
  ],
  [
    'a kernel over the firmware',
    () => elfKernel(multibootHeader(), { place: '0xf0000 :' }),
    'Link it at 1 MiB',
  ],
  ['a higher half with no AT', () => elfKernel(multibootHeader(), { place: '0xc0100000 :' }), 'AT(...)'],
  ['an entry outside the kernel', () => patched(kernel, { 27: '\x70' }), 'entry point'],
  ['a 32-bit kernel with no header', () => elfKernel(''), 'needs its own boot loader'],
  ['a Limine kernel', () => buildAssembly('.quad 0xc7b1dd30df4c8b88'), 'its own boot loader, Limine'],
])('%s is refused with its cause', async (_, make, cause) => {
  const error = await plan(await make()).catch((error) => error);
  expect(error).toBeInstanceOf(BadImage);
  expect(error.message).toContain(cause);
});

test.each([
  ['hard-disk', bootSector],
  ['hard-disk', Buffer.concat([bootSector, kernel])],
  ['floppy', gzipSync(Buffer.concat([bootSector], FLOPPY_BYTES))],
  ['cdrom', patched(cdImage(bootSector), { 0: bootSector.toString('latin1') })],
  ['multiboot', gzipSync(gzipSync(kernel))],
  ['multiboot', Buffer.concat([gzipSync(kernel), Buffer.alloc(512)])],
  ['multiboot', Buffer.concat([gzipSync(kernel.subarray(0, 99)), gzipSync(kernel.subarray(99))])],
])('a %s is known by its content (%#)', async (kind, image) => {
  expect((await plan(image)).kind).toBe(kind);
});

test('a disk takes no command line, and a kernel none past the limit', async () => {
  await expect(plan(bootSector, { commandLine: 'quiet' })).rejects.toThrow('its own boot loader');
  await expect(plan(kernel, { commandLine: 'x'.repeat(4096) })).rejects.toThrow('limit of 4095');
});

test('unpacking stops at its limit', () => {
  expect(() => gunzip(gzipSync(Buffer.alloc(2 * MIB)), MIB)).toThrow('limit of 1 MiB');
});

test.each([
  ['a Multiboot kernel', () => kernel],
  [
    'a Multiboot 2 kernel',
    () =>
      flatKernel(
        multiboot2Header([2, 0, 'header', '_start', 0, 0], [3, 0, 'entry'], [10, 0, 0, -1, 16, 2]),
        MIB,
      ),
  ],
  [
    'a position-independent kernel',
    () => buildAssembly('hlt; .data; .quad _start', { linkerFlags: ['-pie'] }),
  ],
  ['a CD', () => cdImage(bootSector, { emulation: 4 })],
])('%s with damaged bytes either boots or is refused', async (_, make) => {
  const image = await make();
  const nearContent = [...image.keys()].filter((at) => image.subarray(at & ~15, (at | 15) + 1).some(Boolean));
  const damage = fc.tuple(
    fc.constantFrom(...nearContent),
    fc.oneof(fc.constantFrom(0, 0x80, 0xff), fc.nat(255)),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(damage, { minLength: 1, maxLength: 6 }), async (changes) => {
      const damaged = Buffer.from(image);
      for (const [at, byte] of changes) damaged[at] = byte;
      await plan(damaged, { memoryBytes: 4 * MIB }).catch((error) => expect(error).toBeInstanceOf(BadImage));
    }),
    { seed: 1, numRuns: 40 },
  );
});

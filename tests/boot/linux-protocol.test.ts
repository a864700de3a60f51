import { expect, test } from 'vitest';
import { planBoot } from '../../emulator-worker/boot/index.ts';
import { buildFlat } from '../guests/build.ts';
import { availableRanges, boot, elfKernel, MIB, RAM_OF_32_MIB, RAN } from './kernels.ts';

const setup = await buildFlat(`.code16
  .org 0x1f1; .byte 1
  .org 0x1fe; .word 0xaa55
  jmp 1f; .ascii "HdrS"
  .org 0x270
  1: mov $0x42, %al; out %al, $0xf4
  .org 0x400; .ascii "the kernel proper"`);

function linuxImage(version, { high = true, initSize = MIB } = {}) {
  const image = Buffer.from(setup);
  image.writeUInt16LE(version, 0x206);
  image[0x211] = Number(high);
  const fields = { 0x22c: 24 * MIB - 1, 0x238: 300, 0x258: 16 * MIB, 0x260: initSize };
  for (const [offset, value] of Object.entries(fields)) image.writeUInt32LE(value, Number(offset));
  return image;
}

async function bootLinux(image, options) {
  const kernel = await boot(image, options);
  const base = Number(kernel.cpu.segments[3].base);
  expect([kernel.stop, Number(kernel.cpu.segments[1].base), kernel.cpu.cr0 & 1]).toEqual([
    RAN,
    base + 0x200,
    0,
  ]);
  return { ...kernel, base, header: kernel.memory.subarray(base) };
}

test('a bzImage gets its command line, its video mode, and its joined RAM disks below its limit', async () => {
  const { memory, header, string } = await bootLinux(linuxImage(0x20f), {
    commandLine: 'root=/dev/vda vga=0x317',
    initrd: [Buffer.from('abcde'), Buffer.from('fg')],
  });
  expect([string(MIB), string(header.readUInt32LE(0x228))]).toEqual([
    'the kernel proper',
    'root=/dev/vda vga=0x317',
  ]);
  expect([header[0x210], header[0x211], header.readUInt16LE(0x1fa)]).toEqual([0xff, 0x81, 0x317]);
  const [start, length] = [header.readUInt32LE(0x218), header.readUInt32LE(0x21c)];
  expect([start, memory.toString('latin1', start, start + length)]).toEqual([
    24 * MIB - 4096,
    'abcde\0\0\0fg',
  ]);
});

test.each([
  ['bzImage', true, MIB],
  ['zImage', false, 0x10000],
])('a %s of protocol 2.00 finds its command line by the old magic number', async (_, high, address) => {
  const { base, header, string } = await bootLinux(linuxImage(0x200, { high }), { commandLine: 'old' });
  expect([base, header.readUInt16LE(0x20), string(base + header.readUInt16LE(0x22))]).toEqual([
    0x90000,
    0xa33f,
    'old',
  ]);
  expect(string(address)).toBe('the kernel proper');
});

test.each([
  [linuxImage(0x20f), { commandLine: 'x'.repeat(301) }, 'this kernel takes 300'],
  [linuxImage(0x205), { commandLine: 'x'.repeat(256) }, 'this kernel takes 255'],
  [linuxImage(0x20f), { commandLine: 'vga=big' }, 'vga= takes a mode number'],
  [linuxImage(0x20f, { initSize: 20 * MIB }), {}, 'at least 36 MiB are needed'],
  [linuxImage(0x20f), { initrd: [new Uint8Array(8 * MIB)] }, 'The initial RAM disk does not fit'],
  [linuxImage(0x20f).subarray(0, 0x300), {}, 'truncated'],
])('refusal %# names its cause', async (image, options, cause) => {
  await expect(planBoot(image, { memoryBytes: 32 * MIB, ...options })).rejects.toThrow(cause);
});

test('a PVH kernel starts at the address in its note, with start_info in EBX', async () => {
  const rest = '.section .note, "a", @note; .balign 4; .long 4, 4, 18; .asciz "Xen"; .long entry';
  const image = await elfKernel('ud2', { target: 'x86_64', rest });
  const { stop, information, memory, string } = await boot(image, {
    commandLine: 'pvh',
    initrd: [Buffer.from('module')],
  });
  const field = (offset) => information.readUInt32LE(offset);
  expect([stop, field(0), field(4), field(12), string(field(24))]).toEqual([RAN, 0x336ec578, 1, 1, 'pvh']);
  expect([string(memory.readUInt32LE(field(16))), memory.readUInt32LE(field(16) + 8)]).toEqual(['module', 6]);
  expect(string(field(32))).toMatch(/^RSD PTR /);
  expect(availableRanges(memory.subarray(field(40), field(40) + 24 * field(48)), 24)).toEqual(RAM_OF_32_MIB);
});

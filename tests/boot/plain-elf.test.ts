import { expect, test } from 'vitest';
import { buildAssembly, buildPlainC } from '../guests/build.ts';
import { boot, RAN } from './kernels.ts';

const EXIT = 'mov $0x42, %al; out %al, $0xf4';
const DATA = '.data; variable: ret; .section .rodata; constant: .byte 0';

test('a first kernel is one C function, which may use SSE, take its command line, and return', async () => {
  const image = await buildPlainC(`
    void _start(const char *information) {
      volatile int aligned __attribute__((vector_size(16))) = {1, 2, 3, 4};
      aligned += aligned;
      for (const char *c = information + 16; *c; c++) __asm__ volatile("out %0, $0xe9" :: "a"(*c));
      __asm__ volatile("out %0, $0xe9" :: "a"((char)('0' + aligned[3])));
    }`);
  const { output, stop } = await boot(image, { commandLine: 'hello ' });
  expect([output, stop.reason]).toEqual(['hello 8', 'halted']);
});

test.each([
  ['writing its data', 'movb $1, variable(%rip)'],
  ['the text screen', 'movb $1, 0xb8000'],
  ['the last page below 4 GiB', 'mov $0xfffff000, %eax; mov (%rax), %al'],
  [
    'the PML4 through slot 510',
    'mov $0xffffff7fbfdfeff0, %rax; mov (%rax), %eax; mov %cr3, %rbx; xor %ebx, %eax; shr $12, %eax; jz 1f; ud2; 1:',
  ],
  [
    'reloading its segments',
    'mov %ss, %eax; mov %eax, %ss; mov %cs, %eax; push %rax; lea 1f(%rip), %rax; push %rax; lretq; 1:',
  ],
])('it starts with what it needs for %s', async (_, code) => {
  expect((await boot(await buildAssembly(`${code}; ${EXIT}; ${DATA}`))).stop).toEqual(RAN);
});

test.each([
  ['reading address zero', 'mov 0, %al'],
  ['writing its code', 'movb $1, _start(%rip)'],
  ['writing a constant', 'movb $1, constant(%rip)'],
  ['running its data', 'call variable'],
  ['overflowing its stack', 'mov $0x8001, %ecx; 1: push %rax; loop 1b'],
])('it faults on %s', async (_, code) => {
  expect((await boot(await buildAssembly(`${code}; ${EXIT}; ${DATA}`))).stop.reason).toBe('triple-fault');
});

test('a kernel may be linked in the top 2 GiB', async () => {
  const { stop, cpu } = await boot(
    await buildAssembly(EXIT, { linkerFlags: ['--image-base=0xffffffff80100000'] }),
  );
  expect([stop, cpu.rip >> 20n]).toEqual([RAN, 0xffffffff801n]);
});

test('a position-independent kernel is relocated', async () => {
  const source = `jmp *pointer(%rip); ud2; there: ${EXIT}; .data; pointer: .quad there`;
  expect((await boot(await buildAssembly(source, { linkerFlags: ['-pie'] }))).stop).toEqual(RAN);
});

import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { readScreen } from '../../emulator-worker/devices/vga/screen.ts';
import {
  availableRanges,
  boot,
  elfKernel,
  flatKernel,
  MIB,
  multiboot2Header,
  multibootHeader,
  RAM_OF_32_MIB,
  RAN,
  tagsOf,
} from './kernels.ts';

const initrd = [{ bytes: Buffer.from('first'), commandLine: 'one 1' }, Buffer.from('second')];
const words = (bytes, count, from = 0) =>
  Array.from({ length: count }, (_, index) => bytes.readUInt32LE(from + 4 * index));

describe.each([
  ['Multiboot', multibootHeader(3), 0x2badb002],
  ['Multiboot 2', multiboot2Header(), 0x36d76289],
])('%s', (_, header, magic) => {
  test.each(['i386', 'x86_64'])(
    'starts an %s ELF file in flat protected mode, with paging and interrupts off',
    async (target) => {
      const kernel = await boot(await elfKernel(header, { target }));
      expect(kernel).toMatchObject({ stop: RAN, magic });
      expect([kernel.cpu.cr0 & 0x80000001, kernel.cpu.rflags & 0x20200]).toEqual([1, 0]);
      for (const segment of kernel.cpu.segments)
        expect(segment).toMatchObject({ base: 0n, limit: 0xffffffff });
    },
  );

  test('starts a higher-half kernel at its physical address', async () => {
    const image = await elfKernel(header, { place: '0xc0200000 : AT(0x200000)' });
    const { stop, cpu } = await boot(image);
    expect([stop, cpu.rip >> 12n]).toEqual([RAN, 0x200n]);
  });

  test('starts a gzipped kernel', async () => {
    expect((await boot(gzipSync(await elfKernel(header)))).stop).toEqual(RAN);
  });
});

describe('Multiboot information', () => {
  test('has the memory, the command line, the modules and the sections', async () => {
    const { information, memory, string } = await boot(await elfKernel(multibootHeader(3)), {
      initrd,
      commandLine: 'a=é b',
    });
    const [
      flags,
      lower,
      upper,
      ,
      commandLine,
      count,
      modules,
      ,
      sectionBytes,
      sections,
      names,
      mapBytes,
      map,
    ] = words(information, 13);
    expect(flags & 0x27d).toBe(0x26d);
    expect([lower, upper, string(commandLine), count]).toEqual([639, 31 * 1024, 'kernel a=é b', 2]);
    const loaded = [0, 16].map((at) => words(memory, 3, modules + at));
    expect(
      loaded.map(([start, end, name]) => [start % 4096, memory.toString('utf8', start, end), string(name)]),
    ).toEqual([
      [0, 'first', 'one 1'],
      [0, 'second', ''],
    ]);
    expect(availableRanges(memory.subarray(map + 4, map + mapBytes), 4 + memory.readUInt32LE(map))).toEqual(
      RAM_OF_32_MIB,
    );
    const [name, , , address] = words(memory, 4, sections + names * sectionBytes);
    expect(string(address + name)).toBe('.shstrtab');
  });

  test('describes the graphics mode that the header asks for', async () => {
    const { information, machine } = await boot(
      await elfKernel(multibootHeader(4, '.long 0, 0, 0, 0, 0, 0, 800, 600, 32')),
    );
    const [address, , pitch, width, height] = words(information, 5, 88);
    expect([
      information.readUInt32LE(0) & 0x1000,
      pitch,
      width,
      height,
      information[108],
      information[109],
    ]).toEqual([0x1000, 3200, 800, 600, 32, 1]);
    machine.physical.write(address + pitch, 4, 0x102030);
    expect([...readScreen(machine.board.vga).rgba.subarray(3200, 3203)]).toEqual([0x10, 0x20, 0x30]);
  });
});

describe('Multiboot 2 information', () => {
  test('has the memory, the command line, the modules and the ACPI pointer', async () => {
    const image = await elfKernel(multiboot2Header([1, 0, 4, 6]));
    const { information, memory } = await boot(image, { initrd, commandLine: 'quiet' });
    const tags = tagsOf(information);
    expect([tags[1][0].toString(), words(tags[4][0], 2), tags[0].length]).toEqual([
      'quiet\0',
      [639, 31 * 1024],
      1,
    ]);
    expect(
      tags[3].map((tag) => [memory.toString('utf8', ...words(tag, 2)), tag.toString('utf8', 8)]),
    ).toEqual([
      ['first', 'one 1\0'],
      ['second', '\0'],
    ]);
    expect(availableRanges(tags[6][0].subarray(8), tags[6][0].readUInt32LE(0))).toEqual(RAM_OF_32_MIB);
    expect(tags[14][0].toString('latin1', 0, 8)).toBe('RSD PTR ');
    expect(words(tags[8][0], 5)).toEqual([0xb8000, 0, 160, 80, 25]);
  });

  test('says where a relocatable kernel went', async () => {
    const image = await elfKernel(multiboot2Header([10, 0, 4 * MIB, 16 * MIB - 1, 2 * MIB, 2]));
    const { stop, information } = await boot(image);
    expect([stop, tagsOf(information)[21][0].readUInt32LE()]).toEqual([RAN, 14 * MIB]);
  });
});

test.each([
  ['Multiboot', multibootHeader(0x10000, '.long header, _start, end, 0x305000, entry')],
  ['Multiboot 2', multiboot2Header([2, 0, 'header', '_start', 'end', 0x305000], [3, 0, 'entry'])],
])('the address fields of %s load a flat binary, and modules go after its zeroed data', async (_, header) => {
  const { stop, memory } = await boot(await flatKernel(header, 3 * MIB), { initrd });
  expect([stop, memory[3 * MIB], memory.indexOf('first', MIB)]).toEqual([RAN, 0xcc, 0x305000]);
});

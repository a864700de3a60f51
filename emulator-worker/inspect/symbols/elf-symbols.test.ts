import fc from 'fast-check';
import { gzipSync } from 'fflate';
import { expect, test } from 'vitest';
import { buildImage } from '../../../tests/guests/build.ts';
import { parseElf } from '../../boot/elf/elf.ts';
import { readSymbols, symbolsIfAny } from './elf-symbols.ts';
import { describeLine, functionAt, NO_SYMBOLS, nameAt } from './symbols.ts';

const [LINKED, LOADED] = [0xffffffff80100000n, 0x100000n];

const image = await buildImage({
  flags: ['-mcode-model', 'kernel', '-dwarf-version=5'],
  files: {
    'link.ld': `SECTIONS { .text ${LINKED} : AT(${LOADED}) { *(.text.entry) *(.text*) } .data : { *(.data*) *(.bss*) } }`,
    'entry.s': `.section .text.entry, "ax"; .globl _start
      __text_start: _start: nop; nop
      sized: nop; inside: nop; .size sized, 2; .skip 2
      "evil\x1b[2J": nop`,
    'mm/vm.c': [
      'volatile long table[4];',
      'static inline void set(int index) {',
      '  table[index] = 3;',
      '}',
      '',
      'void map_page(int index) {',
      '  set(index);',
      '}',
    ].join('\n'),
  },
});
const symbols = await readSymbols(image);

test('a label reaches to the next symbol, and a symbol with a size only as far as that', () => {
  const names = [0n, 1n, 2n, 3n, 4n].map((offset) => nameAt(symbols, LINKED + offset));
  expect(names).toEqual(['_start', '_start+0x1', 'sized', 'sized+0x1', undefined]);
  expect(symbols.resolve('inside')).toEqual([LINKED + 3n]);
  expect(symbols.symbolAt(symbols.resolve('table')[0] + 31n)).toMatchObject({ name: 'table', size: 32 });
});

test('a name cannot hold a control character', () => {
  expect(nameAt(symbols, LINKED + 6n)).toBe('evil\ufffd[2J');
});

test('an inlined function is found by its name, by its line and by the line that calls it', () => {
  const [address] = symbols.resolve('set');
  const place = symbols.locate(address);
  expect([functionAt(place), describeLine(place.source), place.symbol.name]).toEqual([
    'set',
    'vm.c:3',
    'map_page',
  ]);
  expect(place.inlined).toEqual([{ name: 'set', calledAt: { file: '/mm/vm.c', line: 7 } }]);
  for (const line of ['vm.c:3', 'mm/vm.c:2', 'vm.c:7']) expect(symbols.resolve(line)).toEqual([address]);
  for (const nowhere of ['m.c:3', 'vm.c:9', 'se', '']) expect(symbols.resolve(nowhere)).toEqual([]);
});

test('a kernel in the higher half is also found where it is loaded', () => {
  const [linked] = symbols.resolve('map_page');
  const loaded = linked - LINKED + LOADED;
  expect(symbols.loadAddress(linked)).toBe(loaded);
  expect(symbols.locate(loaded)).toMatchObject({
    symbol: { name: 'map_page', start: loaded },
    source: { file: '/mm/vm.c' },
  });
  expect(symbols.frameRules(loaded)?.cfa).toEqual({ base: 7, offset: 8, load: false });
});

test('a file may be gzipped, and one with no symbols is refused with the reason', async () => {
  expect((await readSymbols(gzipSync(image))).resolve('_start')).toEqual([LINKED]);
  const text = new TextEncoder().encode('#!/bin/sh');
  await expect(readSymbols(text)).rejects.toThrow('this is not one');
  await expect(readSymbols(image.subarray(0, 40))).rejects.toThrow('truncated');
  // The type is at offset 16, and the number of sections at 60.
  await expect(readSymbols(Uint8Array.from(image).with(16, 1))).rejects.toThrow('object file');
  await expect(readSymbols(Uint8Array.from(image).with(60, 0))).rejects.toThrow('strip');
  expect(await symbolsIfAny(text)).toBe(NO_SYMBOLS);
});

test('damage to any table gives fewer answers, and never an exception', async () => {
  const { sections } = parseElf(image);
  const parts = sections.flatMap(({ bytes, header, allocated }) => (allocated ? [header] : [header, bytes]));
  const offsets = parts.flatMap((part) =>
    Array.from(part, (_, index) => part.byteOffset - image.byteOffset + index),
  );
  const [address] = symbols.resolve('set');
  const damage = fc.tuple(
    fc.constantFrom(...offsets),
    fc.oneof(fc.nat(255), fc.constantFrom(0, 0x7f, 0x80, 0xff)),
  );
  const property = fc.asyncProperty(fc.array(damage, { minLength: 1, maxLength: 12 }), async (changes) => {
    const damaged = Uint8Array.from(image);
    for (const [offset, byte] of changes) damaged[offset] = byte;
    const read = await symbolsIfAny(damaged);
    for (const found of [address, ...read.resolve('set'), ...read.resolve('vm.c:7')]) {
      expect(read.locate(found).address).toBe(found);
      read.frameRules(found);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

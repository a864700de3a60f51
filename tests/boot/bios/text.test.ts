import { beforeEach, expect, test } from 'vitest';
import { BUFFER, SEGMENT, startBios } from './caller.ts';

const TEXT = 0xb8000;
const bios = await startBios();
const video = (registers) => bios.call(0x10, registers);
const cell = (row, column) => bios.read(TEXT + 2 * (80 * row + column), 2).readUInt16LE();
const moveTo = (row, column, page = 0) => video({ ah: 2, bh: page, dh: row, dl: column });
async function print(text) {
  for (const al of Buffer.from(text)) await video({ ah: 0x0e, al });
}

beforeEach(() => video({ ax: 0x0003 }));

test('a machine starts with 80 by 25 blank cells, light grey on black, and an underline cursor', async () => {
  const fresh = await startBios();
  expect(await fresh.call(0x10, { ah: 0x0f })).toMatchObject({ al: 3, ah: 80, bh: 0 });
  expect(fresh.lines()).toEqual(new Array(25).fill(''));
  expect(fresh.screen().rows[24][79]).toMatchObject({ foreground: 0xaaaaaa, background: 0 });
  expect(fresh.screen().cursor).toEqual({ row: 0, column: 0, top: 13 / 16, bottom: 15 / 16 });
});

test('teletype output obeys backspace, return, line feed and bell', async () => {
  await print('ab\bc\x07\nd\re');
  expect([cell(0, 0), cell(0, 1), cell(1, 2), cell(1, 0)]).toEqual([0x0761, 0x0763, 0x0764, 0x0765]);
  expect(await video({ ah: 3 })).toMatchObject({ dh: 1, dl: 1, cx: 0x0607 });
  expect(bios.screen().cursor).toMatchObject({ row: 1, column: 1 });
});

test('a character in the last cell wraps and scrolls', async () => {
  await moveTo(24, 79);
  await print('xy');
  expect([cell(23, 79), cell(24, 0), cell(24, 79)]).toEqual([0x0778, 0x0779, 0x0720]);
});

test('a call leaves alone the registers that it does not answer in', async () => {
  const registers = {
    eax: 0x11110e41,
    ebx: 0x22220007,
    ecx: 0x33333333,
    edx: 0x44444444,
    esi: 0x55555555,
    edi: 0x66666666,
    ebp: 0x77777777,
    ds: 0x1234,
    es: 0x4321,
  };
  expect(await video(registers)).toMatchObject({ ...registers, interrupts: true, carry: false });
});

test('characters are repeated with or without an attribute, and read back, while the cursor stays', async () => {
  await moveTo(2, 78);
  await video({ ah: 9, al: 0x41, bl: 0x1e, cx: 3 });
  await video({ ah: 0x0a, al: 0x42, bl: 0x70, cx: 1 });
  expect([cell(2, 78), cell(2, 79), cell(3, 0), cell(3, 1)]).toEqual([0x1e42, 0x1e41, 0x1e41, 0x0720]);
  expect(await video({ ah: 8 })).toMatchObject({ ax: 0x1e42 });
});

test.each([
  ['up', 0x0601, ['abc', 'dhf', 'g i']],
  ['down', 0x0701, ['a c', 'dbf', 'gei']],
  ['away, by zero lines', 0x0600, ['a c', 'd f', 'g i']],
  ['away, by more lines than it has', 0x0709, ['a c', 'd f', 'g i']],
])('a window scrolls %s', async (_, ax, expected) => {
  await print('abc\r\ndef\r\nghi');
  await video({ ax, bh: 0x07, ch: ax === 0x0601 ? 1 : 0, cl: 1, dh: 2, dl: 1 });
  const rows = [0, 1, 2].map((row) =>
    String.fromCharCode(...[0, 1, 2].map((column) => cell(row, column) & 0xff)),
  );
  expect(rows).toEqual(expected);
});

test('a window larger than the screen is cut to it', async () => {
  await video({ ax: 0x0600, bh: 0x4f, dx: 0xffff });
  expect([cell(0, 0), cell(24, 79), cell(25, 0)]).toEqual([0x4f20, 0x4f20, 0x0720]);
});

test('a string brings its own attributes or takes BL, and moves the cursor only if asked', async () => {
  bios.write(BUFFER, 'a\x1fb\x2e');
  await video({ ax: 0x1302, es: SEGMENT, cx: 2, dh: 5, dl: 6 });
  expect([cell(5, 6), cell(5, 7)]).toEqual([0x1f61, 0x2e62]);
  expect(await video({ ah: 3 })).toMatchObject({ dx: 0 });
  bios.write(BUFFER, `${'x'.repeat(300)}\r\nz`);
  await video({ ax: 0x1301, bl: 0x4a, es: SEGMENT, cx: 303, dh: 10 });
  expect([cell(13, 59), cell(13, 60), cell(14, 0)]).toEqual([0x4a78, 0x0720, 0x4a7a]);
  expect(await video({ ah: 3 })).toMatchObject({ dh: 14, dl: 1 });
});

test('each page has its own cursor and text', async () => {
  await moveTo(1, 2, 1);
  await video({ ah: 9, al: 0x50, bh: 1, bl: 7, cx: 1 });
  await video({ ax: 0x0501 });
  expect(await video({ ah: 0x0f })).toMatchObject({ bh: 1 });
  expect(await video({ ah: 3, bh: 0 })).toMatchObject({ dx: 0 });
  expect(bios.read(TEXT + 0x1000 + 2 * 82, 1)[0]).toBe(0x50);
  expect([bios.lines()[1], bios.screen().cursor.column]).toEqual(['  P', 2]);
});

test('the cursor can be a block, or hidden', async () => {
  await video({ ah: 1, cx: 0x0007 });
  expect(bios.screen().cursor).toMatchObject({ top: 0, bottom: 1 });
  await video({ ah: 1, cx: 0x2000 });
  expect(bios.screen().cursor).toBeUndefined();
});

test('bit 7 of a mode keeps the screen, and an unknown mode changes nothing', async () => {
  await print('k');
  await video({ ax: 0x0083 });
  await video({ ax: 0x007e });
  expect(cell(0, 0)).toBe(0x076b);
  expect(await video({ ah: 0x0f })).toMatchObject({ al: 0x83 });
});

test.each([
  [0x01, 40],
  [0x07, 80],
])('mode %i shows %i columns', async (al, columns) => {
  await video({ al });
  await print('m');
  expect([bios.screen().columns, bios.lines().length, bios.lines()[0]]).toEqual([columns, 25, 'm']);
});

test.each([
  [43, 1, 0x12],
  [28, 2, 0x11],
  [50, 2, 0x12],
])('a smaller font gives %i rows', async (rows, scanLines, font) => {
  await video({ ah: 0x12, al: scanLines, bl: 0x30 });
  await video({ ax: 0x0003 });
  await print('f');
  await video({ ah: 0x11, al: font });
  expect(await video({ ax: 0x1130 })).toMatchObject({ dl: rows - 1, cx: font === 0x12 ? 8 : 14 });
  expect([bios.lines().length, bios.lines()[0]]).toEqual([rows, 'f']);
});

test('the sixteen colours are those of a CGA, and the top bit blinks until it is made bright', async () => {
  bios.write(TEXT, Array.from({ length: 16 }, (_, colour) => [0x78, 0x90 | colour]).flat());
  const cells = () => bios.screen().rows[0].slice(0, 16);
  expect(cells().map(({ foreground }) => foreground)).toEqual([
    0x000000, 0x0000aa, 0x00aa00, 0x00aaaa, 0xaa0000, 0xaa00aa, 0xaa5500, 0xaaaaaa, 0x555555, 0x5555ff,
    0x55ff55, 0x55ffff, 0xff5555, 0xff55ff, 0xffff55, 0xffffff,
  ]);
  expect(cells()[0]).toMatchObject({ blinks: true, background: 0x0000aa });
  await video({ ax: 0x1003, bl: 0 });
  expect(cells()[0]).toMatchObject({ blinks: false, background: 0x5555ff });
});

test('the adapter says that it is a colour VGA', async () => {
  expect(await video({ ah: 0x12, bl: 0x10 })).toMatchObject({ bh: 0, bl: 3, cl: 9 });
  expect(await video({ ax: 0x1a00 })).toMatchObject({ al: 0x1a, bl: 8 });
  expect(await video({ ah: 0x1b, es: SEGMENT })).toMatchObject({ al: 0x1b });
  const state = bios.read(BUFFER, 64);
  expect([
    state[4],
    state[5],
    state.readUInt16LE(0x1e),
    state[0x22],
    state[0x23],
    state[0x25],
    state[0x27],
    state[0x29],
    state[0x2a],
  ]).toEqual([3, 80, 0x3d4, 25, 16, 8, 16, 8, 2]);
});

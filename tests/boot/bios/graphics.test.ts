import { describe, expect, test } from 'vitest';
import { BUFFER, SEGMENT, startBios } from './caller.ts';
import { farPointer } from './frame.ts';

const bios = await startBios();
const video = (registers) => bios.call(0x10, registers);
const vbe = (al, registers) => video({ ah: 0x4f, al, es: SEGMENT, ...registers });
const pixel = async (cx, dx) => (await video({ ah: 0x0d, cx, dx })).al;

function shown(x, y) {
  const { width, rgba } = bios.screen();
  return Buffer.from(rgba.buffer).readUIntBE(4 * (y * width + x), 3);
}

describe.each([
  { mode: 0x04, width: 320, height: 200, colour: 2, rgb: 0xff55ff, rows: 25 },
  { mode: 0x06, width: 640, height: 200, colour: 1, rgb: 0xffffff, rows: 25 },
  { mode: 0x0d, width: 320, height: 200, colour: 6, rgb: 0xaa5500, rows: 25 },
  { mode: 0x0e, width: 640, height: 200, colour: 9, rgb: 0x5555ff, rows: 25 },
  { mode: 0x10, width: 640, height: 350, colour: 12, rgb: 0xff5555, rows: 25 },
  { mode: 0x11, width: 640, height: 480, colour: 1, rgb: 0xffffff, rows: 30 },
  { mode: 0x12, width: 640, height: 480, colour: 14, rgb: 0xffff55, rows: 30 },
  { mode: 0x13, width: 320, height: 200, colour: 40, rgb: 0xff0000, rows: 25 },
])('mode $mode', ({ mode, width, height, colour, rgb, rows }) => {
  test('a pixel is written, read and shown', async () => {
    await video({ al: mode });
    const [x, y] = [width - 3, height - 1];
    await video({ ah: 0x0c, al: colour, cx: x, dx: y });
    expect([await pixel(x - 1, y), await pixel(x, y), await pixel(x, y - 1)]).toEqual([0, colour, 0]);
    expect(bios.screen()).toMatchObject({ width, height });
    expect([shown(x - 1, y), shown(x, y)]).toEqual([0, rgb]);
  });

  test('a character is drawn, scrolled and recognised', async () => {
    await video({ al: mode });
    await video({ ah: 2, dh: rows - 1 });
    for (const al of [0xdb, 0x51, 0x0a]) await video({ ah: 0x0e, al, bl: colour });
    const top = height - (2 * height) / rows;
    expect([await pixel(0, top - 1), await pixel(7, top), await pixel(0, height - 1)]).toEqual([
      0,
      colour,
      0,
    ]);
    await video({ ah: 2, dh: rows - 2, dl: 1 });
    expect(await video({ ah: 8 })).toMatchObject({ al: 0x51 });
  });
});

test('bit 7 of a colour combines it with the pixel that is there', async () => {
  await video({ al: 0x12 });
  for (const al of [0x05, 0x83]) await video({ ah: 0x0c, al, cx: 9, dx: 9 });
  expect(await pixel(9, 9)).toBe(6);
});

test("a program's own font is used in a graphics mode", async () => {
  await video({ al: 0x13 });
  bios.write(BUFFER + 2 * 0x41, [0x80, 0x01]);
  await video({ ax: 0x1121, es: SEGMENT, cx: 2, dl: 100 });
  await video({ ah: 9, al: 0x41, bl: 5, cx: 1 });
  expect([await pixel(0, 0), await pixel(7, 0), await pixel(7, 1)]).toEqual([5, 0, 5]);
});

test.each([
  [2, 14],
  [3, 8],
  [6, 16],
])('font %i has a shape of its own for every printable ASCII character', async (bh, height) => {
  const { es, bp } = await video({ ax: 0x1130, bh });
  const shapes = Array.from({ length: 95 }, (_, index) =>
    bios.read(16 * es + bp + (32 + index) * height, height).toString('hex'),
  );
  expect(shapes[0]).toBe('00'.repeat(height));
  expect(new Set(shapes).size).toBe(95);
});

test('the palette and the DAC are written and read, singly and in blocks', async () => {
  await video({ al: 0x12 });
  await video({ ax: 0x1000, bl: 0, bh: 0x21 });
  await video({ ax: 0x1010, bx: 0x21, dh: 63, ch: 0, cl: 21 });
  expect(await video({ ax: 0x1007, bl: 0 })).toMatchObject({ bh: 0x21 });
  expect(await video({ ax: 0x1015, bx: 0x21 })).toMatchObject({ dh: 63, ch: 0, cl: 21 });
  bios.write(BUFFER, [63, 0, 0, 4, 5, 6]);
  await video({ ax: 0x1012, bx: 100, cx: 2, es: SEGMENT });
  await video({ ax: 0x101b, bx: 100, cx: 1 });
  await video({ ax: 0x1017, bx: 100, cx: 2, es: SEGMENT, dx: 8 });
  expect([...bios.read(BUFFER + 8, 6)]).toEqual([19, 19, 19, 4, 5, 6]);
  expect(shown(0, 0)).toBe(0xff0055);
});

test('a saved state brings back the mode and its colours', async () => {
  await video({ al: 0x13 });
  await video({ ax: 0x1010, bx: 0, dh: 63 });
  expect(await video({ ax: 0x1c01, cx: 7, es: SEGMENT })).toMatchObject({ al: 0x1c });
  await video({ al: 0x92 });
  await video({ ax: 0x1c02, cx: 7, es: SEGMENT });
  expect(await video({ ah: 0x0f })).toMatchObject({ al: 0x13, ah: 40 });
  expect([bios.screen().width, shown(0, 0)]).toEqual([320, 0xff0000]);
});

describe('VBE', () => {
  test('the controller lists its modes, and writes no more than an old caller has room for', async () => {
    bios.write(BUFFER, Buffer.alloc(512, 0x55));
    expect(await vbe(0)).toMatchObject({ ax: 0x004f });
    const block = bios.read(BUFFER, 512);
    expect([
      block.toString('latin1', 0, 4),
      block.readUInt16LE(4),
      block.readUInt16LE(18),
      block[256],
    ]).toEqual(['VESA', 0x300, 256, 0x55]);
    const list = bios.read(farPointer(block, 14), 512);
    const modes = Array.from({ length: 256 }, (_, index) => list.readUInt16LE(2 * index));
    expect(modes.slice(0, modes.indexOf(0xffff))).toEqual(expect.arrayContaining([0x101, 0x112, 0x118]));
  });

  test('a linear framebuffer is where and how its mode says', async () => {
    await vbe(1, { cx: 0x115 });
    const mode = bios.read(BUFFER, 256);
    expect([
      mode[0] & 0x99,
      ...[16, 18, 20, 50].map((at) => mode.readUInt16LE(at)),
      mode[25],
      mode[27],
    ]).toEqual([0x99, 2400, 800, 600, 2400, 24, 6]);
    expect([...mode.subarray(31, 37)]).toEqual([8, 16, 8, 8, 8, 0]);
    expect(await vbe(2, { bx: 0x4115 })).toMatchObject({ ax: 0x004f });
    expect(await vbe(3)).toMatchObject({ bx: 0x4115 });
    bios.write(mode.readUInt32LE(40) + 599 * 2400 + 3, [0x56, 0x34, 0x12]);
    expect(shown(1, 599)).toBe(0x123456);
    await vbe(2, { bx: 3 });
    expect(bios.lines()).toEqual(new Array(25).fill(''));
  });

  test('a banked mode has a window, a palette of eight bits, and a screen that can pan', async () => {
    await vbe(2, { bx: 0x101 });
    expect(await vbe(6, { bl: 0, cx: 1024 })).toMatchObject({ ax: 0x004f, bx: 1024, cx: 1024, dx: 16384 });
    await vbe(5, { dx: 2 });
    expect(await vbe(5, { bh: 1 })).toMatchObject({ dx: 2 });
    bios.write(0xa0000 + 16, [200]);
    await vbe(7, { cx: 16, dx: 128 });
    expect(await vbe(7, { bl: 1 })).toMatchObject({ cx: 16, dx: 128 });
    expect(await vbe(8, { bh: 8 })).toMatchObject({ bh: 8 });
    bios.write(BUFFER, [0x33, 0x22, 0xf1, 0]);
    await vbe(9, { cx: 1, dx: 200 });
    expect(shown(0, 0)).toBe(0xf12233);
  });

  test('a saved state brings back a VBE mode', async () => {
    await vbe(2, { bx: 0x4111 });
    await vbe(4, { dl: 1, cx: 0xf });
    await video({ al: 3 });
    await vbe(4, { dl: 2, cx: 0xf });
    expect(await vbe(3)).toMatchObject({ bx: 0x4111 });
    expect(bios.screen()).toMatchObject({ width: 640, height: 480 });
  });

  test('an unknown mode fails, and an unknown function is not supported', async () => {
    expect(await vbe(1, { cx: 0x1ee })).toMatchObject({ ax: 0x014f });
    expect(await vbe(2, { bx: 0x1ee })).toMatchObject({ ax: 0x014f });
    expect((await vbe(0x7e)).al).not.toBe(0x4f);
  });
});

import { describe, expect, test } from 'vitest';
import { UNBACKED } from '../../bus/physical.ts';
import { TestBoard } from '../../machine/test-board.ts';
import { CODE_PAGE_437 } from './code-page-437.ts';
import { readScreen, screenText } from './screen.ts';

const [SEQUENCER, GRAPHICS, CRTC] = [0x3c4, 0x3ce, 0x3d4];
const BOCHS = {
  id: 0,
  width: 1,
  height: 2,
  depth: 3,
  enable: 4,
  bank: 5,
  virtualWidth: 6,
  virtualHeight: 7,
  left: 8,
  top: 9,
  banks: 10,
};

/** IBM's values: the miscellaneous register, sequencer, CRT controller, graphics controller, attribute mode. */
const MODES = {
  3: '67 / 03 00 03 00 02 / 5f 4f 50 82 55 81 bf 1f 00 4f 0d 0e 00 00 00 00 9c 8e 8f 28 1f 96 b9 a3 ff / 00 00 00 00 00 10 0e 00 ff / 0c',
  4: '63 / 03 09 03 00 02 / 2d 27 28 90 2b 80 bf 1f 00 c1 00 00 00 00 00 00 9c 8e 8f 14 00 96 b9 a2 ff / 00 00 00 00 00 30 0f 00 ff / 01',
  18: 'e3 / 03 01 0f 00 06 / 5f 4f 50 82 54 80 0b 3e 00 40 00 00 00 00 00 00 ea 8c df 28 00 e7 04 e3 ff / 00 00 00 00 00 00 05 0f ff / 01',
  19: '63 / 03 01 0f 00 0e / 5f 4f 50 82 54 80 bf 1f 00 41 00 00 00 00 00 00 9c 8e 8f 28 40 96 b9 a3 ff / 00 00 00 00 00 40 05 0f ff / 41',
};

/** The palette is the identity, and colour n is a blue of level n, so a colour shows which value made it. */
class Display extends TestBoard {
  constructor(mode: keyof typeof MODES) {
    super();
    const [[miscellaneous], sequencer, crtc, graphics, [attributeMode]] = MODES[mode]
      .split(' / ')
      .map((bank) => bank.split(' ').map((digits) => Number.parseInt(digits, 16)));
    this.out(0x3c2, miscellaneous);
    for (const [port, values] of [
      [SEQUENCER, sequencer],
      [CRTC, crtc],
      [GRAPHICS, graphics],
    ] as const) {
      for (const [index, value] of values.entries()) this.set(port, index, value);
    }
    for (let index = 0; index < 16; index++) this.attribute(index, index);
    this.attribute(0x10, attributeMode);
    this.attribute(0x12, 0x0f);
    for (let level = 0; level < 64; level++) this.out(0x3c9, 0, 0, level);
  }

  set(port: number, index: number, value: number) {
    this.ports.write(port, 2, (value << 8) | index);
  }

  get(port: number, index: number) {
    this.out(port, index);
    return this.in(port + 1);
  }

  attribute(index: number, value: number) {
    this.in(0x3da);
    this.out(0x3c0, index, value, 0x20);
  }

  bochs(settings: Partial<Record<keyof typeof BOCHS, number>>) {
    for (const [name, value] of Object.entries(settings)) {
      this.ports.write(0x1ce, 2, BOCHS[name as keyof typeof BOCHS]);
      this.ports.write(0x1cf, 2, value);
    }
  }

  readBochs(name: keyof typeof BOCHS) {
    this.ports.write(0x1ce, 2, BOCHS[name]);
    return this.ports.read(0x1cf, 2);
  }

  poke(address: number, ...bytes: number[]) {
    for (const [index, value] of bytes.entries()) this.physical.write(address + index, 1, value);
  }

  get text() {
    const screen = readScreen(this.board.vga);
    if (screen.kind !== 'text') throw new Error(`The screen is ${screen.kind}.`);
    return screen;
  }

  get picture() {
    const screen = readScreen(this.board.vga);
    if (screen.kind !== 'pixels') throw new Error(`The screen is ${screen.kind}.`);
    const { width, height, rgba } = screen;
    const colour = (x: number, y: number) => new DataView(rgba.buffer).getUint32(4 * (y * width + x));
    const values = (x: number, y: number, length: number) =>
      Array.from({ length }, (_, n) => (colour(x + n, y) >> 10) & 0x3f);
    return { size: [width, height], colour, values };
  }
}

describe('text', () => {
  test('cells have code page 437, two colours and a blink bit', () => {
    const pc = new Display(3);
    pc.store(0xb8000 + 2 * 81, 0x9f011ec9);
    const { columns, rows } = pc.text;
    expect([columns, rows.length, pc.load(0xb8000 + 2 * 81)]).toEqual([80, 25, 0x9f011ec9]);
    expect(rows[1].slice(1, 3)).toEqual([
      { character: '╔', foreground: 0x38, background: 0x04, blinks: false },
      { character: '☺', foreground: 0x3c, background: 0x04, blinks: true },
    ]);
    pc.attribute(0x10, 0x04);
    expect(pc.text.rows[1][2]).toMatchObject({ background: 0x24, blinks: false });
    expect(screenText(pc.board.vga)).toBe(`\n ╔☺\n${'\n'.repeat(23)}`);
    expect([CODE_PAGE_437.length, CODE_PAGE_437[0x41], CODE_PAGE_437[0xfe]]).toEqual([256, 'A', '■']);
  });

  test('the start address scrolls the text and the cursor', () => {
    const pc = new Display(3);
    pc.poke(0xb8000 + 160, 0x41);
    pc.set(CRTC, 0x0e, 0x01);
    pc.set(CRTC, 0x0f, 0x45);
    expect(pc.text.cursor).toEqual({ column: 5, row: 4, top: 13 / 16, bottom: 15 / 16 });
    pc.set(CRTC, 0x0d, 80);
    expect([pc.text.rows[0][0].character, pc.text.cursor?.row]).toEqual(['A', 3]);
    pc.set(CRTC, 0x0a, 0x20);
    expect(pc.text.cursor).toBeUndefined();
  });

  test('an eight-line font gives fifty rows, and loading it spares the text', () => {
    const pc = new Display(3);
    pc.poke(0xb8000, 0x41, 0x07);
    pc.set(CRTC, 0x09, 0x47);
    pc.set(SEQUENCER, 2, 0x04);
    pc.set(SEQUENCER, 4, 0x06);
    pc.set(GRAPHICS, 6, 0x04);
    pc.store(0xa0000, 0xffffffff);
    expect([pc.text.rows.length, pc.text.rows[0][0].character, pc.load(0xb8000)]).toEqual([
      50,
      'A',
      0xffffffff,
    ]);
  });

  test('the screen is blank while the palette is being set, and looking changes nothing', () => {
    const pc = new Display(3);
    pc.in(0x3da);
    pc.out(0x3c0, 0x00);
    const before = pc.board.save();
    expect([readScreen(pc.board.vga), screenText(pc.board.vga)?.length]).toEqual([{ kind: 'blank' }, 25]);
    expect(pc.board.save()).toEqual(before);
  });
});

describe('registers', () => {
  test('the timing registers can be locked, all but one bit', () => {
    const pc = new Display(3);
    pc.set(CRTC, 1, 0);
    pc.set(CRTC, 7, 0);
    expect([pc.get(CRTC, 1), pc.get(CRTC, 7)]).toEqual([0x4f, 0x0f]);
  });

  test('the CRT controller moves to 0x3b4 in monochrome', () => {
    const pc = new Display(3);
    expect(pc.get(0x3b4, 1)).toBe(0xff);
    pc.out(0x3c2, 0x66);
    expect([pc.get(0x3b4, 1), pc.get(CRTC, 1), pc.in(0x3cc)]).toEqual([0x4f, 0xff, 0x66]);
  });

  test('the DAC steps through six-bit components', () => {
    const pc = new Display(19);
    pc.out(0x3c8, 0xff);
    pc.out(0x3c9, 0xff, 2, 3, 4);
    pc.out(0x3c7, 0xff);
    expect([0x3c7, 0x3c9, 0x3c9, 0x3c9, 0x3c9].map((port) => pc.in(port))).toEqual([3, 0x3f, 2, 3, 4]);
  });

  test.each([
    [3, 70],
    [18, 60],
  ] as const)('mode %i retraces %i times a second', (mode, hertz) => {
    const pc = new Display(mode);
    let [retraces, before] = [0, 0];
    for (; pc.clock.now < 1e9; pc.wait(50_000)) {
      const now = pc.in(0x3da) & 8;
      if (now > before) retraces++;
      before = now;
    }
    expect(retraces).toBe(hertz);
  });
});

describe('planes', () => {
  /** Latches of 0x0f, 0x33, 0x55 and 0xff; then one write. Returns the four planes. */
  function afterWriting(value: number, settings: Record<number, number>) {
    const pc = new Display(18);
    for (const [plane, latch] of [0x0f, 0x33, 0x55, 0xff].entries()) {
      pc.set(SEQUENCER, 2, 1 << plane);
      pc.poke(0xa0000, latch);
    }
    pc.set(SEQUENCER, 2, 0x0f);
    pc.physical.read(0xa0000, 1);
    for (const [index, setting] of Object.entries(settings)) pc.set(GRAPHICS, Number(index), setting);
    pc.poke(0xa0001, value);
    return [0, 1, 2, 3].map((plane) => {
      pc.set(GRAPHICS, 4, plane);
      return pc.physical.read(0xa0001, 1);
    });
  }

  test.each([
    ['rotation', 0x81, { 3: 0x01 }, [0xc0, 0xc0, 0xc0, 0xc0]],
    ['set/reset', 0x81, { 0: 0b0001, 1: 0b0011 }, [0xff, 0x00, 0x81, 0x81]],
    ['XOR under a bit mask', 0xff, { 3: 0x18, 8: 0xf0 }, [0xff, 0xc3, 0xa5, 0x0f]],
    ['AND', 0x3c, { 3: 0x08 }, [0x0c, 0x30, 0x14, 0x3c]],
    ['write mode 1', 0x00, { 5: 1 }, [0x0f, 0x33, 0x55, 0xff]],
    ['write mode 2', 0b0101, { 5: 2, 8: 0xf0 }, [0xff, 0x03, 0xf5, 0x0f]],
    ['write mode 3', 0xc3, { 5: 3, 0: 0b0011, 8: 0xf0 }, [0xcf, 0xf3, 0x15, 0x3f]],
  ])('%s', (_name, value, settings, expected) => {
    expect(afterWriting(value, settings)).toEqual(expected);
  });

  test('mode 12h takes a bit from each plane, and read mode 1 finds a colour', () => {
    const pc = new Display(18);
    pc.set(SEQUENCER, 2, 0b0101);
    pc.poke(0xa0000 + 80 * 479, 0b1100_0000);
    pc.set(SEQUENCER, 2, 0b1000);
    pc.poke(0xa0000 + 80 * 479, 0b0110_0000);
    expect([pc.picture.size, pc.picture.values(0, 479, 4)]).toEqual([
      [640, 480],
      [5, 13, 8, 0],
    ]);
    pc.set(GRAPHICS, 5, 0x08);
    pc.set(GRAPHICS, 2, 5);
    pc.set(GRAPHICS, 7, 0b0111);
    expect(pc.physical.read(0xa0000 + 80 * 479, 1)).toBe(0b1100_0000);
  });

  test("mode 4 has a CGA's two-bit pixels and interleaved lines", () => {
    const pc = new Display(4);
    pc.poke(0xba000 + 80, 0b00_01_10_11, 0b11_00_00_01);
    expect([pc.picture.size, pc.picture.values(0, 3, 8)]).toEqual([
      [320, 200],
      [0, 1, 2, 3, 3, 0, 0, 1],
    ]);
  });
});

describe('256 colours', () => {
  test('mode 13h is plain memory, a byte a pixel', () => {
    const pc = new Display(19);
    pc.store(0xa0000 + 320 * 199 + 316, 0x3f030201);
    const { size, values, colour } = pc.picture;
    expect([size, values(316, 199, 3), colour(319, 199)]).toEqual([[320, 200], [1, 2, 3], 0x0000ffff]);
    expect(pc.physical.backing(0xa0000, true)).not.toBe(UNBACKED);
    expect(screenText(pc.board.vga)).toBeUndefined();
  });

  test('unchained, a write can set four pixels; the picture pans, and splits at the line compare', () => {
    const pc = new Display(19);
    pc.set(SEQUENCER, 4, 0x06);
    pc.set(CRTC, 0x14, 0x00);
    pc.set(CRTC, 0x17, 0xe3);
    pc.set(SEQUENCER, 2, 0b1110);
    pc.poke(0xa0000, 7);
    pc.poke(0xa4000, 9);
    pc.set(CRTC, 0x0c, 0x40);
    pc.set(CRTC, 0x09, 0x01);
    pc.set(CRTC, 0x18, 0x2b);
    pc.attribute(0x13, 2);
    pc.attribute(0x10, 0x61);
    expect([pc.picture.values(0, 0, 4), pc.picture.values(0, 150, 4)]).toEqual([
      [9, 9, 9, 0],
      [0, 7, 7, 7],
    ]);
  });
});

describe('the Bochs registers', () => {
  test.each([
    [8, [0x3f], 0x0000ffff],
    [15, [0x10, 0x7c], 0xff0084ff],
    [16, [0x00, 0x84], 0x848200ff],
    [24, [0x56, 0x34, 0x12], 0x123456ff],
    [32, [0x56, 0x34, 0x12, 0x99], 0x123456ff],
  ])('a linear framebuffer of %i bits', (depth, bytes, expected) => {
    const pc = new Display(3);
    pc.poke(0xfd000000, 0x3f);
    pc.bochs({ width: 64, height: 48, depth, enable: 0x41 });
    pc.poke(0xfd000000 + (64 * 47 + 63) * bytes.length, ...bytes);
    const { size, colour } = pc.picture;
    expect([size, colour(63, 47), colour(0, 0)]).toEqual([[64, 48], expected, 0x000000ff]);
  });

  test('banks show at 0xa0000, and the picture can move over a larger one', () => {
    const pc = new Display(3);
    pc.bochs({ width: 64, height: 48, depth: 8, enable: 1, virtualWidth: 1024, left: 5, top: 128, bank: 2 });
    pc.poke(0xa0005, 9);
    expect([pc.picture.values(0, 0, 2), pc.load(0xfd020005), pc.readBochs('virtualHeight')]).toEqual([
      [9, 0],
      9,
      16_384,
    ]);
  });

  test('it states its limits, and holds a mode to them', () => {
    const pc = new Display(3);
    const mode = () => (['width', 'height', 'depth'] as const).map((name) => pc.readBochs(name));
    pc.bochs({ id: 0x1234, enable: 2 });
    expect([pc.readBochs('id'), pc.readBochs('banks'), mode()]).toEqual([0xb0c5, 256, [2560, 1600, 32]]);
    pc.bochs({ width: 0xffff, height: 0xffff, depth: 32, enable: 0x81, virtualWidth: 0x8000, top: 0xffff });
    expect([mode(), pc.readBochs('top'), pc.picture.size]).toEqual([[2560, 128, 32], 0, [2560, 128]]);
  });

  test('they and the ports also appear in a memory-mapped bank', () => {
    const { registers } = new Display(3).board.vga;
    registers.write(0x414, 2, 0x120f);
    expect([registers.read(0x500, 2), registers.read(0x414, 2), registers.read(0, 4)]).toEqual([
      0xb0c5, 0x120f, 0,
    ]);
  });
});

import { describe, expect, test } from 'vitest';
import { BUFFER, SEGMENT, startBios } from './caller.ts';
import { farPointer } from './frame.ts';

const MIB = 1 << 20;
const SMAP = 0x534d4150;
const bios = await startBios();

describe('memory', () => {
  test('E820 lists ranges until EBX is zero', async () => {
    const ranges = [];
    let ebx = 0;
    do {
      const answer = await bios.call(0x15, { eax: 0xe820, edx: SMAP, ecx: 24, ebx, es: SEGMENT });
      expect(answer).toMatchObject({ carry: false, eax: SMAP, ecx: 20 });
      const range = bios.read(BUFFER, 20);
      ranges.push([range.readUInt32LE(0), range.readUInt32LE(8), range.readUInt32LE(16)]);
      ebx = answer.ebx;
    } while (ebx !== 0);
    expect(ranges.filter(([, , type]) => type === 1)).toEqual([
      [0, 639 * 1024, 1],
      [MIB, 31 * MIB, 1],
    ]);
    expect(await bios.call(0x15, { eax: 0xe820, ecx: 20, es: SEGMENT })).toMatchObject({ carry: true });
  });

  test('the older calls agree with it', async () => {
    expect(await bios.call(0x12)).toMatchObject({ ax: 639 });
    expect(await bios.call(0x15, { ah: 0xc1 })).toMatchObject({ carry: false, es: 0x9fc0 });
    expect(await bios.call(0x15, { ah: 0x88 })).toMatchObject({ carry: false, ax: 31 * 1024 });
    expect(await bios.call(0x15, { ax: 0xe801 })).toMatchObject({
      carry: false,
      ax: 0x3c00,
      bx: 256,
      cx: 0x3c00,
      dx: 256,
    });
  });

  test('a block is moved above 16 MiB', async () => {
    const descriptor = (base) => [0xff, 0xff, base, base >> 8, base >> 16, 0x93, 0, base >> 24];
    bios.write(BUFFER + 0x10, [...descriptor(BUFFER + 0x100), ...descriptor(20 * MIB)]);
    bios.write(BUFFER + 0x100, 'moved!not');
    expect(await bios.call(0x15, { ah: 0x87, cx: 3, es: SEGMENT })).toMatchObject({ carry: false, ah: 0 });
    expect(bios.read(20 * MIB, 7).toString()).toBe('moved!\0');
  });

  test('A20 is switched, and addresses wrap while it is off', async () => {
    // A handler at FFFF:0610, which is 0x100600 or else 0x600: `mov al, n; iret`.
    bios.write(4 * 0x60, [0x10, 0x06, 0xff, 0xff]);
    bios.write(0x600, [0xb0, 0, 0xcf]);
    bios.write(MIB + 0x600, [0xb0, 1, 0xcf]);
    for (const al of [0, 1]) {
      expect(await bios.call(0x15, { ah: 0x24, al })).toMatchObject({ carry: false, ah: 0 });
      expect(await bios.call(0x15, { ax: 0x2402 })).toMatchObject({ al });
      expect(await bios.call(0x60)).toMatchObject({ al });
    }
  });
});

describe('time', () => {
  const ticks = async () => {
    const { cx, dx } = await bios.call(0x1a, { ah: 0 });
    return cx * 0x10000 + dx;
  };
  const wait = (microseconds) =>
    bios.call(0x15, { ah: 0x86, cx: microseconds >> 16, dx: microseconds & 0xffff });

  test('a wait of a second takes 18.2 ticks, and each of them reaches a hook on vector 1Ch', async () => {
    const old = bios.read(4 * 0x1c, 4);
    // `incb %cs:0x10; iret`
    bios.write(BUFFER, [0x2e, 0xfe, 0x06, 0x10, 0x00, 0xcf, ...new Array(11).fill(0)]);
    const before = await ticks();
    bios.write(4 * 0x1c, [0, 0, SEGMENT, SEGMENT >> 8]);
    expect(await wait(1_000_000)).toMatchObject({ carry: false });
    bios.write(4 * 0x1c, old);
    expect((await ticks()) - before).toBeOneOf([18, 19]);
    expect(bios.read(BUFFER + 0x10, 1)[0]).toBeOneOf([18, 19]);
  });

  test('the count starts again at midnight, which is reported once', async () => {
    await bios.call(0x1a, { ah: 1, cx: 0x18, dx: 0xaf });
    await wait(60_000);
    expect(await bios.call(0x1a, { ah: 0 })).toMatchObject({ al: 1, cx: 0 });
    expect(await bios.call(0x1a, { ah: 0 })).toMatchObject({ al: 0 });
  });

  test('the date and the time are set and read in BCD', async () => {
    await bios.call(0x1a, { ah: 5, cx: 0x2031, dx: 0x1225 });
    await bios.call(0x1a, { ah: 3, cx: 0x1345, dh: 0x10 });
    expect(await bios.call(0x1a, { ah: 4 })).toMatchObject({ carry: false, cx: 0x2031, dx: 0x1225 });
    expect(await bios.call(0x1a, { ah: 2 })).toMatchObject({ carry: false, cx: 0x1345 });
  });

  test('an alarm calls vector 4Ah', async () => {
    // `movb $1, %cs:0x50; iret`
    bios.write(BUFFER + 0x40, [0x2e, 0xc6, 0x06, 0x50, 0x00, 0x01, 0xcf]);
    bios.write(4 * 0x4a, [0x40, 0, SEGMENT, SEGMENT >> 8]);
    await bios.call(0x1a, { ah: 3, cx: 0x0100, dh: 0 });
    expect(await bios.call(0x1a, { ah: 6, cx: 0x0100, dh: 1 })).toMatchObject({ carry: false });
    expect(await bios.call(0x1a, { ah: 6 })).toMatchObject({ carry: true });
    await wait(1_200_000);
    expect(bios.read(BUFFER + 0x50, 1)[0]).toBe(1);
    await bios.call(0x1a, { ah: 7 });
  });

  test('an event wait returns at once, and marks its byte later', async () => {
    bios.write(BUFFER, [0]);
    expect(await bios.call(0x15, { ax: 0x8300, dx: 5000, es: SEGMENT })).toMatchObject({ carry: false });
    expect(bios.read(BUFFER, 1)[0]).toBe(0);
    await bios.pass(7);
    expect(bios.read(BUFFER, 1)[0]).toBe(0x80);
  });
});

test('the equipment word and the configuration table describe a PC/AT with a floppy and two serial ports', async () => {
  expect(await bios.call(0x11)).toMatchObject({ ax: 0x4423 });
  const { es, bx } = await bios.call(0x15, { ah: 0xc0 });
  expect([...bios.read(16 * es + bx, 3)]).toEqual([8, 0, 0xfc]);
  expect(bios.read(farPointer(bios.read(4 * 0x1e, 4)) + 3, 2)).toEqual(Buffer.from([2, 18]));
});

test('an unknown call sets carry and returns 86h', async () => {
  expect(await bios.call(0x15, { ax: 0xec00 })).toMatchObject({ carry: true, ah: 0x86 });
});

test('the PCI BIOS finds the display and reads its registers', async () => {
  expect(await bios.call(0x1a, { ax: 0xb101 })).toMatchObject({
    carry: false,
    ah: 0,
    bx: 0x0210,
    edx: 0x20494350,
  });
  const { bx } = await bios.call(0x1a, { ax: 0xb103, ecx: 0x030000 });
  expect(await bios.call(0x1a, { ax: 0xb10a, bx })).toMatchObject({ carry: false, ecx: 0x11111234 });
  expect(await bios.call(0x1a, { ax: 0xb102, dx: 0x1234, cx: 0x1111 })).toMatchObject({ bx });
  expect(await bios.call(0x1a, { ax: 0xb102, dx: 0x1234, cx: 0x1111, si: 1 })).toMatchObject({
    carry: true,
    ah: 0x86,
  });
});

test('the serial ports send, receive and time out, and the printer prints', async () => {
  await bios.call(0x14, { ax: 0x00e3 });
  expect((await bios.call(0x14, { ax: 0x0141, dx: 1 })).ah & 0x80).toBe(0);
  await bios.call(0x17, { al: 0x50 });
  expect((await bios.call(0x14, { ah: 2 })).ah & 0x80).toBe(0x80);
  bios.guest.type('z');
  expect(await bios.call(0x14, { ah: 2 })).toMatchObject({ ax: 0x007a });
  expect(bios.guest.channels).toMatchObject({ com2: 'A', parallel: 'P' });
});

test('APM switches the machine off', async () => {
  const { call } = await startBios();
  expect(await call(0x15, { ax: 0x5300 })).toMatchObject({ carry: false, ax: 0x0102, bx: 0x504d });
  await call(0x15, { ax: 0x5301 });
  expect(await call(0x15, { ax: 0x5307, bx: 1, cx: 3 })).toEqual({ stop: 'power-off' });
});

import { expect, test } from 'vitest';
import { BUFFER, SEGMENT, startBios } from './caller.ts';

const bios = await startBios();
const keyboard = (ah, registers) => bios.call(0x16, { ah, ...registers });

test.each([
  ['KeyA', 0x1e61],
  ['ShiftLeft KeyA', 0x1e41],
  ['ControlRight KeyC', 0x2e03],
  ['AltLeft KeyX', 0x2d00],
  ['ShiftRight Digit2', 0x0340],
  ['Enter', 0x1c0d],
  ['NumpadEnter', 0xe00d],
  ['Escape', 0x011b],
  ['ShiftLeft Tab', 0x0f00],
  ['ArrowUp', 0x48e0],
  ['ControlLeft ArrowLeft', 0x73e0],
  ['F1', 0x3b00],
  ['F12', 0x8600],
])('%s is read as %i', async (keys, ax) => {
  await bios.press(...keys.split(' '));
  expect(await keyboard(0x11)).toMatchObject({ zero: false, ax });
  expect(await keyboard(0x10)).toMatchObject({ ax });
  expect(await keyboard(0x11)).toMatchObject({ zero: true });
});

test('the first calls pass over the keys that the enhanced keyboard added', async () => {
  await bios.press('F11');
  await bios.press('ArrowUp');
  expect(await keyboard(0)).toMatchObject({ ax: 0x4800 });
});

test('Caps Lock shows in the shift state, and changes only letters', async () => {
  for (const key of ['CapsLock', 'KeyQ', 'Digit1']) await bios.press(key);
  expect(await keyboard(2)).toMatchObject({ al: 0x40 });
  expect([(await keyboard(0)).ax, (await keyboard(0)).ax]).toEqual([0x1051, 0x0231]);
  await bios.press('CapsLock');
});

test('a read waits for a key', async () => {
  const sent = bios.guest.machine.clock.now + 300e6;
  const timer = bios.guest.machine.clock.timer(() => bios.guest.machine.board.sendKey('KeyW', true));
  timer.set(sent);
  expect(await keyboard(0)).toMatchObject({ ax: 0x1177 });
  expect(bios.guest.machine.clock.now).toBeGreaterThan(sent);
});

test('a guest that only polls lets time pass, and one that prints between polls does not', async () => {
  const timeOfPolls = async (between) => {
    const start = bios.guest.machine.clock.now;
    for (let count = 0; count < 100; count++) {
      await between();
      await keyboard(1);
    }
    return bios.guest.machine.clock.now - start;
  };
  expect(await timeOfPolls(() => bios.call(0x10, { ax: 0x0e2e }))).toBeLessThan(2e6);
  expect(await timeOfPolls(() => {})).toBeGreaterThan(30e6);
});

test('the buffer takes fifteen keystrokes', async () => {
  for (let cx = 1; cx <= 16; cx++) expect(await keyboard(5, { cx })).toMatchObject({ al: cx === 16 ? 1 : 0 });
  for (let ax = 1; ax <= 15; ax++) expect(await keyboard(0x10)).toMatchObject({ ax });
});

test('a hook on INT 15h swallows scan codes', async () => {
  const old = bios.read(4 * 0x15, 4);
  // `clc; lret $2`
  bios.write(BUFFER, [0xf8, 0xca, 2, 0]);
  bios.write(4 * 0x15, [0, 0, SEGMENT, SEGMENT >> 8]);
  await bios.press('KeyZ');
  bios.write(4 * 0x15, old);
  expect(await keyboard(1)).toMatchObject({ zero: true });
});

test('Ctrl-Alt-Delete boots again', async () => {
  await bios.call(0x10, { ax: 0x0013 });
  await bios.press('ControlLeft', 'AltLeft', 'Delete');
  expect(await bios.call(0x10, { ah: 0x0f })).toMatchObject({ al: 3 });
});

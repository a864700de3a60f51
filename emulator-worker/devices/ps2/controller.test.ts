import { describe, expect, test } from 'vitest';
import { TestBoard } from '../../machine/test-board.ts';
import { KEYBOARD_BUFFER_BYTES } from './keyboard.ts';

const [DATA, COMMAND] = [0x60, 0x64];

function drain(pc: TestBoard) {
  const bytes = [];
  while (pc.in(COMMAND) & 1) bytes.push(pc.in(DATA).toString(16).padStart(2, '0'));
  return bytes.join(' ');
}

function command(pc: TestBoard, code: number, ...data: number[]) {
  pc.out(COMMAND, code);
  pc.out(DATA, ...data);
  return drain(pc);
}

function tell(pc: TestBoard, ...bytes: number[]) {
  return bytes.map((value) => {
    pc.out(DATA, value);
    return drain(pc);
  });
}

function tap(pc: TestBoard, key: string) {
  pc.board.sendKey(key, true);
  pc.board.sendKey(key, false);
  return drain(pc);
}

describe('the controller', () => {
  test('it passes its tests and keeps its command byte', () => {
    const pc = new TestBoard();
    expect([0xaa, 0xab, 0xa9, 0x20].map((code) => command(pc, code))).toEqual(['55', '00', '00', '65']);
    command(pc, 0x60, 0x00);
    expect(pc.in(COMMAND)).toBe(0x10);
    for (const code of [0xad, 0xa7]) command(pc, code);
    expect([command(pc, 0x20), pc.in(COMMAND)]).toEqual(['30', 0x18]);
  });

  test('each byte has an interrupt of its own: IRQ 1, or IRQ 12 from the second port', () => {
    const pc = new TestBoard();
    pc.initialisePics(1, 12);
    command(pc, 0x60, 0x47);
    pc.board.sendKey('ArrowUp', true);
    expect([pc.serve(), pc.in(DATA), pc.serve(), pc.in(DATA), pc.serve()]).toEqual([
      0x21,
      0xe0,
      0x21,
      0x48,
      undefined,
    ]);
    pc.out(COMMAND, 0xd3);
    pc.out(DATA, 0x5a);
    expect([pc.serve(), pc.in(COMMAND) & 0x21, pc.in(DATA)]).toEqual([0x2c, 0x21, 0x5a]);
  });

  test('keys wait while the keyboard port is off', () => {
    const pc = new TestBoard();
    command(pc, 0xad);
    expect([tap(pc, 'KeyA'), command(pc, 0xae)]).toEqual(['', '1e 9e']);
  });

  test('its output port gates A20, together with port 0x92', () => {
    const pc = new TestBoard();
    command(pc, 0xd1, 0xdd);
    expect([pc.a20, pc.in(0x92), command(pc, 0xd0)]).toEqual([false, 0, 'cd']);
    pc.out(0x92, 2);
    expect([pc.a20, pc.in(0x92), command(pc, 0xd0), pc.events]).toEqual([true, 2, 'cf', []]);
  });

  test('a pulse on the first output line resets the machine', () => {
    const pc = new TestBoard();
    pc.out(COMMAND, 0xff, 0xfe);
    expect(pc.events).toEqual(['reset']);
  });
});

describe('the keyboard', () => {
  test.each([
    ['KeyA', '1e 9e', '1c f0 1c', '1c f0 1c'],
    ['F7', '41 c1', '83 f0 83', '37 f0 37'],
    ['ControlRight', 'e0 1d e0 9d', 'e0 14 e0 f0 14', '58 f0 58'],
    ['MetaLeft', 'e0 5b e0 db', 'e0 1f e0 f0 1f', '8b f0 8b'],
    ['PrintScreen', 'e0 2a e0 37 e0 b7 e0 aa', 'e0 12 e0 7c e0 f0 7c e0 f0 12', '57 f0 57'],
    ['Pause', 'e1 1d 45 e1 9d c5', 'e1 14 77 e1 f0 14 f0 77', '62 f0 62'],
  ])('%s, translated and in each set', (key, ...sets) => {
    const pc = new TestBoard();
    expect(tap(pc, key)).toBe(sets[0]);
    command(pc, 0x60, 0x05);
    const sent = [1, 2, 3].map((set) => {
      tell(pc, 0xf0, set);
      return tap(pc, key);
    });
    expect(sent).toEqual(sets);
  });

  test('it answers its commands, and the controller translates the answers too', () => {
    const pc = new TestBoard();
    expect(tell(pc, 0xff, 0xf2, 0xf0, 0)).toEqual(['fa aa', 'fa ab 41', 'fa', 'fa 41']);
    expect(tell(pc, 0xed, 7, 0xf3, 0, 0xee, 0xfe, 0x12)).toEqual(['fa', 'fa', 'fa', 'fa', 'ee', 'ee', 'fe']);
  });

  test('it sends no keys while told not to scan', () => {
    const pc = new TestBoard();
    expect([tell(pc, 0xf5), tap(pc, 'KeyA'), tell(pc, 0xf4), tap(pc, 'KeyB')]).toEqual([
      ['fa'],
      '',
      ['fa'],
      '30 b0',
    ]);
  });

  test('it refuses unknown keys, and keys that it has no room for', () => {
    const pc = new TestBoard();
    expect(['Eject', 'constructor'].map((key) => pc.board.sendKey(key, true))).toEqual([false, false]);
    command(pc, 0xad);
    const taken = Array.from({ length: KEYBOARD_BUFFER_BYTES + 1 }, () => pc.board.sendKey('KeyA', true));
    expect(taken.indexOf(false)).toBe(KEYBOARD_BUFFER_BYTES);
  });
});

test('the mouse answers a driver that sets it up', () => {
  const pc = new TestBoard();
  const answers = [0xff, 0xf2, 0xf3, 200, 0xe8, 3, 0xf4, 0xe9, 0xeb, 0x01].map((value) =>
    command(pc, 0xd4, value),
  );
  expect(answers.join(', ')).toBe('fa aa 00, fa 00, fa, fa, fa, fa, fa, fa 20 03 c8, fa 08 00 00, fe');
});

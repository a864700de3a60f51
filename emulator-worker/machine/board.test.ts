import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import type { AccessSize } from '../bus/ports.ts';
import { readScreen } from '../devices/vga/screen.ts';
import { TestBoard } from './test-board.ts';

describe('the small devices', () => {
  test('port 0xe9 prints, port 0xf4 exits, and a free port reads all ones', () => {
    const pc = new TestBoard();
    pc.out(0xe9, 0x68, 0x69);
    pc.ports.write(0xf4, 4, 0x12345);
    expect([pc.in(0xe9), pc.in(0x3e8), pc.output, pc.events]).toEqual([
      0xe9,
      0xff,
      { debug: 'hi' },
      ['exit 74565'],
    ]);
  });

  test.each([
    [0x92, 0x02, 0x03],
    [0xcf9, 0x02, 0x06],
  ])('port %i resets the machine', (port, harmless, resetting) => {
    const pc = new TestBoard();
    pc.out(port, harmless);
    expect([pc.in(port), pc.events]).toEqual([harmless, []]);
    pc.out(port, resetting);
    expect(pc.events).toEqual(['reset']);
  });

  test('the printer takes a byte at each strobe, and acknowledges it', () => {
    const pc = new TestBoard();
    pc.initialisePics(7);
    pc.out(0x378, 0x41);
    pc.out(0x37a, 0x0d, 0x0d, 0x0c);
    expect([pc.in(0x379), pc.in(0x379), pc.serve()]).toEqual([0x98, 0xd8, undefined]);
    pc.out(0x37a, 0x1d);
    expect([pc.output.parallel, pc.in(0x378), pc.in(0x37a), pc.serve()]).toEqual(['AA', 0x41, 0xdd, 0x27]);
  });

  test('fw_cfg gives its signature, the size of memory and the number of processors', () => {
    const pc = new TestBoard({ processors: 3 });
    const item = (selector: number) => {
      pc.ports.write(0x510, 2, selector);
      return [0, 1, 2, 3, 4].map(() => pc.in(0x511));
    };
    expect([0, 3, 5, 0x19].map(item)).toEqual([
      [0x51, 0x45, 0x4d, 0x55, 0],
      [0, 0, 0x20, 0, 0],
      [3, 0, 0, 0, 0],
      [0, 0, 0, 0, 0],
    ]);
  });

  test('the test device keeps what is written to its port and its memory', () => {
    const pc = new TestBoard();
    pc.ports.write(0xe0, 4, 0x12345678);
    pc.store(0xff00fffc, 0xcafe);
    expect([pc.ports.read(0xe2, 2), pc.load(0xff00fffc)]).toEqual([0x1234, 0xcafe]);
  });
});

describe('under random traffic', () => {
  const span = (base: number, length: number, step = 1) => Array.from({ length }, (_, n) => base + n * step);
  const registerGroups = [
    [0x20, 0x21, 0xa0, 0xa1, 0x4d0, 0x4d1, 0x61, ...span(0x40, 4), ...span(0x2000, 12)],
    [0x60, 0x64, 0x92, 0xcf9, 0x510, 0x511, 0xe0, ...span(0x378, 3)],
    [0x70, 0x71, ...span(0x600, 6)],
    span(0x3f8, 8),
    [0x1ce, 0x1cf, 0x3d4, 0x3d5, 0x3da, 0xa0000, 0xb8000, 0xbfffc, ...span(0x3c0, 16)],
    [0xfec00000, 0xfec00010, 0xfee000b0, 0xfee000f0, 0xfee00280, ...span(0xfee00300, 16, 0x10)],
    [0xfed00010, 0xfed00020, 0xfed000f0, 0xfed000f4, ...span(0xfed00100, 12, 4)],
  ];
  const value = fc.oneof(fc.nat(0x1f), fc.nat(0xffff), fc.integer({ min: 0, max: 0xffffffff }));
  const traffic = (addresses: number[]) =>
    fc.array(
      fc.record({
        kind: fc.constantFrom('write', 'write', 'write', 'write', 'read', 'wait', 'take', 'input'),
        address: fc.constantFrom(...addresses),
        size: fc.constantFrom<AccessSize>(1, 2, 4),
        value,
      }),
      { minLength: 120, maxLength: 120 },
    );
  type Steps = ReturnType<typeof traffic> extends fc.Arbitrary<infer T> ? T : never;

  /** Returns all that a guest could see. */
  function play(pc: TestBoard, steps: Steps, between = () => {}) {
    return steps.map(({ kind, address, size, value }) => {
      const [bus, width] = address > 0xffff ? ([pc.physical, 4] as const) : ([pc.ports, size] as const);
      between();
      if (kind === 'write') bus.write(address, width, value);
      if (kind === 'wait') pc.wait(value % 200_000);
      if (kind === 'input') pc.board.sendInput('com1', Uint8Array.of(value));
      if (kind === 'input') pc.board.sendKey('KeyA', size === 1);
      const seen = kind === 'read' ? bus.read(address, width) : kind === 'take' && pc.take();
      return [seen, ...pc.requests, pc.clock.nextDeadline, pc.a20];
    });
  }

  test.each(registerGroups.map((group) => [group]))(
    'a restored board goes on as the original does (%#)',
    (group) => {
      const [original, copy] = [new TestBoard({ processors: 2 }), new TestBoard({ processors: 2 })];
      fc.assert(
        fc.property(traffic(group), traffic(group), (before, after) => {
          play(original, before);
          const saved = original.board.save();
          copy.clock.waited = original.clock.waited;
          // Video memory is saved with RAM, not by the board.
          if (group.includes(0xa0000)) copy.board.vga.memory.set(original.board.vga.memory);
          copy.board.restore(saved);
          expect(copy.board.save()).toEqual(saved);
          expect(play(copy, after)).toEqual(play(original, after));
          expect(copy.board.save()).toEqual(original.board.save());
          readScreen(original.board.vga);
        }),
        { seed: 1, numRuns: 8, endOnFailure: true },
      );
    },
  );

  test('saving between accesses changes nothing', () => {
    const [steps] = fc.sample(traffic(registerGroups[0]), { seed: 2, numRuns: 1 });
    const [watched, unwatched] = [new TestBoard(), new TestBoard()];
    expect(play(watched, steps, () => watched.board.save())).toEqual(play(unwatched, steps));
    expect(watched.board.save()).toEqual(unwatched.board.save());
  });
});

test('a damaged state is refused, and changes nothing', () => {
  const pc = new TestBoard();
  const damaged = { ...(pc.board.save() as object), vga: { vga: 'garbage' } };
  pc.initialisePics(5);
  pc.out(0x2005, 1);
  const before = pc.board.save();
  expect(() => pc.board.restore(damaged)).toThrow();
  expect([pc.board.save(), pc.take()]).toEqual([before, 0x25]);
});

test('a reset withdraws every interrupt and stops every timer', () => {
  const pc = new TestBoard();
  const fresh = pc.board.save();
  pc.initialisePics(0, 4, 5);
  pc.out(0x43, 0x34);
  pc.out(0x40, 0, 1);
  pc.out(0x3f9, 0x02);
  pc.out(0x2005, 1);
  pc.out(0x92, 0);
  pc.board.reset();
  expect([pc.requests, pc.clock.nextDeadline, pc.a20, pc.board.save()]).toEqual([
    [false],
    Infinity,
    true,
    fresh,
  ]);
});

import { describe, expect, test } from 'vitest';
import { TestBoard } from '../../machine/test-board.ts';

const at = (offset: number) => 0xfee00000 + offset;
const [ID, VERSION, TPR, PPR, EOI, LDR, DFR, SVR] = [0x20, 0x30, 0x80, 0xa0, 0xb0, 0xd0, 0xe0, 0xf0].map(at);
const [ISR, IRR, ESR, ICR, ICR_HIGH] = [0x100, 0x200, 0x280, 0x300, 0x310].map(at);
const [TIMER, LINT0, ERROR, INITIAL, CURRENT, DIVIDE] = [0x320, 0x350, 0x370, 0x380, 0x390, 0x3e0].map(at);
const SELF = 0x40000;
const [APIC_BASE, TSC_DEADLINE] = [0x1b, 0x6e0];

/** Enables every APIC, and lets `each` go on setting it up. */
function enabled(processors = 1, each: (pc: TestBoard, index: number) => void = () => {}) {
  const pc = new TestBoard({ processors });
  for (pc.running = processors - 1; ; pc.running--) {
    pc.store(SVR, 0x1ff);
    each(pc, pc.running);
    if (pc.running === 0) return pc;
  }
}

function send(pc: TestBoard, command: number, destination = 0) {
  pc.store(ICR_HIGH, destination << 24);
  pc.store(ICR, command);
}

const interrupted = (pc: TestBoard) => pc.requests.flatMap((asserted, index) => (asserted ? [index] : []));

function errors(pc: TestBoard) {
  pc.store(ESR, 0);
  return pc.load(ESR);
}

describe('registers', () => {
  test('each processor sees its own APIC, and only the first starts as a virtual wire', () => {
    const pc = new TestBoard({ processors: 2 });
    const registers = () => [ID, VERSION, DFR, SVR, LINT0, TIMER].map((address) => pc.load(address));
    expect(registers()).toEqual([0, 0x50014, 0xffffffff, 0x1ff, 0x700, 0x10000]);
    pc.running = 1;
    expect(registers()).toEqual([0x01000000, 0x50014, 0xffffffff, 0xff, 0x10000, 0x10000]);
    expect(pc.board.controllers.map((apic) => apic.readMsr(APIC_BASE))).toEqual([0xfee00900n, 0xfee00800n]);
  });

  test('disabled by software, it masks its local vectors and accepts only NMI and the like', () => {
    const pc = enabled();
    pc.store(SVR, 0xff);
    pc.store(TIMER, 0x40);
    send(pc, SELF | 0x40);
    send(pc, 0x400);
    expect([pc.load(LINT0), pc.load(TIMER), pc.take(), pc.events]).toEqual([
      0x10700,
      0x10040,
      undefined,
      ['nmi 0'],
    ]);
  });

  test('IA32_APIC_BASE moves it, and refuses x2APIC and reserved bits', () => {
    const pc = enabled();
    const [apic] = pc.board.controllers;
    const refused = [0xfee00d00n, 0xfee00901n, 0x100_fee00900n].map((value) =>
      apic.writeMsr(APIC_BASE, value),
    );
    expect([...refused, apic.readMsr(0x802)]).toEqual([false, false, false, undefined]);
    pc.store(TPR, 0x20);
    apic.writeMsr(APIC_BASE, 0xfed40900n);
    expect([pc.load(TPR), pc.load(0xfed40080)]).toEqual([0xffffffff, 0x20]);
  });

  test('turned off, it vanishes and leaves the PICs a plain wire; turned on again, it is as after reset', () => {
    const pc = enabled();
    const [apic] = pc.board.controllers;
    pc.initialisePics(5);
    pc.store(LINT0, 0x10700);
    pc.store(ID, 0x05000000);
    pc.out(0x2005, 1);
    expect(pc.take()).toBeUndefined();
    apic.writeMsr(APIC_BASE, 0xfee00100n);
    expect([apic.enabled, pc.load(VERSION), pc.take()]).toEqual([false, 0xffffffff, 0x25]);
    apic.writeMsr(APIC_BASE, 0xfee00900n);
    expect([pc.load(ID), pc.load(SVR)]).toEqual([0, 0xff]);
  });

  test('errors show after a write to the status register, and the first one interrupts', () => {
    const pc = enabled();
    pc.store(ERROR, 0xfe);
    pc.load(at(0x40));
    expect([pc.load(ESR), pc.take(), errors(pc), errors(pc)]).toEqual([0, 0xfe, 0x80, 0]);
    send(pc, SELF | 0x0f);
    expect([errors(pc), pc.load(IRR)]).toEqual([0x60, 0]);
  });

  test('an illegal error vector does not recur for ever', () => {
    const pc = enabled();
    pc.store(ERROR, 0x01);
    pc.store(at(0x3f0), 0);
    expect([errors(pc), pc.take()]).toEqual([0xc0, undefined]);
  });
});

describe('priorities', () => {
  test('the highest vector goes first, and holds back its own class until its EOI', () => {
    const pc = enabled();
    for (const vector of [0x31, 0x5f, 0x50]) send(pc, SELF | vector);
    expect([pc.take(), pc.take(), pc.load(PPR)]).toEqual([0x5f, undefined, 0x50]);
    expect([pc.load(ISR + 0x20), pc.load(IRR + 0x20), pc.load(IRR + 0x10)]).toEqual([
      2 ** 31,
      1 << 16,
      1 << 17,
    ]);
    send(pc, SELF | 0x60);
    expect(pc.take()).toBe(0x60);
    pc.store(EOI, 0);
    expect(pc.take()).toBeUndefined();
    pc.store(EOI, 0);
    expect(pc.take()).toBe(0x50);
  });

  test('the task priority, which is CR8, holds back its class and those below', () => {
    const pc = enabled();
    const [apic] = pc.board.controllers;
    pc.store(TPR, 0x47);
    send(pc, SELF | 0x4f);
    expect([apic.priorityClass, pc.load(PPR), pc.take(), apic.acknowledge()]).toEqual([
      4,
      0x47,
      undefined,
      0xff,
    ]);
    apic.priorityClass = 3;
    expect([pc.load(TPR), pc.take()]).toEqual([0x30, 0x4f]);
  });

  test("the PICs' interrupts ignore the task priority and put nothing in service", () => {
    const pc = enabled();
    pc.initialisePics(5);
    pc.store(TPR, 0xff);
    pc.out(0x2005, 1);
    expect([pc.take(), pc.load(ISR + 0x10)]).toEqual([0x25, 0]);
  });

  test('LINT0 can instead give an NMI, or a level-triggered vector of its own', () => {
    const pc = enabled();
    pc.initialisePics(5);
    pc.store(LINT0, 0x400);
    pc.out(0x2005, 1);
    pc.store(LINT0, 0x8050);
    expect([pc.events, pc.take(), pc.load(LINT0)]).toEqual([['nmi 0'], 0x50, 0xc050]);
    pc.store(EOI, 0);
    expect(pc.take()).toBe(0x50);
  });
});

describe('interprocessor interrupts', () => {
  test.each([
    ['an ID', 0x00040, 2, [2]],
    ['an absent ID', 0x00040, 9, []],
    ['the broadcast ID', 0x00040, 0xff, [0, 1, 2, 3]],
    ['a flat logical set', 0x00840, 0b1010, [1, 3]],
    ['itself', 0x40040, 2, [0]],
    ['all', 0x80040, 2, [0, 1, 2, 3]],
    ['all others', 0xc0040, 2, [1, 2, 3]],
    ['the lowest priority of a set', 0x00940, 0b0111, [2]],
  ])('to %s', (_name, command, destination, expected) => {
    const pc = enabled(4, (pc, index) => {
      pc.store(LDR, 1 << (24 + index));
      pc.store(TPR, 0x10 - index);
    });
    send(pc, command, destination);
    expect([interrupted(pc), pc.load(ICR)]).toEqual([expected, command]);
  });

  test.each([
    [0x13, [0, 1]],
    [0x22, [3]],
    [0xf1, [0, 2]],
    [0xff, [0, 1, 2, 3]],
  ])('to cluster address %i', (destination, expected) => {
    const pc = enabled(4, (pc, index) => {
      pc.store(DFR, 0x0fffffff);
      pc.store(LDR, [0x11, 0x12, 0x21, 0x22][index] << 24);
    });
    send(pc, 0x840, destination);
    expect(interrupted(pc)).toEqual(expected);
  });

  test("the MP specification's start-up sequence resets the other APIC, all but its ID", () => {
    const pc = enabled(2, (pc) => pc.store(TPR, 0x20));
    for (const command of [0xc500, 0x8500, 0x607]) send(pc, command, 1);
    pc.running = 1;
    expect(pc.events).toEqual(['init 1', 'startup 1 at page 7']);
    expect([ID, TPR, SVR].map((address) => pc.load(address))).toEqual([0x01000000, 0, 0xff]);
  });

  test('an SMI stops the machine by name', () => {
    const pc = enabled();
    send(pc, 0x200);
    expect(pc.events).toEqual([expect.stringContaining('not implemented: System Management Mode')]);
  });
});

describe('the timer', () => {
  test.each([
    [0b0000, 2],
    [0b0011, 16],
    [0b1000, 32],
    [0b1010, 128],
    [0b1011, 1],
  ])('with divide configuration %i it counts every %i ns, once', (configuration, divisor) => {
    const pc = enabled();
    pc.store(DIVIDE, configuration);
    pc.store(TIMER, 0x40);
    pc.store(INITIAL, 1000);
    pc.wait(1000 * divisor - 1);
    expect([pc.load(CURRENT), pc.take()]).toEqual([1, undefined]);
    pc.wait(1);
    expect([pc.load(CURRENT), pc.take(), pc.clock.nextDeadline]).toEqual([0, 0x40, Infinity]);
  });

  test('a periodic timer keeps its phase while masked, and a change of mode keeps its count', () => {
    const pc = enabled();
    pc.store(DIVIDE, 0b1011);
    pc.store(TIMER, 0x30040);
    pc.store(INITIAL, 100);
    expect(pc.wait(1030)).toBe(0);
    pc.store(TIMER, 0x40);
    expect([pc.load(CURRENT), pc.take()]).toEqual([70, undefined]);
    pc.wait(70);
    pc.store(TIMER, 0x20040);
    expect([pc.load(CURRENT), pc.take()]).toEqual([0, 0x40]);
  });

  test('an absurd rate costs nothing while its interrupt waits, and goes on afterwards', () => {
    const pc = enabled();
    pc.store(TIMER, 0x20040);
    pc.store(INITIAL, 1);
    expect([pc.wait(1e12), pc.take()]).toEqual([1, 0x40]);
    pc.store(EOI, 0);
    expect([pc.take(), pc.wait(2), pc.take()]).toEqual([undefined, 1, 0x40]);
  });

  test('a TSC deadline fires once, follows the TSC, and counts only in its own mode', () => {
    const pc = enabled();
    const [apic] = pc.board.controllers;
    apic.writeMsr(TSC_DEADLINE, 5000n);
    expect(apic.readMsr(TSC_DEADLINE)).toBe(0n);
    pc.store(TIMER, 0x40040);
    pc.store(INITIAL, 10);
    apic.writeMsr(TSC_DEADLINE, 5000n);
    pc.tscOffset = 1000n;
    pc.board.tscChanged(0);
    pc.wait(3999);
    expect([apic.readMsr(TSC_DEADLINE), pc.load(CURRENT), pc.take()]).toEqual([5000n, 0, undefined]);
    pc.wait(1);
    expect([apic.readMsr(TSC_DEADLINE), pc.take()]).toEqual([0n, 0x40]);
    pc.store(EOI, 0);
    apic.writeMsr(TSC_DEADLINE, 2n ** 63n);
    expect(pc.clock.nextDeadline).toBe(Infinity);
    apic.writeMsr(TSC_DEADLINE, 1n);
    expect(pc.take()).toBe(0x40);
  });
});

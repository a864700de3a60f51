import { describe, expect, test } from 'vitest';
import { backtrace } from '../emulator-worker/inspect/code/backtrace.ts';
import { readSymbols } from '../emulator-worker/inspect/symbols/elf-symbols.ts';
import { functionAt, NO_SYMBOLS } from '../emulator-worker/inspect/symbols/symbols.ts';
import { Breakpoints } from '../emulator-worker/session/debugger/breakpoints.ts';
import { Debugger } from '../emulator-worker/session/debugger/debugger.ts';
import { describeStop } from '../emulator-worker/session/debugger/stop.ts';
import { buildGuest, GENERAL_REGISTERS_ONLY, readGuestFile } from './guests/build.ts';
import { ENGINES } from './guests/run.ts';
import { startSession } from './guests/session.ts';

const source = readGuestFile('debuggee.c').split('\n');
const image = await buildGuest('debuggee.c', {
  flags: GENERAL_REGISTERS_ONLY,
  files: { 'apic.h': readGuestFile('cpu/scaffold/apic.h') },
});
const symbols = await readSymbols(image);
const [RAX, RCX, RSP] = [0, 1, 4];

const line = (mark: string): string =>
  `debuggee.c:${1 + source.findIndex((text) => text.endsWith(`/* ${mark} */`))}`;
/** The comment on the line that a stop is at, or else its function. */
const markOf = ({ place }): string | undefined =>
  /\/\* (.*) \*\/$/.exec(source[place.source?.line - 1])?.[1] ?? functionAt(place);

async function start(options = {}) {
  const { session } = await startSession(image, { memoryMiB: 4, ...options });
  const debug = await Debugger.open(session, symbols);
  const add = (spec) => debug.edit((breakpoints) => breakpoints.add(spec));
  const step = (how, by = 'line', cpu = 0) => debug.step({ how, by, cpu });
  return {
    session,
    debug,
    add,
    step,
    cpu: session.machine.cpus[0],
    variable: (name: string, index = 0) =>
      session.machine.physical.peek(Number(symbols.resolve(name)[0]) + 8 * index, 4),
    async runTo(location: string) {
      const id = await add({ kind: 'code', location });
      const stop = await debug.continue();
      expect(stop).toMatchObject({ reason: 'breakpoint', breakpoint: { id } });
      await debug.edit((breakpoints) => breakpoints.remove(id));
      return stop;
    },
    async marks(how, count: number) {
      const marks = [];
      while (marks.length < count) marks.push(markOf(await step(how)));
      return marks;
    },
    calls: (known = symbols) =>
      backtrace(session.machine, session.machine.cpus[0], known, debug.disassembler),
  };
}

describe.each(ENGINES)('on the %s engine', (engine) => {
  test('lines are stepped over, forwards and backwards, however many interrupts come', async () => {
    const { runTo, marks, variable } = await start({ engine });
    await runTo(line('first'));
    expect(await marks('over', 4)).toEqual(['call', 'loop', 'factorial', 'last']);
    expect([variable('total'), variable('pair', 1)]).toEqual([24, 0]);
    expect(variable('ticks')).toBeGreaterThan(8);
    expect(await marks('back', 2)).toEqual(['factorial', 'loop']);
    expect(variable('total')).toBe(3);
    expect(await marks('back', 4)).toEqual(['call', 'first', 'lines', 'main']);
  });

  test('stepping leaves the state that running does', async () => {
    const stepped = await start({ engine });
    await stepped.runTo('lines');
    await stepped.marks('into', 12);
    const { machine } = stepped.session;
    const { session } = await startSession(image, { memoryMiB: 4, engine });
    await session.run({ until: machine.instructions });
    expect(machine.stateHash()).toBe(session.machine.stateHash());
  });
});

test('a step goes into a call and out again, and a recursive call does not end one early', async () => {
  const { runTo, marks, step, cpu, calls } = await start();
  await runTo(line('call'));
  expect(await marks('into', 2)).toEqual(['add', 'add']);
  expect(markOf(await step('out'))).toBe('call');
  expect(cpu.register(RAX)).toBe(3n);
  await runTo(line('recurse'));
  const depth = calls().length;
  expect(await marks('over', 1)).toEqual(['multiply']);
  expect([calls().length, cpu.register(RAX)]).toEqual([depth, 6n]);
  expect(await marks('back', 2)).toEqual(['recurse', 'test']);
  expect(calls().length).toBe(depth);
});

test('an inlined call is stepped over, into and out of like any other', async () => {
  const { runTo, marks, step, variable } = await start();
  await runTo(line('before inlined'));
  expect(await marks('over', 2)).toEqual(['inlined', 'after inlined']);
  expect(await marks('back', 1)).toEqual(['inlined']);
  expect(await marks('into', 2)).toEqual(['inner first', 'inner second']);
  expect([variable('pair', 0), variable('pair', 1)]).toEqual([5, 7]);
  expect(markOf(await step('out'))).toBe('after inlined');
});

test('steps by instruction pass over interrupts, and steps back retrace them', async () => {
  const { runTo, step, variable, cpu } = await start();
  await runTo(line('loop'));
  const before = variable('ticks');
  const trail = [];
  for (let count = 0; count < 100; count++) {
    trail.push([cpu.rip, cpu.register(RAX)]);
    expect(markOf(await step('into', 'instruction'))).toBe('loop');
  }
  expect(variable('ticks')).toBeGreaterThan(before);
  for (const expected of trail.reverse()) {
    await step('back', 'instruction');
    expect([cpu.rip, cpu.register(RAX)]).toEqual(expected);
  }
  expect(variable('ticks')).toBe(before);
});

test('a rep, an int and a halt are each one step over, and a step into enters the handler', async () => {
  const { runTo, step, cpu, session } = await start();
  await runTo('fill');
  await step('into', 'instruction');
  expect(cpu.register(RCX)).toBe(499n);
  const { at } = await step('over', 'instruction');
  expect(cpu.register(RCX)).toBe(0n);
  const entered = await step('into', 'instruction');
  expect(entered).toMatchObject({
    reason: 'trap',
    trap: { vector: 0x41 },
    place: { symbol: { name: 'nothing' } },
  });
  await step('out', 'instruction');
  expect([cpu.rip]).toEqual(symbols.resolve('wait'));
  await session.goTo(at);
  await step('over', 'instruction');
  expect([cpu.rip]).toEqual(symbols.resolve('wait'));
  await step('over', 'instruction');
  await step('over', 'instruction');
  expect([[cpu.rip], cpu.activity]).toEqual([symbols.resolve('woken'), 'running']);
});

test('a breakpoint in a callee ends a step over, and so does a fault', async () => {
  const { runTo, add, step } = await start();
  await runTo(line('call'));
  await add({ kind: 'code', location: 'add' });
  expect(await step('over')).toMatchObject({ reason: 'breakpoint', place: { symbol: { name: 'add' } } });
  await runTo(line('fault'));
  expect(describeStop(await step('over'), symbols)).toBe(
    `#PF(0x6) on 0x8000000000 at user (${line('fault')}). This is its handler.`,
  );
});

test('a pause ends a step that would take for ever', async () => {
  const { runTo, step, session } = await start({ cpus: 2 });
  await runTo('panic');
  const [running, waiting] = [step('out'), step('over')];
  while (session.machine.cpus[0].activity !== 'halted') await new Promise((resolve) => setTimeout(resolve));
  await session.pause();
  expect([(await running).reason, (await waiting).reason]).toEqual(['paused', 'paused']);
});

test('each processor is stepped by itself', async () => {
  const { runTo, step, session } = await start({ cpus: 2 });
  await runTo(line('first'));
  const other = session.machine.cpus[1];
  await step('into', 'instruction', 1);
  const before = other.register(RAX);
  for (let count = 0; count < 6; count++) expect((await step('into', 'instruction', 1)).cpu).toBe(1);
  expect(other.register(RAX)).toBe(before + 3n);
  const { place } = await step('into', 'instruction', 0);
  await step('into', 'instruction', 0);
  await step('back', 'instruction', 0);
  expect(session.machine.cpus[0].rip).toBe(place.address);
});

test('every kind of breakpoint says what it caught, on the way forward and on the way back', async () => {
  const { debug, add, variable, session } = await start();
  await add({ kind: 'memory', location: 'pair+8', space: 'physical', on: 'write' });
  await add({ kind: 'code', location: line('inlined') });
  await add({ kind: 'trap', vector: 14 });
  const next = async (): Promise<string | undefined> => describeStop(await debug.continue(), symbols);
  const said = [await next()];
  expect(variable('pair', 1)).toBe(7);
  await add({ kind: 'cr3' });
  await add({ kind: 'ring' });
  for (let count = 0; count < 3; count++) said.push(await next());
  expect(said).toEqual([
    `Watchpoint: pair+8 is written by lines (${line('last')}).`,
    `Breakpoint at optimised (${line('inlined')}).`,
    `Watchpoint: pair+8 is written by set_pair (${line('inner second')}).`,
    `CR3 is loaded by leave_kernel (${line('cr3')}).`,
  ]);
  expect(await next()).toMatch(/^From ring 0 to ring 3 at leave_kernel /);
  expect(await next()).toBe(`From ring 3 to ring 0 at user (${line('syscall')}).`);

  const back = [];
  for (let count = 0; count < 6; count++) back.unshift(describeStop(await debug.continueBack(), symbols));
  expect(back.slice(0, 4)).toEqual(said);
  expect(variable('pair', 1)).toBe(0);
  // The boot code loads CR3 too.
  expect(await debug.continueBack()).toMatchObject({ breakpoint: { spec: { kind: 'cr3' } } });
  expect(await debug.continueBack()).toMatchObject({ reason: 'beginning', at: session.earliest });
});

test('breakpoints outlive a reset, and one that is off stops nothing', async () => {
  const { debug, add, session } = await start();
  const id = await add({ kind: 'code', location: 'add' });
  expect(await add({ location: 'add', kind: 'code' })).toBe(id);
  const { at } = await debug.continue();
  await session.reset();
  expect(await debug.continue()).toMatchObject({ reason: 'breakpoint', at });
  await debug.edit((breakpoints) => breakpoints.enable(id, false));
  await session.reset();
  expect((await debug.continue()).reason).toBe('halted');
});

test.each([
  [{ kind: 'code', location: 'mian' }, 'The kernel has no function or variable called "mian".'],
  [{ kind: 'code', location: 'debuggee.c:9000' }, 'There is no code for debuggee.c:9000.'],
  [{ kind: 'code', location: ' ' }, 'Give an address'],
  [{ kind: 'code', location: '0x800000000000' }, 'not a canonical address'],
  [{ kind: 'memory', location: '0xffffffffffff', space: 'physical', on: 'read' }, 'not a physical address'],
  [{ kind: 'memory', location: 'total', space: 'virtual', on: 'read', length: 0 }, 'one or more'],
  [{ kind: 'trap', vector: 256 }, 'from 0 to 255'],
])('%o is refused', (spec, message) => {
  const breakpoints = new Breakpoints();
  breakpoints.attach(undefined, symbols);
  expect(() => breakpoints.add(spec)).toThrow(message);
  expect(breakpoints.list).toEqual([]);
});

describe('a backtrace', () => {
  const names = (frames): string[] =>
    frames.map(
      ({ place, waitsFor = '', ring }) => `${symbols.symbolAt(place.address)?.name} ${waitsFor} ${ring}`,
    );

  test('crosses a system call, with symbols or without', async () => {
    const { runTo, calls } = await start();
    await runTo('system_call');
    const expected = [
      'system_call  0',
      'enter_system_call call 0',
      'user system-call 3',
      'user_start call 3',
    ];
    expect(names(calls())).toEqual(expected);
    expect(names(calls(NO_SYMBOLS))).toEqual(expected);
    expect(markOf(calls()[2])).toBe('syscall');
  });

  test('does not take a frame that is made up to enter user mode for a trap', async () => {
    const { runTo, calls, step, cpu } = await start();
    await runTo(line('cr3'));
    for (let pushed = 0, { stack } = calls()[0]; pushed === 0; pushed = Number(stack - cpu.register(RSP))) {
      expect(names(calls(NO_SYMBOLS)).slice(0, 2)).toEqual(['leave_kernel  0', 'main call 0']);
      await step('over', 'instruction');
    }
  });

  test('crosses a fault whose handler never returns', async () => {
    const { debug, calls } = await start();
    await debug.continue();
    expect(names(calls())).toEqual([
      'panic  0',
      'enter_never_to_return call 0',
      'user trap 3',
      'user_start call 3',
    ]);
    expect(calls()[2].trap).toMatchObject({ vector: 14, errorCode: 6 });
  });

  test('crosses an interrupt at each instruction of a handler in C, and changes nothing', async () => {
    const { runTo, calls, step, session, cpu } = await start();
    await runTo(line('loop'));
    const { place } = await runTo('tick');
    const hash = session.machine.stateHash();
    calls();
    expect(session.machine.stateHash()).toBe(hash);
    while (symbols.symbolAt(cpu.rip)?.start === place.address) {
      for (const known of [symbols, NO_SYMBOLS]) {
        expect(names(calls(known)).slice(0, 3)).toEqual(['tick  0', 'lines trap 0', 'main call 0']);
      }
      await step('into', 'instruction');
    }
  });
});

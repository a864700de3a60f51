import { describe, expect, test } from 'vitest';
import { isEnding } from './outcome.ts';
import { OUTPUT_BACKLOG_BYTES } from './output.ts';
import { Runner } from './runner.ts';

const MS = 1e6;
const NEVER = Number.POSITIVE_INFINITY;

/** A wall clock that moves only when the machine works or everything sleeps. */
class FakeHost {
  time = 0;
  busy = 0;
  wakeUps = 0;
  timers = new Set<{ at: number; callback: () => void }>();
  now = () => this.time;
  after = (milliseconds, callback) => {
    const timer = { at: this.time + Math.max(milliseconds, 0), callback };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  };
  breathe = () => new Promise<void>((resolve) => this.after(0, resolve));

  work(milliseconds) {
    this.time += milliseconds;
    this.busy += milliseconds;
  }

  /** Plays the event loop until the promise settles. */
  async settle<T>(promise: Promise<T>) {
    let settled = false;
    void Promise.allSettled([promise]).then(() => (settled = true));
    for (;;) {
      await new Promise(setImmediate);
      if (settled) return promise;
      const [next] = [...this.timers].sort((a, b) => a.at - b.at);
      if (!next) throw new Error('Nothing is left to wake the session.');
      this.timers.delete(next);
      if (next.at > this.time) this.wakeUps++;
      this.time = Math.max(this.time, next.at);
      next.callback();
    }
  }
}

/** A guest reduced to what a session can see of it. It computes for `work` instructions, then halts. */
class FakeMachine {
  instructions = 0;
  work = NEVER;
  wallNanosecondsEach = 1;
  /** Guest nanoseconds of port I/O that go with each instruction. */
  waitEach = 0;
  tickPeriod = NEVER;
  workPerTick = 1000;
  /** Called after each stretch of instructions; may give a stop. */
  onRun: (count: number) => unknown = () => undefined;
  clock = { now: 0, waited: 0, nextDeadline: NEVER };
  ending;
  host;
  output;

  constructor(host, output) {
    this.host = host;
    this.output = output;
  }

  startTimer(period) {
    this.tickPeriod = period;
    this.clock.nextDeadline = this.clock.now + period;
  }

  pass(computed, waited) {
    this.clock.now += computed + waited;
    this.clock.waited += waited;
  }

  run({ instructions, wait = NEVER }) {
    const { clock } = this;
    const [end, waitEnd] = [this.instructions + instructions, clock.waited + wait];
    this.host.work(0.001);
    for (let rounds = 0; rounds < 1000 && this.instructions < end && clock.waited < waitEnd; rounds++) {
      if (this.work > 0) {
        const count = Math.min(
          this.work,
          end - this.instructions,
          Math.ceil((waitEnd - clock.waited) / this.waitEach),
        );
        this.instructions += count;
        this.work -= count;
        this.pass(count, count * this.waitEach);
        this.host.work((count * this.wallNanosecondsEach) / MS);
        const stop = this.onRun(count);
        if (stop && isEnding(stop)) this.ending = stop;
        if (stop) return stop;
      } else {
        const skip = Math.min(waitEnd - clock.waited, clock.nextDeadline - clock.now);
        if (skip === NEVER) return { reason: 'idle' };
        this.pass(0, skip);
        this.host.work(0.001);
      }
      for (; clock.nextDeadline <= clock.now; clock.nextDeadline += this.tickPeriod)
        this.work += this.workPerTick;
    }
    return { reason: 'slice' };
  }
}

function setUp(paced, guest = {}, options = {}) {
  const host = new FakeHost();
  const powerOn = (output) => Object.assign(new FakeMachine(host, output), guest);
  const session = new Runner(powerOn, { paced, host, output: () => {}, ...options });
  return { host, session, machine: session.machine };
}

describe.each([true, false])('limits and controls (paced: %s)', (paced) => {
  test.each([0, 1, 63, 1_000_003])('until %i is exact', async (until) => {
    const { host, session, machine } = setUp(paced);
    expect(await host.settle(session.run({ until }))).toEqual({ reason: 'until' });
    expect(machine.instructions).toBe(until);
  });

  test.each([NEVER, 0])('the timeout ends a guest with %d instructions to run on time', async (work) => {
    const { host, session } = setUp(paced, { work });
    expect(await host.settle(session.run({ timeoutMs: 250 }))).toEqual({ reason: 'timeout' });
    expect(host.time).toBeGreaterThanOrEqual(250);
    expect(host.time).toBeLessThan(260);
  });

  test.each([1, 100, 50_000])('Pause is answered within 10 ms at %i ns an instruction', async (cost) => {
    const { host, session } = setUp(paced, { wallNanosecondsEach: cost });
    host.after(100, () => session.pause());
    expect(await host.settle(session.run())).toEqual({ reason: 'paused' });
    expect(host.time).toBeLessThan(110);
    expect(session.running).toBe(false);
  });

  test('an ending wins over a limit, and stands until a reset makes a new machine', async () => {
    const { host, session, machine } = setUp(paced, { onRun: () => ({ reason: 'debug-exit', value: 3 }) });
    expect(await host.settle(session.run({ until: 1 }))).toEqual({ reason: 'debug-exit', value: 3 });
    expect(await host.settle(session.step())).toEqual({ reason: 'debug-exit', value: 3 });
    expect(machine.instructions).toBe(1);
    await session.reset();
    expect([session.machine.ending, session.machine.instructions]).toEqual([undefined, 0]);
  });

  test('steps pause a run, and none is lost when they come quickly', async () => {
    const { host, session, machine } = setUp(paced);
    const running = session.run();
    await host.settle(new Promise((resolve) => host.after(10, resolve)));
    const before = machine.instructions;
    await host.settle(Promise.all([session.step(), session.step(), session.step(5)]));
    expect(await running).toEqual({ reason: 'paused' });
    expect(machine.instructions - before).toBe(7);
  });

  test('a step skips the wait for a timer, and gives up when nothing will wake the CPU', async () => {
    const { host, session, machine } = setUp(paced, { work: 0, workPerTick: 1 });
    expect(await host.settle(session.step())).toEqual({ reason: 'idle' });
    machine.startTimer(5000 * MS);
    expect(await host.settle(session.step())).toEqual({ reason: 'until' });
    expect(host.time).toBeLessThan(1);
    machine.workPerTick = 0;
    expect(await host.settle(session.step())).toEqual({ reason: 'idle' });
  });

  test('a stalled disk is waited for without running', async () => {
    const { host, session, machine } = setUp(paced);
    const ready = new Promise((resolve) => host.after(300, resolve));
    const times = [];
    machine.onRun = () =>
      times.push(host.time) === 1 ? { reason: 'stalled', ready } : { reason: 'power-off' };
    expect(await host.settle(session.run())).toEqual({ reason: 'power-off' });
    expect(times.map(Math.round)).toEqual([0, 300]);
  });

  test('a disk that never answers does not block Pause, and one that fails ends only that run', async () => {
    const { host, session, machine } = setUp(paced);
    machine.onRun = () => ({ reason: 'stalled', ready: new Promise(() => {}) });
    host.after(20, () => session.pause());
    expect(await host.settle(session.run())).toEqual({ reason: 'paused' });
    machine.onRun = () => ({ reason: 'stalled', ready: Promise.reject(new Error('unplugged')) });
    await expect(host.settle(session.run())).rejects.toThrow('unplugged');
    machine.onRun = () => ({ reason: 'power-off' });
    expect(await host.settle(session.run())).toEqual({ reason: 'power-off' });
  });

  test('input wakes an idle guest at once', async () => {
    const { host, session, machine } = setUp(paced, { work: 0, waitEach: 100 });
    machine.onRun = () => (machine.work === 0 ? { reason: 'halted' } : undefined);
    host.after(2345, () => session.interact((guest) => (guest.work = 500)));
    expect(await host.settle(session.run())).toEqual({ reason: 'halted' });
    expect(host.time).toBeCloseTo(2345, 0);
    expect(host.wakeUps).toBeLessThan(6);
  });
});

describe('pacing', () => {
  test.each([1, 4, 700])('a guest that prints every %i ms keeps time and costs little', async (period) => {
    const onSlice = () => host.work(0.1);
    const { host, session, machine } = setUp(true, { work: 0, wallNanosecondsEach: 10 }, { onSlice });
    machine.startTimer(period * MS);
    machine.onRun = () => {
      machine.output('com1', Uint8Array.of(46));
      return machine.clock.now >= 2800 * MS ? { reason: 'power-off' } : undefined;
    };
    await host.settle(session.run());
    expect(Math.abs(host.time - 2800)).toBeLessThan(15);
    expect(host.busy / host.time).toBeLessThan(0.03);
    expect(host.wakeUps).toBeLessThanOrEqual(period > 10 ? 10 : 280);
  });

  test('a silent guest wakes its host rarely, keeps time, and is served promptly again once it prints', async () => {
    const { host, session, machine } = setUp(true, { work: 0 });
    machine.startTimer(10 * MS);
    const wakeUps = [];
    for (const time of [2000, 3000, 4000]) host.after(time, () => wakeUps.push(host.wakeUps));
    host.after(3000, () => (machine.onRun = () => machine.output('com1', Uint8Array.of(46))));
    await host.settle(session.run({ timeoutMs: 4001 }));
    expect(wakeUps[1] - wakeUps[0]).toBeLessThan(20);
    expect(wakeUps[2] - wakeUps[1]).toBeGreaterThan(80);
    expect(machine.clock.now / MS).toBeCloseTo(4000, -2);
  });

  test('input is stamped with the time at which it came, not with the start of the sleep', async () => {
    const { host, session } = setUp(true, { work: 0 });
    let stamp = 0;
    host.after(600, () => session.interact((guest) => (stamp = guest.clock.now)));
    await host.settle(session.run({ timeoutMs: 700 }));
    expect(stamp / MS).toBeCloseTo(600, 0);
  });

  test('input that comes just before Pause is not lost', async () => {
    const { host, session, machine } = setUp(true, { work: 0 });
    host.after(600, () => {
      session.interact((guest) => (guest.work = 42));
      session.pause();
    });
    await host.settle(session.run());
    expect(machine.work).toBe(42);
  });

  test('a polling loop is held to the wall clock, and the host sleeps through most of it', async () => {
    const { host, session, machine } = setUp(true, { waitEach: 1000, wallNanosecondsEach: 200 });
    await host.settle(session.run({ timeoutMs: 1000 }));
    expect(Math.abs(machine.clock.waited / MS - 1000)).toBeLessThan(15);
    expect(host.busy).toBeLessThan(250);
  });

  test.each([0.25, 20])(
    'computing at %d ns an instruction runs flat out and leaves no debt',
    async (cost) => {
      const { host, session, machine } = setUp(true, { work: (500 * MS) / cost, wallNanosecondsEach: cost });
      let halted = 0;
      machine.onRun = () => {
        if (halted) return { reason: 'power-off' };
        if (machine.work > 0) return undefined;
        expect(host.busy).toBe(host.time);
        halted = host.time;
        return machine.startTimer(300 * MS);
      };
      await host.settle(session.run());
      expect(Math.abs(host.time - halted - 300)).toBeLessThan(5);
    },
  );

  test('time spent paused does not pass for the guest', async () => {
    const { host, session, machine } = setUp(true, { work: 0 });
    machine.startTimer(MS);
    await host.settle(session.run({ timeoutMs: 100 }));
    host.time += 60_000;
    await host.settle(session.run({ timeoutMs: 100 }));
    expect(machine.clock.now / MS).toBeLessThan(210);
  });

  test('a guest that turns a hundred times slower is still answered within 50 ms', async () => {
    const gaps = [];
    let last = 0;
    const onSlice = () => {
      gaps.push(host.time - last);
      last = host.time;
    };
    const { host, session, machine } = setUp(true, { wallNanosecondsEach: 2 }, { onSlice });
    host.after(100, () => (machine.wallNanosecondsEach = 200));
    await host.settle(session.run({ timeoutMs: 300 }));
    expect(Math.max(...gaps)).toBeLessThan(50);
    expect(gaps.at(-1)).toBeLessThan(6);
  });

  test('a batch run never waits', async () => {
    const { host, session, machine } = setUp(false, { work: 0 });
    machine.startTimer(1000 * MS);
    await host.settle(session.run({ until: 3_600_000 }));
    expect(machine.clock.now / MS).toBeGreaterThan(3_600_000);
    expect(host.wakeUps).toBe(0);
  });

  test('a batch run does not burn the CPU on a timer that wakes no one', async () => {
    const { host, session, machine } = setUp(false, { work: 0, workPerTick: 0 });
    machine.startTimer(MS);
    await host.settle(session.run({ timeoutMs: 20_000 }));
    expect(host.busy / host.time).toBeLessThan(0.05);
  });

  test('MIPS is the measured rate while running, and zero otherwise', async () => {
    const { host, session } = setUp(true, { wallNanosecondsEach: 4 });
    let mips = 0;
    host.after(600, () => (mips = session.mips));
    await host.settle(session.run({ timeoutMs: 650 }));
    expect(Math.abs(mips - 250)).toBeLessThan(3);
    expect(session.mips).toBe(0);
  });
});

describe('output', () => {
  test('a batch keeps the order of channels, and joins what one channel printed in a row', async () => {
    const batches = [];
    const { host, session, machine } = setUp(false, {}, { output: (batch) => void batches.push(batch) });
    machine.onRun = () => {
      const reused = new Uint8Array(1);
      for (const [index, channel] of ['com1', 'com1', 'console', 'com1'].entries()) {
        machine.output(channel, reused.fill(index));
      }
      return { reason: 'power-off' };
    };
    await host.settle(session.run());
    expect(batches).toEqual([
      [
        { channel: 'com1', bytes: Uint8Array.of(0, 1) },
        { channel: 'console', bytes: Uint8Array.of(2) },
        { channel: 'com1', bytes: Uint8Array.of(3) },
      ],
    ]);
  });

  test('a slow reader holds the guest back and loses nothing', async () => {
    const received = [];
    const output = (batch) => {
      received.push(...batch.map(({ bytes }) => bytes));
      return new Promise((resolve) => host.after(100, resolve));
    };
    const { host, session, machine } = setUp(false, { wallNanosecondsEach: 100 }, { output });
    const text = Buffer.from(Array.from({ length: 1_000_000 }, (_, index) => index % 251));
    machine.onRun = (count) =>
      machine.output('com1', text.subarray(machine.instructions - count, machine.instructions));
    await host.settle(session.run({ until: text.length }));
    await host.settle(session.drained());
    expect(Buffer.concat(received).equals(text)).toBe(true);
    expect(Math.max(...received.map(({ length }) => length))).toBeLessThan(2 * OUTPUT_BACKLOG_BYTES);
  });

  test('a reader that never answers does not block the timeout', async () => {
    const { host, session, machine } = setUp(false, {}, { output: () => new Promise(() => {}) });
    machine.onRun = () => machine.output('com1', new Uint8Array(OUTPUT_BACKLOG_BYTES));
    expect(await host.settle(session.run({ timeoutMs: 5000 }))).toEqual({ reason: 'timeout' });
    expect(host.busy).toBeLessThan(1);
  });

  test('a reader that fails ends the run with its error', async () => {
    const { host, session, machine } = setUp(false, {}, { output: () => Promise.reject(new Error('gone')) });
    machine.onRun = () => machine.output('com1', Uint8Array.of(1));
    await expect(host.settle(session.run())).rejects.toThrow('gone');
  });
});

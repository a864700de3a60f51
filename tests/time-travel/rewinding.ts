/** The property that going back, with input and disk writes on the way, leads to the very same states. */
import fc from 'fast-check';
import { expect } from 'vitest';
import { exportRecording, importRecording } from '../../emulator-worker/session/input/recording.ts';
import { DISK_BYTES, hashOf, startBusyPc, terminalOf } from './busy-pc.ts';

const text = fc.stringMatching(/^[a-e]{1,5}r?$/).map((typed) => new TextEncoder().encode(typed));
const input = fc.oneof(
  fc.record({ kind: fc.constant('bytes'), channel: fc.constantFrom('com1', 'com1', 'console'), bytes: text }),
  fc.record({ kind: fc.constant('key'), code: fc.constantFrom('KeyA', 'ArrowUp'), down: fc.boolean() }),
  fc.record({ kind: fc.constant('write-memory'), address: fc.constant(0x9000), bytes: text }),
  fc.constant({ kind: 'flush-tlb', cpu: 0 }),
);
const step = fc.record({
  instructions: fc.oneof(fc.integer({ min: 1, max: 50 }), fc.noBias(fc.integer({ min: 1, max: 10_000 }))),
  /** Guest time to let pass afterwards, if the guest soon halts, before the input comes. */
  idle: fc.option(fc.integer({ min: 1, max: 400_000 })),
  input: fc.option(input, { freq: 3 }),
  backTo: fc.option(fc.nat(), { freq: 2 }),
});
const story = fc.array(step, { minLength: 10, maxLength: 14 });

/** Runs on until the processors have been halted for a while, with the instruction count standing still. */
async function idle(session, nanoseconds) {
  while (session.machine.cpus.some(({ activity }) => activity === 'running')) await session.step(100);
  session.timeline.run({ instructions: 1, wait: nanoseconds });
}

function look(session) {
  return { at: session.machine.instructions, hash: hashOf(session), terminal: terminalOf(session) };
}

export async function checkRewinding({ engine, cpus, history, numRuns, seed }) {
  const property = fc.asyncProperty(story, async (steps) => {
    const guest = await startBusyPc({ engine, cpus, history });
    const { session } = guest;
    await session.step(30_000);
    let seen = [look(session)];
    for (const { instructions, idle: nanoseconds, input, backTo } of steps) {
      if (backTo !== null) {
        const then = seen[backTo % seen.length];
        const file = guest.file.slice();
        await session.goTo(then.at);
        if (then.at < session.latest) expect(look(session)).toEqual(then);
        expect(Buffer.compare(guest.file, file)).toBe(0);
      }
      await session.step(instructions);
      if (!session.inPast && nanoseconds !== null) {
        await idle(session, nanoseconds);
        if (input) session.send(input);
        await session.step();
      } else if (input) {
        session.send(input);
        expect(session.latest).toBe(session.machine.instructions);
        expect(Buffer.compare(guest.file, await guest.ide.fetch(0, DISK_BYTES))).toBe(0);
      }
      const now = look(session);
      seen = [...seen.filter(({ at }) => at <= session.latest && at !== now.at), now];
    }

    await session.goTo(session.latest);
    await session.step();
    const end = look(session);
    for (const then of seen.slice(-3))
      expect(await session.past.visit(then.at, () => look(session))).toEqual(then);
    expect(look(session)).toEqual(end);

    // A machine that never went back, on the other engine.
    const other = await startBusyPc({ engine: engine === 'interpreter' ? 'auto' : 'interpreter', cpus });
    importRecording(other.session, exportRecording(session));
    await other.session.goTo(other.session.latest);
    expect(look(other.session)).toEqual(end);
  });
  await fc.assert(property, { numRuns, seed, endOnFailure: true });
}

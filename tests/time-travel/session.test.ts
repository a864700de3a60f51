import { expect, test } from 'vitest';
import { Disk } from '../../emulator-worker/devices/disk/disk.ts';
import { MAX_INPUT_LOG_BYTES } from '../../emulator-worker/limits.ts';
import { exportRecording, importRecording } from '../../emulator-worker/session/input/recording.ts';
import { DISK_BYTES, diskImage, hashOf, startBusyPc, terminalOf } from './busy-pc.ts';
import { checkRewinding } from './rewinding.ts';

/** By then the guest has used both of its disks. */
const BUSY = 60_000;

async function startedFor(instructions, options?) {
  const guest = await startBusyPc({ engine: 'interpreter', ...options });
  await guest.session.run({ until: instructions });
  return guest;
}

test.each([
  { engine: 'interpreter', cpus: 3, history: { intervalMs: 5, bytes: 300_000 } },
  { engine: 'auto', cpus: 2, history: {} },
])('going back gives the same state again: $engine, $cpus CPUs', (machine) =>
  checkRewinding({ ...machine, numRuns: 1, seed: 1 }),
);

test('a triple fault can be stepped back from, and is met again', async () => {
  const { session, type } = await startedFor(BUSY);
  type('f');
  const ending = await session.run();
  const [end, hash] = [session.latest, hashOf(session)];
  expect(ending.reason).toBe('triple-fault');
  await session.goTo(end - 1);
  expect([session.ending, session.inPast, session.machine.instructions]).toEqual([undefined, true, end - 1]);
  expect([await session.run(), session.inPast, hashOf(session)]).toEqual([ending, false, hash]);

  await session.goTo(BUSY - 1);
  type('q');
  expect(await session.run()).toEqual({ reason: 'debug-exit', value: 0 });
});

test('going somewhere prints nothing, and running on from there prints it again', async () => {
  const guest = await startedFor(BUSY);
  const { session, output } = guest;
  await session.goTo(0);
  expect(terminalOf(session)).toBe('');
  await session.goTo(BUSY / 2);
  const before = terminalOf(session);
  guest.output = '';
  await session.run({ until: BUSY });
  expect([before + guest.output, terminalOf(session)]).toEqual([output, output]);
  expect(guest.output).toContain('round');
});

test('visits nest, queue up, come back after an error, and let a run go on', async () => {
  const { session } = await startedFor(BUSY);
  const { past, machine } = session;
  const now = () => machine.instructions;
  const run = session.run({ until: 2 * BUSY });
  const seen = Promise.all([
    past.visit(100, async () => [
      now(),
      ...(await Promise.all([past.visit(7, now), past.visit(900, now)])),
      now(),
    ]),
    past.visit(5, () => Promise.reject(new Error('no'))).catch(({ message }) => message),
    session.exclusively(now),
  ]);
  expect(await seen).toEqual([[100, 7, 900, 100], 'no', BUSY]);
  expect(await run).toEqual({ reason: 'until' });
  expect(hashOf(session)).toBe(hashOf((await startedFor(2 * BUSY)).session));
});

test("a replay is heard by its own probes, and not by the user's", async () => {
  const { session } = await startedFor(0);
  const live = [];
  const timer = { kind: 'trap', vector: 0x20 };
  session.machine.probes.add(timer, ({ site }) => live.push(site.at) === 3);
  expect(await session.run()).toEqual({ reason: 'probe' });
  await session.run({ until: BUSY });
  const heard = [...live];
  const hits = await session.past.observe(live[1], live[5], [timer]);
  expect([hits.map(({ site }) => site.at), live]).toEqual([heard.slice(1, 5), heard]);

  const moments = [];
  await session.past.follow(10, 13, () => moments.push(session.machine.instructions) === 0);
  expect(moments).toEqual([10, 11, 12, 13]);
});

test('a newer goTo wins, and input that comes on the way waits for the arrival', async () => {
  const { session, type } = await startedFor(BUSY);
  const moves = [session.goTo(10), session.goTo(2000)];
  type('a');
  await Promise.all(moves);
  expect([session.machine.instructions, session.latest, session.away]).toEqual([2000, 2000, false]);
});

test('a new size of the terminal keeps the future, and reaches the guest when it runs at the present', async () => {
  const { session } = await startedFor(BUSY);
  const hash = hashOf(session);
  await session.goTo(10);
  session.send({ kind: 'resize', columns: 132, rows: 43 });
  await session.goTo(BUSY);
  expect(hashOf(session)).toBe(hash);
  await session.step();
  expect(session.machine.board.storage.console.save()).toMatchObject({ own: { columns: 132, rows: 43 } });
});

test('edits by hand are replayed, and a value that the processor would refuse changes nothing', async () => {
  const { session } = await startedFor(BUSY);
  const [cpu] = session.machine.cpus;
  const { cr0 } = cpu;
  session.send({ kind: 'set-register', cpu: 0, name: 'cr2', value: 0x1234n });
  session.send({ kind: 'set-register', cpu: 0, name: 'cr0', value: 0x8000_0000n });
  session.send({ kind: 'write-memory', address: 0x9ffe, bytes: Uint8Array.of(1, 2, 3, 4) });
  await session.step(10);
  const edited = () => [cpu.cr2, cpu.cr0, session.machine.ram.view.getUint32(0x9ffe)];
  expect(await session.past.visit(BUSY - 1, edited)).toEqual([0n, cr0, 0]);
  expect(await session.past.visit(BUSY, edited)).toEqual([0x1234n, cr0, 0x01020304]);
});

test('a reset in the past keeps the disks as they were then, the written-back file too', async () => {
  const { session, file } = await startedFor(BUSY);
  expect(Buffer.compare(file, diskImage())).not.toBe(0);
  await session.goTo(100);
  await session.reset();
  expect([Buffer.compare(file, diskImage()), session.latest]).toEqual([0, 0]);
});

test('history starts again when the host refuses a write, which a replay would not repeat', async () => {
  const image = diskImage();
  let refusals = 1;
  const write = () => {
    if (refusals-- > 0) throw new Error('No space left');
  };
  const store = {
    size: DISK_BYTES,
    prepare: () => undefined,
    read: (offset, target) => target.set(image.subarray(offset, offset + target.length)),
    writer: { write, flush: () => {} },
  };
  const { session } = await startedFor(BUSY, { disks: [new Disk(store, { writeBack: true })] });
  const hash = hashOf(session);
  expect(session.earliest).toBeGreaterThan(0);
  await session.goTo(0);
  expect(session.machine.instructions).toBe(session.earliest);
  await session.run({ until: BUSY });
  expect(hashOf(session)).toBe(hash);
});

test('checkpoints are thinned to their budget, most of all the old ones', async () => {
  const bytes = 1_500_000;
  const { session } = await startedFor(0, { history: { bytes } });
  const { timeline } = session;
  for (let round = 0; round < 40; round++) {
    await session.step(2000);
    timeline.mark();
  }
  await session.step();
  const moments = timeline.checkpoints.all.map(({ at }) => at);
  expect(timeline.checkpoints.bytes).toBeLessThan(1.5 * bytes);
  expect([moments[0], moments.at(-1)]).toEqual([0, 80_000]);
  expect(moments[1]).toBeGreaterThan(4 * (80_000 - moments.at(-2)));
});

test('a flood of input pushes the oldest moments out', async () => {
  const { session } = await startedFor(0);
  const bytes = new Uint8Array(0x4000);
  for (let sent = 0; sent <= MAX_INPUT_LOG_BYTES; sent += bytes.length) {
    if (sent % (MAX_INPUT_LOG_BYTES / 4) === 0) await session.step();
    session.send({ kind: 'write-memory', address: 0x60000, bytes });
  }
  expect(session.timeline.inputs.bytes).toBeLessThanOrEqual(MAX_INPUT_LOG_BYTES);
  expect([session.earliest > 0, exportRecording(session)]).toEqual([true, undefined]);
});

test('a recording that is damaged or newer is refused, and one that does not fit still comes to an end', async () => {
  const { session } = await startedFor(0);
  const recording = (fields) =>
    JSON.stringify({ version: 1, entries: [], end: { at: 9, waited: 0 }, ...fields });
  const key = { kind: 'key', code: 'KeyA', down: true };
  expect(() => importRecording(session, '{"version')).toThrow('damaged');
  expect(() => importRecording(session, recording({ version: 2 }))).toThrow('newer');
  expect(() => importRecording(session, recording({ entries: [{ at: 10, waited: 0, input: key }] }))).toThrow(
    'damaged',
  );
  importRecording(session, recording({ end: { at: 1e15, waited: 2e6 } }));
  await session.goTo(session.latest);
  expect(session.inPast).toBe(false);
});

import { expect, test } from 'vitest';
import { Session } from '../session.ts';
import { prepareMachine } from '../settings.ts';
import { captureMoment, replayMoment } from './moment.ts';

/** Adds up what COM1 receives: `mov dx, 0x3f8; in al, dx; add bl, al`, and a jump back to the `in`. */
const SUM = [0xba, 0xf8, 0x03, 0xec, 0x00, 0xc3, 0xeb, 0xfb];
/** Masks both PICs and waits for ever: `mov al, 0xff; out 0x21, al; out 0xa1, al; sti; hlt`. */
const ASLEEP = [0xb0, 0xff, 0xe6, 0x21, 0xe6, 0xa1, 0xfb, 0xf4, 0xeb, 0xfd];
/** `cli; hlt` */
const STOP = [0xfa, 0xf4];

async function sessionOf(code) {
  const image = new Uint8Array(512);
  image.set(code);
  image.set([0x55, 0xaa], 510);
  return new Session(await prepareMachine({ image, memoryMiB: 2 }), { paced: false, output: async () => {} });
}

const original = await sessionOf(SUM);
await original.run({ until: 20_000 });
original.send({ kind: 'bytes', channel: 'com1', bytes: Uint8Array.of(1, 2) });
original.send({ kind: 'set-register', cpu: 0, name: 'rsi', value: 77n });
await original.run({ until: 30_000 });
original.send({ kind: 'write-memory', address: 0x9000, bytes: Uint8Array.of(5) });
await original.run({ until: 40_000 });
const moment = await captureMoment(original);

test('a moment replays input and edits, from the present or from the past', async () => {
  for (const at of [40_000, 25_000]) {
    await original.goTo(at);
    const copy = await sessionOf(SUM);
    expect((await replayMoment(copy, await captureMoment(original))).outcome).toBe('same');
    expect([copy.machine.instructions, copy.machine.cpus[0].register(6)]).toEqual([at, 77n]);
    expect((await copy.step(5)).reason).toBe('until');
  }
});

test.each([
  ['has another state', SUM.with(5, 0xc1), moment, /at instruction 40,000/],
  ['ends sooner', STOP, moment, /not 40,000/],
  ['never wakes', ASLEEP, moment, /not 40,000/],
  ['cannot read the input', SUM, { ...moment, recording: '{"version":99}' }, /newer Longmode/],
])('a machine that %s still opens, and says so', async (_, code, shared, sentence) => {
  expect(await replayMoment(await sessionOf(code), shared)).toEqual({
    outcome: 'different',
    sentence: expect.stringMatching(sentence),
  });
});

test('a pause interrupts the replay', async () => {
  const copy = await sessionOf(SUM);
  const [{ outcome }] = await Promise.all([replayMoment(copy, moment), copy.pause()]);
  expect(outcome).toBe('interrupted');
});

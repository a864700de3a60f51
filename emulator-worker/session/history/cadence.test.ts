import { expect, test } from 'vitest';
import { Cadence } from './cadence.ts';

test.each([0.1, 5, 80])(
  'checkpoints of %d ms each take under a twentieth of the time, and are not rare',
  (cost) => {
    let time = 0;
    let taken = 0;
    const cadence = new Cadence(() => time);
    while (time < 100_000) {
      cadence.running(() => time++);
      if (!cadence.isDue(0)) continue;
      cadence.checkpointing(0, () => (time += cost));
      taken++;
    }
    expect((taken * cost) / time).toBeLessThan(0.05);
    expect(time / taken).toBeLessThan(Math.max(55, 25 * cost));
  },
);

test('one burst of writes gets its checkpoint on time, and a second has to wait', () => {
  let time = 0;
  const cadence = new Cadence(() => time);
  cadence.running(() => (time += 100));
  expect([cadence.isDue(10_000), cadence.isDue(100_000)]).toEqual([true, false]);
  cadence.checkpointing(10_000, () => {});
  cadence.running(() => (time += 100));
  expect([cadence.isDue(10), cadence.isDue(10_000)]).toEqual([true, false]);
});

test('a run that nobody steps through has checkpoints half a second apart', () => {
  let time = 0;
  const cadence = new Cadence(() => time, { sparse: true });
  while (!cadence.isDue(0)) cadence.running(() => time++);
  expect(time).toBe(500);
});

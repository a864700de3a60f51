import { expect, test } from 'vitest';
import { Random } from '../instructions/random.ts';
import { compareEngines, runTo } from './compare.ts';
import { generateGuest } from './guest.ts';
import { AT, WINDOW } from './layout.ts';
import { seeds } from './seeds.ts';

test('programs: the engines agree at any count, however the run is cut', { timeout: 0 }, () => {
  const total = 300_000;
  const shares = seeds(10).map((seed) => {
    const { interpreter, compiled, auto } = compareEngines(seed, generateGuest(seed), { total, checks: 16 });
    expect(interpreter.instructions, `seed ${seed}`).toBe(total);
    expect(interpreter.compiledInstructions).toBe(0);
    expect(compiled.compiledInstructions, `seed ${seed}`).toBeGreaterThan(total / 10);
    return auto.compiledInstructions / total;
  });
  // Now and then a program has no hot code.
  expect(shares.filter((share) => share > 0.1).length).toBeGreaterThanOrEqual(Math.floor(shares.length / 2));
});

test.each(seeds(2))('noise %i: random bytes run alike on the engines, and never upset the host', (seed) => {
  const build = generateGuest(seed, (image, random) => {
    image.set(random.bytes(2 * WINDOW), AT.CODE);
    // After a fault, the monitor goes on from the next byte.
    image.fill(1, AT.LENGTHS, AT.LENGTHS + WINDOW);
  });
  const { compiled } = compareEngines(seed, build, { total: 20_000, checks: 4 });
  expect(compiled.compiledInstructions).toBeGreaterThan(0);
});

test.each(seeds(2))('noise %i: so do random bytes in real mode, with no monitor', (seed) => {
  const build = generateGuest(seed, (image, random) => {
    const [hlt, nop] = [0xf4, 0x90];
    image.set(random.bytes(image.length).map((byte) => (byte === hlt ? nop : byte)));
    // Every vector leads into the image.
    for (let vector = 0; vector < 256; vector++) image[4 * vector + 3] &= 0x7f;
  });
  const { compiled } = compareEngines(seed, build, { total: 2000, checks: 4 });
  expect(compiled.compiledInstructions).toBeGreaterThan(0);
});

test.each(seeds(2))('saved %i: a fresh machine goes on from a saved state to the same hash', (seed) => {
  const random = new Random(`saved ${seed}`);
  const build = generateGuest(seed);
  const original = build('interpreter');
  let copy = build('auto');
  for (const engine of ['compiled', 'auto', 'interpreter']) {
    const count = original.instructions + random.between(1, 40_000);
    for (const machine of [original, copy]) runTo(machine, count);
    const [state, { bytes }] = [structuredClone(copy.save()), copy.ram];
    copy = build(engine);
    copy.ram.write(0, bytes);
    copy.restore(state);
  }
  const end = original.instructions + 20_000;
  for (const machine of [original, copy]) runTo(machine, end);
  expect(copy.save()).toEqual(original.save());
  expect(copy.stateHash()).toBe(original.stateHash());
});

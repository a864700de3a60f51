import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { realHost } from '../session/host.ts';
import { CALM, HURRIED_MS, Publisher, REFRESH_MS, REST_FACTOR } from './publisher.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function watch({ cost = 0, taken = Promise.resolve() } = {}) {
  const seen = { ready: true, value: 0, looks: 0, cost, spent: 0, pushed: [] as unknown[] };
  const publisher = new Publisher({ now: () => Date.now() + seen.spent, after: realHost.after });
  publisher.subscribe(1, {
    ready: () => seen.ready,
    look: () => {
      seen.looks++;
      seen.spent += seen.cost;
      return { bytes: Uint8Array.of(seen.value) };
    },
    push: (view) => {
      seen.pushed.push(view);
      return taken;
    },
  });
  const change = async (milliseconds: number) => {
    seen.value++;
    publisher.touch();
    await vi.advanceTimersByTimeAsync(milliseconds);
  };
  return { seen, publisher, change };
}

test('a busy machine is pushed ten times a second, and its last state is not lost', async () => {
  const { seen, change } = watch();
  for (let slice = 0; slice < 200; slice++) await change(5);
  expect(seen.pushed).toHaveLength(11);
  expect(seen.pushed.at(-1)).toEqual({ bytes: Uint8Array.of(200) });
});

test('a view that has not changed is not pushed, and an idle machine is not looked at', async () => {
  const { seen, publisher } = watch();
  publisher.touch();
  await vi.advanceTimersByTimeAsync(100 * REFRESH_MS);
  expect([seen.looks, seen.pushed.length, vi.getTimerCount()]).toEqual([2, 1, 0]);
});

test('a costly view is looked at less often', async () => {
  const { seen, change } = watch({ cost: 50 });
  await change(REFRESH_MS);
  await change(50 * REST_FACTOR - 1);
  expect(seen.looks).toBe(2);
  await change(1);
  expect(seen.looks).toBe(3);
});

test('one slow look does not hold the next back', async () => {
  const { seen, change } = watch();
  seen.cost = 500;
  await change(REFRESH_MS);
  seen.cost = 0;
  await change(REFRESH_MS);
  expect(seen.pushed).toHaveLength(3);
});

test('a view that stays the same is looked at ever less often, until the user acts', async () => {
  const { seen, publisher } = watch({ cost: 5 });
  const tick = async (milliseconds: number) => {
    const before = seen.looks;
    for (let passed = 0; passed < milliseconds; passed += 10) {
      publisher.touch();
      await vi.advanceTimersByTimeAsync(10);
    }
    return seen.looks - before;
  };
  await tick(3000);
  expect(await tick(5 * CALM.longestRestMs)).toBe(5);
  publisher.hurry();
  expect(await tick(REFRESH_MS)).toBeGreaterThan(0);
});

test("the effect of the user's action shows within a frame", async () => {
  const { seen, publisher, change } = watch();
  await change(1);
  publisher.hurry();
  await change(HURRIED_MS);
  expect(seen.pushed.at(-1)).toEqual({ bytes: Uint8Array.of(2) });
});

test('nothing more is sent to a page that has not taken the last view', async () => {
  const { seen, change } = watch({ taken: new Promise(() => {}) });
  await change(10 * REFRESH_MS);
  expect(seen.pushed).toHaveLength(1);
});

test('a closed view is not pushed, even if it had changed', async () => {
  const { seen, publisher, change } = watch();
  await change(1);
  publisher.unsubscribe(1);
  await change(10 * REFRESH_MS);
  expect(seen.pushed).toHaveLength(1);
});

test('a view is not looked at until it is ready, and then catches up', async () => {
  const { seen, change } = watch();
  seen.ready = false;
  await change(10 * REFRESH_MS);
  expect(seen.looks).toBe(1);
  seen.ready = true;
  await change(1);
  expect(seen.pushed.at(-1)).toEqual({ bytes: Uint8Array.of(2) });
});

import { expect, test } from 'vitest';
import { generalProtection, PageFault } from '../fault.ts';
import { describeFault, MAX_LOGGED_TRAPS, TrapLog } from './trap-log.ts';
import { SOURCE, TrapRecord } from './trap-ring.ts';

const END = Number.POSITIVE_INFINITY;
const pageFault = (address) => new PageFault(address, 2, { rule: 'not-present' });

function tick(log, at) {
  log.add(Object.assign(new TrapRecord(), { at, source: SOURCE.interrupt, vector: 0x20 }), []);
}

function fault(log, at, chain, cpu = 0) {
  const record = Object.assign(new TrapRecord(), { at, cpu, addressHigh: -1, addressLow: 0x80001000 });
  describeFault(record, chain[0]);
  log.add(record, chain);
}

const moments = (traps) => traps.map(({ at }) => at);
const total = (log) => log.marks().reduce((sum, { count }) => sum + count, 0);

test('interrupts fill the log up to its cap, but do not push the last fault out', () => {
  const log = new TrapLog();
  fault(log, 5, [pageFault(-4096)]);
  for (let at = 10; at < 10 + 2 * MAX_LOGGED_TRAPS; at++) tick(log, at);
  expect(log.recent(END, END)).toHaveLength(MAX_LOGGED_TRAPS + 1);
  expect(moments(log.recent(30_000, 2))).toEqual([29_998, 29_999]);
  expect(log.faults(END, 1)).toMatchObject([
    {
      at: 5,
      address: 0xffff_ffff_8000_1000n,
      vector: 14,
      errorCode: 2,
      faultAddress: 0xffff_ffff_ffff_f000n,
    },
  ]);
  expect(log.faults(5, 1)).toEqual([]);
});

test('the marks cover the whole run and count every trap', () => {
  const log = new TrapLog();
  for (let n = 1; n <= 50_000; n++) tick(log, n * 1e6);
  fault(log, 6e10, [pageFault(0), generalProtection(0, { rule: 'double-fault' })]);
  const marks = log.marks();
  expect(marks.length).toBeLessThanOrEqual(513);
  expect([marks[0].at, marks.at(-1)]).toEqual([1e6, { at: 6e10, source: 'fault', vector: 14, count: 1 }]);
  expect(total(log)).toBe(50_001);
});

test('a replay adds nothing, and a discarded future makes room for another', () => {
  const log = new TrapLog();
  for (const _ of ['run', 'replay']) for (let at = 0; at < 5000; at++) tick(log, at);
  expect([log.recent(END, END).length, total(log)]).toEqual([5000, 5000]);
  log.truncate(1001);
  fault(log, 1002, [pageFault(0)]);
  expect(moments(log.recent(END, 3))).toEqual([999, 1000, 1002]);
  expect(total(log)).toBe(1002);
});

test('a fault repeats until its processor has a different one', () => {
  const log = new TrapLog();
  fault(log, 1, [pageFault(0x1000)]);
  for (let at = 10; at < 50; at += 10) {
    fault(log, at, [pageFault(0x2000)]);
    fault(log, at + 1, [pageFault(at)], 1);
    tick(log, at + 2);
  }
  fault(log, 60, [pageFault(0x3000)]);
  expect(log.repeatedFault(50)).toMatchObject({ trap: { at: 40, cpu: 0 }, count: 4, since: 10 });
  expect(log.repeatedFault(END)).toBeUndefined();
});

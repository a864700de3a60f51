import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MIB, Ram } from '../../bus/ram.ts';
import { memoryStore } from '../disk/backing-store.ts';
import { ChunkedStore } from '../disk/chunked-store.ts';
import { Disk } from '../disk/disk.ts';
import { VirtioBlock } from './block.ts';
import {
  AT,
  blockHeader,
  joined,
  type Part,
  RAM_BYTES,
  runTimers,
  TestDriver,
  testSurroundings,
} from './test-driver.ts';

const [IN, OUT, FLUSH, GET_ID, DISCARD, WRITE_ZEROES] = [0, 1, 4, 8, 11, 13];
const [OK, IOERR, UNSUPP] = [0, 1, 2];
const pattern = (length: number, seed = 0) => new Uint8Array(length).map((_, n) => ((n + seed) % 251) + 1);
const IMAGE = pattern(16 * 512);

function segment(sector: number, count: number, flags = 0) {
  return new Uint8Array(Uint32Array.of(sector, 0, count, flags).buffer);
}

function setUp(disk = new Disk(IMAGE), features = [9, 13, 14], surroundings = testSurroundings()) {
  const device = new VirtioBlock(surroundings, disk, 'serial-7');
  const driver = new TestDriver(device);
  const [ring] = driver.rings;
  const { clock } = surroundings;
  driver.start(features);
  const submit = (...parts: Part[]) => {
    const answer = ring.add(...parts);
    driver.write(AT.queueNotify, 0);
    return answer;
  };
  const request = (...parts: Part[]) => {
    const answer = submit(...parts);
    runTimers(clock);
    const { length } = ring.usedEntry(ring.usedIndex - 1);
    return { status: answer().at(-1), data: answer().subarray(0, -1), length };
  };
  return { surroundings, clock, disk, device, driver, ring, submit, request };
}

test('the capacity has 64 bits and counts a short last sector', () => {
  const size = 2 ** 41 + 1;
  const { driver } = setUp(new Disk({ ...memoryStore(IMAGE), size }));
  expect([driver.read(AT.config), driver.read(AT.config + 4), driver.read(AT.config + 20)]).toEqual([
    1, 1, 512,
  ]);
});

test('a request completes later than its notification, and interrupts', () => {
  const { submit, ring, clock, driver } = setUp();
  const answer = submit(blockHeader(IN, 3), 1024, 1);
  clock.ringDueTimers();
  expect([ring.usedIndex, driver.interrupt]).toEqual([0, false]);
  runTimers(clock);
  expect(answer()).toEqual(joined([IMAGE.subarray(1536, 2560), Uint8Array.of(OK)]));
  expect([ring.usedEntry(0), driver.interrupt]).toEqual([{ id: 0, length: 1025 }, true]);
});

test('where the driver splits a request makes no difference', () => {
  const cuts = (length: number) =>
    fc.array(fc.nat(length), { maxLength: 3 }).map((at) => [0, ...at.sort((a, b) => a - b), length]);
  const split = (bytes: Uint8Array, at: number[]) => at.slice(1).map((end, n) => bytes.subarray(at[n], end));
  const property = fc.property(cuts(16 + 1024), cuts(16), cuts(1025), (writeCuts, headerCuts, answerCuts) => {
    const { request } = setUp();
    const data = pattern(1024, 9);
    expect(request(...split(joined([blockHeader(OUT, 5), data]), writeCuts), 1)).toMatchObject({
      status: OK,
      length: 1,
    });
    const rooms = split(new Uint8Array(1025), answerCuts).map(({ length }) => length);
    expect(request(...split(blockHeader(IN, 5), headerCuts), ...rooms)).toEqual({
      status: OK,
      data,
      length: 1025,
    });
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});

test.each<[string, number, Part[]]>([
  ['block-past-capacity', IOERR, [blockHeader(IN, 15), 1024]],
  ['block-past-capacity', IOERR, [blockHeader(OUT, 15), pattern(1024)]],
  ['block-past-capacity', IOERR, [blockHeader(IN, 2n ** 55n), 512]],
  ['block-past-capacity', IOERR, [blockHeader(WRITE_ZEROES, 0), segment(15, 2)]],
  ['block-data-length', IOERR, [blockHeader(OUT, 0), pattern(513)]],
  ['block-data-length', IOERR, [blockHeader(DISCARD, 0), pattern(17)]],
  ['block-data-direction', IOERR, [blockHeader(IN, 0), pattern(512)]],
  ['block-data-direction', IOERR, [blockHeader(OUT, 0), 512]],
  ['block-segment', UNSUPP, [blockHeader(DISCARD, 0), segment(0, 1, 1)]],
  ['block-segment', UNSUPP, [blockHeader(WRITE_ZEROES, 0), segment(0, 1, 2)]],
  ['block-request-unknown', UNSUPP, [blockHeader(100, 0)]],
])('%s gives status %i and leaves the disk alone (case %#)', (rule, status, parts) => {
  const { request, driver, disk } = setUp();
  expect(request(...parts, 1).status).toBe(status);
  expect([driver.brokenRules, driver.read(AT.status), disk.changed]).toEqual([[rule], 15, false]);
});

test.each<[Part[]]>([[[blockHeader(IN, 0)]], [[pattern(15), 513]]])(
  'a chain that is no request is fatal (case %#)',
  (parts) => {
    const { submit, clock, driver } = setUp();
    submit(...parts);
    runTimers(clock);
    expect([driver.brokenRules, driver.read(AT.status)]).toEqual([['block-request-framing'], 15 | 64]);
  },
);

test('get-id gives 20 bytes padded with NUL', () => {
  const { data, length } = setUp().request(blockHeader(GET_ID, 0), 21);
  expect([String.fromCharCode(...data), length]).toEqual(['serial-7'.padEnd(20, '\0'), 21]);
});

test.each([DISCARD, WRITE_ZEROES])(
  'request %i clears each of its segments, once negotiated',
  async (type) => {
    const parts = [blockHeader(type, 0), segment(1, 2), segment(9, 1), 1];
    expect(setUp(undefined, []).request(...parts).status).toBe(UNSUPP);
    const { request, disk } = setUp();
    expect(request(...parts).status).toBe(OK);
    expect(await disk.fetch(0, IMAGE.length)).toEqual(IMAGE.slice().fill(0, 512, 1536).fill(0, 4608, 5120));
  },
);

test('a read-only disk says so, and fails every change', () => {
  const { request, driver } = setUp(new Disk(IMAGE, { readOnly: true }));
  expect(driver.read(AT.deviceFeatures) & (1 << 5)).toBe(1 << 5);
  expect(request(blockHeader(OUT, 0), pattern(512), 1).status).toBe(IOERR);
  expect(request(blockHeader(DISCARD, 0), segment(0, 1), 1).status).toBe(IOERR);
  expect(request(blockHeader(WRITE_ZEROES, 0), segment(0, 1), 1).status).toBe(IOERR);
  expect(request(blockHeader(IN, 0), 513).data).toEqual(IMAGE.subarray(0, 512));
});

test.each([
  [[9], ['write', 'flush']],
  [[], ['write', 'flush', 'flush']],
])('with features %j, a write and a flush reach the host as %j', (features, expected) => {
  const calls: string[] = [];
  const writer = { write: () => calls.push('write'), flush: () => calls.push('flush') };
  const { request } = setUp(new Disk({ ...memoryStore(IMAGE), writer }, { writeBack: true }), features);
  request(blockHeader(OUT, 0), pattern(512), 1);
  expect([request(blockHeader(FLUSH, 0), 1).status, calls]).toEqual([OK, expected]);
});

test('watchers are told before every byte that the device writes', () => {
  const ram = new Ram(RAM_BYTES);
  const { submit, clock } = setUp(undefined, [29], { ...testSurroundings(), ram });
  submit(blockHeader(IN, 0), 5000, 121);
  const expected = ram.bytes.slice(0, 2 * MIB);
  const told: [number, number][] = [];
  const watcher = ram.watcher((offset, length) => told.push([offset, offset + length]));
  for (let page = 0; page < 512; page++) watcher.watch(page);
  runTimers(clock);
  for (const [start, end] of told) expected.set(ram.bytes.subarray(start, end), start);
  expect(told.length).toBeGreaterThan(4);
  expect(Buffer.compare(expected, ram.bytes.subarray(0, 2 * MIB))).toBe(0);
});

test('a slow host with a tiny cache changes neither the data nor the time of a big read', async () => {
  const image = pattern(3 * MIB);
  const source = {
    size: image.length,
    read: async (at: number, length: number) => image.slice(at, at + length),
  };
  const outcomes = [];
  for (const store of [memoryStore(image), new ChunkedStore(source, { cacheBytes: 1 })]) {
    const { submit, clock, device } = setUp(new Disk(store));
    const answer = submit(blockHeader(IN, 1), MIB + 7, 2 * MIB - 519, 1);
    let stalls = 0;
    for (runTimers(clock); clock.stalledOn; runTimers(clock), stalls++) await clock.stalledOn;
    expect(Buffer.compare(answer(), joined([image.subarray(512), Uint8Array.of(OK)]))).toBe(0);
    outcomes.push({ stalls, time: clock.now, state: device.save() });
  }
  expect(outcomes[1]).toEqual({ ...outcomes[0], stalls: 3 });
});

test('a big write can be saved half-way and finished by another device', async () => {
  const data = pattern(2 * MIB);
  const { submit, clock, device, disk, surroundings, ring } = setUp(new Disk(new Uint8Array(2 * MIB)));
  submit(blockHeader(OUT, 0), data, 1);
  clock.waited = clock.nextDeadline;
  clock.ringDueTimers();
  const saved = device.save();
  device.reset();
  runTimers(clock);
  expect(ring.usedIndex).toBe(0);
  new VirtioBlock(surroundings, disk, '').restore(saved);
  runTimers(clock);
  expect([ring.usedIndex, Buffer.compare(await disk.fetch(0, 2 * MIB), data)]).toEqual([1, 0]);
});

test('random register traffic and scribbled rings never throw, and leave a state that restores', () => {
  const value = fc.oneof(fc.nat(20), fc.nat(0xffffffff));
  const action = fc.tuple(fc.nat(5), fc.nat(127), value);
  const property = fc.property(fc.array(action, { maxLength: 40, size: 'max' }), (actions) => {
    const { driver, ring, clock, device } = setUp(undefined, [13, 14, 28, 29, 40]);
    const { view } = device.ram;
    for (const [kind, place, value] of actions) {
      if (kind === 0) driver.write(4 * place, value);
      else if (kind === 1) driver.read(4 * place);
      else if (kind === 2) view.setUint32(ring.table.address + place, value, true);
      else if (kind === 3) view.setUint16(ring.available + (place % 22), value, true);
      else ring.add(blockHeader(place % 14, value), kind === 4 ? segment(value, place) : 512, 1);
      driver.write(AT.queueNotify, 0);
      clock.waited += 1000;
      clock.ringDueTimers();
    }
    const saved = device.save();
    device.restore(saved);
    expect(device.save()).toEqual(saved);
  });
  fc.assert(property, { seed: 2, numRuns: 150 });
});

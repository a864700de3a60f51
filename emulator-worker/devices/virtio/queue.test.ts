import { expect, test } from 'vitest';
import { VirtioConsole } from './console.ts';
import { DescriptorTable } from './descriptor-table.ts';
import {
  AT,
  INDIRECT,
  NEXT,
  QUEUE_SIZE,
  RAM_BYTES,
  runTimers,
  TestDriver,
  testSurroundings,
  WRITE,
} from './test-driver.ts';

const TEXT = 0x8000;
const INDIRECT_TABLE = 0x9000;
type Row = [address: number | bigint, length: number, flags: number, next?: number];

function setUp(features: number[] = [28]) {
  const surroundings = testSurroundings();
  const { ram, clock } = surroundings;
  const sent: number[] = [];
  const device = new VirtioConsole(surroundings, (bytes) => sent.push(...bytes));
  const driver = new TestDriver(device);
  const ring = driver.rings[1];
  ram.write(TEXT, new TextEncoder().encode('abcdefghij'));
  driver.start(features);
  const fill = (table: DescriptorTable, rows: Row[]) => {
    for (const [index, [address, length, flags, next = 0]] of rows.entries()) {
      table.write(index, { address: BigInt(address), length, flags, next });
    }
  };
  const submit = (rows: Row[], indirect: Row[] = [], head = 0) => {
    fill(ring.table, rows);
    fill(new DescriptorTable(ram, INDIRECT_TABLE, indirect.length), indirect);
    ring.makeAvailable(head);
    driver.write(AT.queueNotify, 1);
    runTimers(clock);
  };
  return { ram, device, driver, ring, submit, sent, text: () => String.fromCharCode(...sent) };
}

test('a descriptor is laid out as in 2.7.5', () => {
  const { ram } = testSurroundings();
  const table = new DescriptorTable(ram, 0x1000, 2);
  const descriptor = { address: 0xf807060504030201n, length: 0x0c0b0a09, flags: 0x0e0d, next: 0x100f };
  table.write(1, descriptor);
  expect([...ram.bytes.subarray(0x1010, 0x1020)]).toEqual([
    1, 2, 3, 4, 5, 6, 7, 0xf8, 9, 10, 11, 12, 13, 14, 15, 16,
  ]);
  expect(table.read(1)).toEqual(descriptor);
});

test('a chain is measured, and its status byte is the last writable one', () => {
  const { ring } = setUp();
  ring.add(new Uint8Array(3), new Uint8Array(4), 5, 2, 0);
  const chain = ring.table.chain(0, false);
  expect([chain.count, chain.bytes, chain.readable.length, chain.writable.length]).toEqual([5, 14, 7, 7]);
  expect(chain.statusAddress).toBe(Number(ring.table.read(3).address) + 1);
});

test('a chain follows next, not the order of the table', () => {
  const { submit, text, ring } = setUp();
  submit(
    [
      [TEXT + 4, 2, 0],
      [TEXT + 2, 2, NEXT, 0],
      [TEXT, 2, NEXT, 1],
    ],
    [],
    2,
  );
  expect(text()).toBe('abcdef');
  expect(ring.usedEntry(0)).toEqual({ id: 2, length: 0 });
});

test('direct descriptors may lead to an indirect table, whose WRITE flag is ignored', () => {
  const { submit, text, driver } = setUp();
  submit(
    [
      [TEXT, 1, NEXT, 1],
      [INDIRECT_TABLE, 48, INDIRECT | WRITE],
    ],
    [
      [TEXT + 1, 1, NEXT, 2],
      [TEXT + 3, 1, 0],
      [TEXT + 2, 1, NEXT, 1],
    ],
  );
  expect([text(), driver.brokenRules]).toEqual(['abcd', []]);
});

test('a chain may use every descriptor, and a buffer the last byte of RAM', () => {
  const { submit, sent, driver } = setUp();
  submit(Array.from({ length: QUEUE_SIZE }, (_, n): Row => [RAM_BYTES - 1, 1, n < 7 ? NEXT : 0, n + 1]));
  expect([sent.length, driver.brokenRules]).toEqual([QUEUE_SIZE, []]);
});

const linked = (count: number, length: number) =>
  Array.from({ length: count }, (_, n): Row => [0, length, n < count - 1 ? NEXT : 0, n + 1]);

test.each<[string, Row[], Row[]]>([
  ['chain-loops', [[TEXT, 1, NEXT, 0]], []],
  [
    'chain-loops',
    [[INDIRECT_TABLE, 32, INDIRECT]],
    [
      [TEXT, 1, NEXT, 1],
      [TEXT, 1, NEXT, 0],
    ],
  ],
  ['descriptor-index', [[TEXT, 1, NEXT, QUEUE_SIZE]], []],
  ['descriptor-index', [[INDIRECT_TABLE, 16, INDIRECT]], [[TEXT, 1, NEXT, 1]]],
  ['buffer-outside-ram', [[RAM_BYTES - 1, 2, 0]], []],
  ['buffer-outside-ram', [[2n ** 32n + BigInt(TEXT), 1, 0]], []],
  ['buffer-outside-ram', [[2n ** 64n - 1n, 2, 0]], []],
  ['buffer-outside-ram', [[RAM_BYTES - 16, 32, INDIRECT]], []],
  [
    'readable-after-writable',
    [
      [TEXT, 1, WRITE | NEXT, 1],
      [TEXT, 1, 0],
    ],
    [],
  ],
  ['indirect-nested', [[INDIRECT_TABLE, 16, INDIRECT]], [[INDIRECT_TABLE, 16, INDIRECT]]],
  ['indirect-with-next', [[INDIRECT_TABLE, 16, INDIRECT | NEXT, 1]], [[TEXT, 1, 0]]],
  ['indirect-table-length', [[INDIRECT_TABLE, 0, INDIRECT]], []],
  ['indirect-table-length', [[INDIRECT_TABLE, 24, INDIRECT]], [[TEXT, 1, 0]]],
  ['chain-too-long', [[INDIRECT_TABLE, 16 * 1025, INDIRECT]], linked(1025, 1)],
  ['chain-too-big', [[INDIRECT_TABLE, 16 * 513, INDIRECT]], linked(513, RAM_BYTES)],
])('%s stops the device, with a configuration interrupt (case %#)', (rule, rows, indirect) => {
  const { submit, sent, driver, device, ring } = setUp();
  submit(rows, indirect);
  expect(device.violations).toMatchObject([{ rule, fatal: true, values: { queue: 1 } }]);
  expect([driver.read(AT.status), driver.read(AT.interruptStatus)]).toEqual([15 | 64, 2]);
  driver.write(AT.status, 15);
  submit([[TEXT, 1, 0]]);
  expect([sent.length, ring.usedIndex]).toEqual([0, 0]);
});

test('the evidence keeps all 64 bits of a virtual address, and a reset mends the device', () => {
  const { submit, device, driver, ram, ring, text } = setUp();
  submit([[0xffff_8000_0000_8001n, 4, 0]]);
  expect(device.violations[0].values).toMatchObject({ address: 0xffff_8000_0000_8001n, length: 4, index: 0 });
  ram.view.setUint16(ring.available + 2, 0);
  driver.start();
  submit([[TEXT, 2, 0]]);
  expect(text()).toBe('ab');
});

test('a head outside the table, a runaway index and unnegotiated INDIRECT are fatal too', () => {
  const head = setUp();
  head.submit([], [], QUEUE_SIZE);
  expect(head.driver.brokenRules).toEqual(['descriptor-index']);
  const runaway = setUp();
  runaway.ram.view.setUint16(runaway.ring.available + 2, QUEUE_SIZE, true);
  runaway.submit([[TEXT, 1, 0]]);
  expect(runaway.driver.brokenRules).toEqual(['available-index']);
  const plain = setUp([]);
  plain.submit([[INDIRECT_TABLE, 16, INDIRECT]], [[TEXT, 1, 0]]);
  expect(plain.driver.brokenRules).toEqual(['indirect-not-negotiated']);
});

test('without EVENT_IDX the flag in the available ring suppresses interrupts', () => {
  const { submit, ram, ring, driver } = setUp();
  ram.view.setUint16(ring.available, 1, true);
  submit([[TEXT, 1, 0]]);
  expect([ring.usedIndex, driver.interrupt]).toEqual([1, false]);
});

test('with EVENT_IDX only used_event interrupts, the flag is ignored, and both indices wrap', () => {
  const { submit, ram, ring, driver, sent } = setUp([29]);
  ram.view.setUint16(ring.available, 1, true);
  ram.view.setUint16(ring.available + 4 + 2 * QUEUE_SIZE, 2, true);
  const interrupts = [];
  for (let n = 0; n < 0x10005; n++) {
    submit([[TEXT, 1, 0]]);
    if (driver.interrupt) interrupts.push(n);
    driver.write(AT.interruptAck, 1);
  }
  expect(interrupts).toEqual([2, 0x10002]);
  expect([sent.length, ring.usedIndex]).toEqual([0x10005, 5]);
  expect(ram.view.getUint16(ring.used + 4 + 8 * QUEUE_SIZE, true)).toBe(5);
});

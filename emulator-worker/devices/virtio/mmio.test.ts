import { expect, test } from 'vitest';
import { VirtioConsole } from './console.ts';
import { emptySlot } from './mmio.ts';
import { AT, RAM_BYTES, TestDriver, testSurroundings } from './test-driver.ts';

function setUp() {
  const device = new VirtioConsole(testSurroundings(), () => {});
  return { device, driver: new TestDriver(device) };
}

function transmit(driver: TestDriver, notification = 1) {
  driver.rings[1].add(Uint8Array.of(65));
  driver.write(AT.queueNotify, notification);
}

test('a slot shows the magic value and version 2, and an empty one DeviceID 0', () => {
  const { driver } = setUp();
  expect([0, 4, 8].map((offset) => driver.read(offset))).toEqual([0x74726976, 2, 3]);
  expect([0, 4, 8].map((offset) => emptySlot.read(offset, 4))).toEqual([0x74726976, 2, 0]);
});

test('features are offered a word at a time', () => {
  const { driver } = setUp();
  const words = [0, 1, 2, 0xffffffff].map((word) => {
    driver.write(AT.deviceFeaturesSel, word);
    return driver.read(AT.deviceFeatures);
  });
  expect(words).toEqual([0x30000005, 0x141, 0, 0]);
});

test('a correct driver breaks no rule', () => {
  const { driver } = setUp();
  driver.start([0, 2, 28, 29, 38, 40]);
  transmit(driver);
  expect(driver.read(AT.status)).toBe(15);
  expect(driver.brokenRules).toEqual([]);
});

test.each([1, 34, 70])('FEATURES_OK stays clear if bit %i, which is not offered, is accepted', (bit) => {
  const { driver } = setUp();
  driver.negotiate([32, bit]);
  expect(driver.read(AT.status)).toBe(3);
  driver.write(AT.status, 15);
  expect(driver.read(AT.status) & 64).toBe(64);
  expect(driver.brokenRules).toContain('feature-not-offered');
});

test('a driver that leaves out VERSION_1 is let through, and noted', () => {
  const { driver } = setUp();
  driver.negotiate([]);
  expect(driver.read(AT.status)).toBe(11);
  expect(driver.brokenRules).toEqual(['version-1-not-accepted']);
});

test('features are fixed by FEATURES_OK', () => {
  const { device, driver } = setUp();
  driver.start();
  driver.write(AT.driverFeaturesSel, 0);
  driver.write(AT.driverFeatures, 1 << 28);
  expect(device.usesIndirect).toBe(false);
  expect(driver.brokenRules).toEqual(['features-changed-late']);
});

test('skipping a status bit and clearing one are noted', () => {
  const { driver } = setUp();
  driver.write(AT.status, 2);
  driver.write(AT.status, 1);
  expect(driver.brokenRules).toEqual(['status-order', 'status-bit-cleared']);
});

test.each([0x14, 0x20, 0x24, 0x30, 0x38, 0x50, 0x64, 0x80, 0x84, 0x90, 0x94, 0xa0, 0xa4, 0xac])(
  'write-only register %i reads as zero',
  (offset) => {
    const { driver } = setUp();
    driver.write(offset, 1);
    expect(driver.read(offset)).toBe(0);
    expect(driver.brokenRules).not.toContain('register-not-writable');
    expect(driver.brokenRules).toContain('register-not-readable');
  },
);

test.each([0, 4, 8, 0xc, 0x10, 0x34, 0x60, 0xb0, 0xb4, 0xb8, 0xbc, 0xfc, 0x100])(
  'read-only register %i ignores writes',
  (offset) => {
    const { driver } = setUp();
    const before = driver.read(offset);
    driver.write(offset, 0x1234);
    expect(driver.read(offset)).toBe(before);
    expect(driver.brokenRules).toEqual(['register-not-writable']);
  },
);

test('a control register ignores a narrow write and notes a narrow read, while the configuration takes any', () => {
  const { driver } = setUp();
  driver.registers.write(AT.status, 1, 1);
  expect([driver.read(AT.status), driver.registers.read(2, 2)]).toEqual([0, 0x7472]);
  expect(driver.brokenRules).toEqual(['register-width', 'register-width']);
  expect([driver.registers.read(0x100, 1), driver.registers.read(0x102, 2)]).toEqual([80, 25]);
  expect(driver.read(0x1fc)).toBe(0xffffffff);
});

test('absent queues have no size, and absent shared memory is all ones', () => {
  const { driver } = setUp();
  driver.write(AT.queueSel, 2);
  expect(driver.read(AT.queueNumMax)).toBe(0);
  for (const offset of [0xb0, 0xb4, 0xb8, 0xbc]) expect(driver.read(offset)).toBe(0xffffffff);
  driver.write(AT.queueReady, 1);
  expect(driver.read(AT.queueReady)).toBe(0);
  expect(driver.brokenRules).toEqual(['queue-absent']);
});

test.each([
  ['queue-size', AT.queueNum, 0],
  ['queue-size', AT.queueNum, 6],
  ['queue-size', AT.queueNum, 2048],
  ['queue-outside-ram', AT.queueDesc + 4, 0xffff8000],
  ['queue-outside-ram', AT.queueDriver + 4, 1],
  ['queue-outside-ram', AT.queueDevice, RAM_BYTES - 68],
])('a queue that breaks %s (register %i = %i) makes the device need a reset', (rule, offset, value) => {
  const { device, driver } = setUp();
  driver.negotiate([32]);
  driver.placeQueue(0);
  driver.write(offset, value);
  driver.write(AT.queueReady, 1);
  expect(driver.read(AT.status)).toBe(11 | 64);
  expect(device.violations).toMatchObject([{ rule, fatal: true, values: { queue: 0 } }]);
  // 2.1.2: the configuration interrupt comes only after DRIVER_OK.
  expect(driver.interrupt).toBe(false);
});

test('a misaligned ring is noted with its address', () => {
  const { device, driver } = setUp();
  driver.placeQueue(0);
  driver.write(AT.queueDesc, 0x10008);
  driver.write(AT.queueReady, 1);
  expect(device.violations).toMatchObject([
    { rule: 'queue-misaligned', section: '2.7.1', fatal: false, values: { address: 0x10008n } },
  ]);
});

test('a ready queue cannot be moved, and one that is not ready is left alone', () => {
  const { driver } = setUp();
  driver.start();
  driver.write(AT.queueDesc, 0x500000);
  transmit(driver);
  driver.write(AT.queueReady, 0);
  transmit(driver);
  expect(driver.rings[1].usedIndex).toBe(1);
  expect(driver.brokenRules).toEqual(['queue-changed-while-ready', 'queue-not-ready']);
});

test('nothing is consumed before DRIVER_OK', () => {
  const { driver } = setUp();
  driver.prepare();
  transmit(driver);
  expect(driver.rings[1].usedIndex).toBe(0);
  expect(driver.brokenRules).toEqual(['notify-before-driver-ok']);
});

test.each([
  [[38], 1],
  [[], 0],
])('with features %j a notification that carries an index uses %i buffers', (features, used) => {
  const { driver } = setUp();
  driver.start(features);
  transmit(driver, 0x0001_0001);
  expect(driver.rings[1].usedIndex).toBe(used);
});

test('the line stays high until every cause is acknowledged', () => {
  const { device, driver } = setUp();
  driver.start([0]);
  transmit(driver);
  device.resize(100, 40);
  driver.write(AT.interruptAck, 1);
  expect([driver.read(AT.interruptStatus), driver.interrupt]).toEqual([2, true]);
  driver.write(AT.interruptAck, 2);
  expect([driver.read(AT.interruptStatus), driver.interrupt]).toEqual([0, false]);
});

test('a reset clears status, features, readiness and interrupts', () => {
  const { device, driver } = setUp();
  driver.start([28]);
  transmit(driver);
  driver.write(AT.status, 0);
  expect([AT.status, AT.queueReady, AT.interruptStatus].map((at) => driver.read(at))).toEqual([0, 0, 0]);
  expect([driver.interrupt, device.usesIndirect]).toEqual([false, false]);
});

test('QueueReset restarts one queue from index 0, and only if it was negotiated', () => {
  const { device, driver } = setUp();
  driver.start();
  driver.write(AT.queueReset, 1);
  expect([driver.read(AT.queueReady), ...driver.brokenRules]).toEqual([1, 'reset-not-negotiated']);
  driver.start([40]);
  transmit(driver);
  driver.write(AT.queueReset, 1);
  expect([driver.read(AT.queueReset), driver.read(AT.queueReady)]).toEqual([0, 0]);
  expect(device.queues[0].state.ready).toBe(true);
  const ring = driver.rings[1];
  device.ram.bytes.fill(0, ring.available, ring.used + 0x100);
  driver.placeQueue(1);
  driver.write(AT.queueReady, 1);
  transmit(driver);
  expect([ring.usedIndex, ring.usedEntry(0).id]).toEqual([1, 1]);
});

test('the record of violations is capped for each rule', () => {
  const { driver } = setUp();
  for (let value = 0; value < 1000; value++) driver.write(0, value);
  driver.read(AT.queueNotify);
  expect(driver.brokenRules).toEqual([...Array(4).fill('register-not-writable'), 'register-not-readable']);
});

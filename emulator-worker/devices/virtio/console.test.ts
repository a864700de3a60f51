import { expect, test } from 'vitest';
import { VirtioConsole } from './console.ts';
import { AT, joined, runTimers, TestDriver, testSurroundings } from './test-driver.ts';

const encode = (text: string) => new TextEncoder().encode(text);
const decode = (bytes: Uint8Array) => new TextDecoder().decode(bytes);

function setUp(surroundings = testSurroundings()) {
  const sent: Uint8Array[] = [];
  const device = new VirtioConsole(surroundings, (bytes) => sent.push(bytes));
  const driver = new TestDriver(device);
  const [receive, transmit] = driver.rings;
  return { surroundings, device, driver, receive, transmit, output: () => joined(sent) };
}

test('one notification sends every available chain, at once', () => {
  const { driver, transmit, output } = setUp();
  driver.start();
  transmit.add(encode('hello '), encode('wor'));
  transmit.add(encode('ld'));
  driver.write(AT.queueNotify, 1);
  expect([decode(output()), transmit.usedIndex]).toEqual(['hello world', 2]);
});

test('a huge chain goes out in steps, whole and in order', () => {
  const { surroundings, driver, transmit, output } = setUp();
  const data = Uint8Array.from({ length: 300_000 }, (_, n) => n % 251);
  driver.start();
  transmit.add(data);
  for (let n = 0; n < 10; n++) driver.write(AT.queueNotify, 1);
  expect([output().length, transmit.usedIndex]).toEqual([0x10000, 0]);
  runTimers(surroundings.clock);
  expect([Buffer.compare(output(), data), transmit.usedIndex]).toEqual([0, 1]);
});

test('input waits through resets and full rings until there is a buffer for it', () => {
  const { device, driver, receive } = setUp();
  device.sendInput(encode('typed early'));
  driver.prepare();
  const first = receive.add(2, 3);
  expect(receive.usedIndex).toBe(0);
  driver.write(AT.status, 15);
  expect([decode(first()), device.waitingInput, driver.interrupt]).toEqual(['typed', 6, true]);
  const second = receive.add(16);
  driver.write(AT.queueNotify, 0);
  expect(receive.usedEntry(1)).toEqual({ id: 2, length: 6 });
  expect(decode(second().subarray(0, 6))).toBe(' early');
});

test('a receive buffer is kept until input comes', () => {
  const { device, driver, receive } = setUp();
  driver.start();
  const room = receive.add(1);
  driver.write(AT.queueNotify, 0);
  expect(receive.usedIndex).toBe(0);
  device.sendInput(encode('x'));
  expect([decode(room()), receive.usedIndex]).toEqual(['x', 1]);
});

test('a receive buffer without the WRITE flag is not written, and loses no input', () => {
  const { device, driver, receive } = setUp();
  driver.start();
  receive.add(encode('....'));
  device.sendInput(encode('x'));
  expect([receive.usedEntry(0).length, device.waitingInput]).toEqual([0, 1]);
  expect(driver.brokenRules).toEqual(['console-buffer-direction']);
});

test.each([
  [[0], 2],
  [[], 0],
])('with features %j a new size sets the interrupt status to %i', (features, status) => {
  const { device, driver } = setUp();
  driver.start(features);
  const generation = driver.read(AT.configGeneration);
  device.resize(132, 43);
  expect(driver.read(AT.config)).toBe((43 << 16) | 132);
  expect(driver.read(AT.configGeneration)).not.toBe(generation);
  expect(driver.read(AT.interruptStatus)).toBe(status);
});

test('the emergency write sends its low byte before any setup', () => {
  const { driver, output } = setUp();
  driver.write(AT.config + 8, 0x121);
  expect(decode(output())).toBe('!');
});

test('a restored console goes on with its input and its interrupt', () => {
  const { surroundings, device, driver, receive } = setUp();
  driver.start();
  receive.add(1);
  device.sendInput(encode('ab'));
  const saved = device.save();
  const copy = setUp(surroundings);
  copy.device.restore(saved);
  expect([copy.device.save(), copy.driver.interrupt]).toEqual([saved, true]);
  const room = receive.add(1);
  copy.driver.write(AT.queueNotify, 0);
  expect(decode(room())).toBe('b');
});

test('a damaged state is refused and changes nothing', () => {
  const { device, driver } = setUp();
  const fresh = device.save() as object;
  driver.start();
  const before = device.save();
  for (const damage of [{ own: {} }, { queues: [] }, { common: null }, { violations: [{ rule: 'none' }] }]) {
    expect(() => device.restore({ ...fresh, ...damage })).toThrow();
  }
  expect(device.save()).toEqual(before);
});

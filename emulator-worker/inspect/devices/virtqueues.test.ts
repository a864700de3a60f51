import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Disk } from '../../devices/disk/disk.ts';
import { AT, blockHeader, runTimers, TestDriver } from '../../devices/virtio/test-driver.ts';
import { Machine } from '../../machine/machine.ts';
import { virtioUnits } from './virtio-units.ts';
import { inspectVirtio } from './virtqueues.ts';

function setUp(index, virtio = 'mmio') {
  const machine = new Machine({ memoryMiB: 8, disks: [new Disk(new Uint8Array(8192))], virtio });
  const unit = virtioUnits(machine)[index];
  const driver = new TestDriver(unit.device);
  driver.start([28]);
  return { machine, driver, view: () => inspectVirtio(machine, unit) };
}

test.for(['mmio', 'pci'])('block requests are decoded, pending and used, on %s', (transport) => {
  const { machine, driver, view } = setUp(1, transport);
  const [ring] = driver.rings;
  ring.add(blockHeader(0, 15), 1024, 1);
  driver.write(AT.queueNotify, 0);
  runTimers(machine.clock);
  // A driver may do as it likes with a chain that is back.
  ring.table.write(0, { address: 0n, length: 0, flags: 0, next: 0 });
  ring.add(blockHeader(1, 3), new Uint8Array(512), 1);

  const hash = machine.stateHash();
  const { rings } = view().queues[0];
  expect(machine.stateHash()).toBe(hash);
  expect(view()).toMatchObject({ transport, features: ['INDIRECT_DESC', 'VERSION_1'] });
  expect(rings).toMatchObject({ availableIndex: 2, usedIndex: 1, pending: 1 });
  expect(rings.slots.map(({ state }) => state)).toEqual(['used', 'pending', ...Array(6).fill('empty')]);
  expect(rings.chains).toMatchObject([
    { slot: 1, request: 'Write sector 3', state: 'pending' },
    { slot: 0, request: 'Read sectors 15 to 16', outcome: { text: 'I/O error', ok: false } },
  ]);
  expect(rings.chains[1].descriptors.map(({ role, kind, length }) => [role, kind, length])).toEqual([
    ['header', 'readable', 16],
    ['data', 'writable', 1024],
    ['status', 'writable', 1],
  ]);
});

test("a console's bytes are shown with escapes, and a ring that has wrapped shows its last round", () => {
  const { driver, view } = setUp(0);
  for (let n = 0; n < 10; n++) {
    driver.rings[1].add(new TextEncoder().encode(`\x1b[${n}m\n`));
    driver.write(AT.queueNotify, 1);
  }
  const { slots, chains } = view().queues[1].rings;
  expect(slots.map(({ index }) => index)).toEqual([8, 9, 2, 3, 4, 5, 6, 7]);
  expect(chains[0]).toMatchObject({ request: 'Send 5 bytes', text: '\\e[9m\\n' });
});

test('rings of rubbish give a small view', () => {
  const { machine, driver, view } = setUp(1);
  const [{ table, available, used }] = driver.rings;
  const small = fc.integer({ min: 0, max: 9 });
  const descriptor = fc.record({
    address: fc.constantFrom(0n, BigInt(table.address), 2n ** 63n),
    length: fc.constantFrom(0, 1, 16, 128, 2 ** 22, 2 ** 32 - 1),
    flags: small,
    next: small,
  });
  const ring = fc.array(fc.oneof(small, fc.integer({ min: 0, max: 0xffff })), {
    minLength: 10,
    maxLength: 10,
  });
  const problems = new Set();
  const check = (descriptors, words) => {
    for (const [index, each] of descriptors.entries()) table.write(index, each);
    for (const at of [available, used]) machine.ram.write(at, new Uint8Array(Uint16Array.from(words).buffer));
    const { slots, chains } = view().queues[0].rings;
    expect(slots).toHaveLength(8);
    expect(chains.flatMap((chain) => chain.descriptors).length).toBeLessThanOrEqual(32);
    for (const { problem } of chains) problems.add(problem);
  };
  fc.assert(fc.property(fc.array(descriptor, { minLength: 8, maxLength: 8 }), ring, check), {
    seed: 5,
    numRuns: 80,
  });
  expect([...problems]).toContain('A descriptor chain must end.');
});

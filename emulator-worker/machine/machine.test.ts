import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { buildAssembly } from '../../tests/guests/build.ts';
import { ENGINES, startGuest } from '../../tests/guests/run.ts';
import { Machine } from './machine.ts';

const MASK_PICS = 'mov $0xff, %al; out %al, $0x21; out %al, $0xa1';
const MANY = { instructions: 1_000_000 };

describe.each(ENGINES)('run on the %s engine', (engine) => {
  const boot = async (source) =>
    (await startGuest(await buildAssembly(source), { engine, memoryMiB: 4 })).machine;

  test('runs exactly as many instructions as it is asked to, none included', async () => {
    const machine = await boot('xor %eax, %eax; 1: inc %eax; jmp 1b');
    for (const instructions of [0, 1, 7, 0, 99_993])
      expect(machine.run({ instructions }).reason).toBe('slice');
    expect([machine.instructions, machine.cpus[0].register(0)]).toEqual([100_001, 50_000n]);
  });

  test('can stop between the iterations of a string instruction', async () => {
    const machine = await boot('mov $0x300000, %edi; mov $5000, %ecx; mov $1, %al; rep stosb; hlt');
    machine.run({ instructions: 3 + 1234 });
    expect(machine.cpus[0].register(1)).toBe(5000n - 1234n);
    expect(machine.ram.bytes.indexOf(0, 0x300000)).toBe(0x300000 + 1234);
  });

  test('stops straight after a debug exit, and can go on', async () => {
    const machine = await boot('mov $7, %al; out %al, $0xf4; inc %al; out %al, $0xf4; hlt');
    expect([machine.run(MANY), machine.instructions]).toEqual([{ reason: 'debug-exit', value: 7 }, 2]);
    expect([machine.run(MANY), machine.run(MANY)]).toEqual([
      { reason: 'debug-exit', value: 8 },
      { reason: 'halted' },
    ]);
  });

  test.each([
    ['triple-fault', 'ud2'],
    ['power-off', 'mov $0x604, %dx; mov $0x2000, %ax; out %ax, %dx; jmp .'],
  ])('goes no further after a %s', async (reason, source) => {
    const machine = await boot(source);
    expect(machine.run(MANY).reason).toBe(reason);
    const state = machine.save();
    expect([machine.run(MANY).reason, machine.save()]).toEqual([reason, state]);
  });

  test('lets a halted machine wait exactly as long as it may, and returns even if that is for ever', async () => {
    const machine = await boot(`${MASK_PICS}; sti; hlt`);
    machine.run({ instructions: 5 });
    const before = machine.clock.now;
    expect(machine.run({ ...MANY, wait: 123_456_789 }).reason).toBe('slice');
    expect(machine.clock.now - before).toBe(123_456_789);
    expect(machine.run(MANY).reason).toMatch(/^(slice|idle)$/);
    expect(machine.instructions).toBe(5);
  });

  test('charges port I/O to the wait, so a polling loop gives way', async () => {
    const machine = await boot('1: in $0x80, %al; jmp 1b');
    machine.run({ ...MANY, wait: 50_000 });
    expect(machine.instructions).toBeLessThan(1000);
    expect(machine.clock.waited).toBeGreaterThanOrEqual(50_000);
  });

  test('boots again after a reset, and keeps counting', async () => {
    const machine = await boot('out %al, $0xf4; mov $0xfe, %al; out %al, $0x64; jmp .');
    const counts = [1, 2, 3].map(() => machine.run(MANY).reason === 'debug-exit' && machine.instructions);
    expect(counts).toEqual([1, 4, 7]);
  });
});

test.each([{ cpus: 0 }, { cpus: 9 }, { memoryMiB: 1 }, { memoryMiB: 2049 }, { memoryMiB: 2.5 }])(
  'a machine with %j is refused',
  (options) => {
    expect(() => new Machine(options)).toThrow(/^A machine has from \d+ to \d+/);
  },
);

test('the hash covers RAM, registers and devices, and is the same again with the host SHA-256', () => {
  const machine = new Machine({ memoryMiB: 2 });
  const changes = [
    () => {},
    () => machine.ram.write(machine.ram.size - 1, Uint8Array.of(1)),
    () => machine.cpus[0].setRegister(15, 1n << 63n),
    () => machine.ports.write(0x3ff, 1, 1),
  ];
  const hashes = changes.map((change) => {
    change();
    return machine.stateHash();
  });
  expect(new Set(hashes).size).toBe(changes.length);
  expect(machine.stateHash(() => createHash('sha256'))).toBe(hashes.at(-1));
});

test('a state is refused by a machine with another number of processors', () => {
  const [one, two] = [1, 2].map((cpus) => new Machine({ cpus, memoryMiB: 2 }));
  expect(() => one.restore(two.save())).toThrow();
  expect(() => two.restore(one.save())).toThrow();
});

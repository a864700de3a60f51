/** Every kind of step, passing and failing, against tests/guests/checked.S. */
import { describe, expect, test } from 'vitest';
import { bootableOf } from '../../project/bootable.ts';
import { buildProject } from '../../project/build.ts';
import { runChecks } from '../../project/checks/run.ts';
import type { Check, Step, StepOf } from '../../project/checks/schema.ts';
import { subjectOf } from '../../project/checks/subject.ts';
import { toolchain } from '../../project/node/compiler.ts';
import { openProject } from '../../project/project.ts';
import { readGuestFile } from '../guests/build.ts';

const project = openProject([
  ['checked.S', readGuestFile('checked.S')],
  ['data.txt', 'as given'],
  [
    'longmode.json',
    JSON.stringify({ machine: { memory: 16 }, disks: [{ file: 'data.txt' }, { size: '64K', bus: 'ide' }] }),
  ],
]);
const { built, log } = await buildProject(project, toolchain);
if (!built) throw new Error(log);
const subject = subjectOf(bootableOf(project, built));

const checkOf = (steps: Step[], budget?: Check['budget']): Check => ({
  name: 'check',
  budget: { instructions: 2000, ...budget },
  steps: [{ kind: 'reach', address: 'ready' }, ...steps],
});

async function failureOf(steps: Step[], budget?: Check['budget']) {
  const [{ failure }] = await runChecks([checkOf(steps, budget)], subject);
  return failure;
}

const send = (text: string): Step => ({ kind: 'send', text });
const gdt = (index: number, fields: Partial<StepOf<'descriptor'>> = {}): Step => ({
  kind: 'descriptor',
  table: 'gdt',
  index,
  ...fields,
});

test.each<[string, Step[]]>([
  ['output, in order', [send('ab\r\nc'), { kind: 'output', text: 'ab\n' }, { kind: 'output', text: 'c' }]],
  ['a pattern', [send('x\nn=42\n'), { kind: 'output', pattern: '^n=\\d+$' }]],
  ['a pattern on a last line with no end', [send('doneX'), { kind: 'output', pattern: '^done$' }]],
  ['the screen', [send('S'), { kind: 'screen', text: 'Oi' }]],
  // In scan code set 1, which the controller translates to, A is 0x1e.
  [
    'keys',
    [
      send('K.'),
      { kind: 'keys', keys: ['KeyA'] },
      { kind: 'output', text: '.' },
      { kind: 'memory', address: 'scan_code', bytes: '1e' },
    ],
  ],
  [
    'code, so many times',
    [
      send('abc'),
      { kind: 'reach', address: 'echo', times: 3, ring: 0 },
      { kind: 'cpu', rax: { mask: 0xff, is: 0x63 } },
    ],
  ],
  ['a ring', [send('U'), { kind: 'ring', ring: 3 }, { kind: 'cpu', ring: 3, cs: 0x23 }]],
  [
    'a fault',
    [
      send('P'),
      { kind: 'trap', vector: 14, source: 'fault', errorCode: 2, faultAddress: 0x10, address: 'page_fault' },
      { kind: 'cpu', rip: 'handler', rsp: { inside: 'stack' } },
    ],
  ],
  ['interrupts', [send('W'), { kind: 'trap', vector: 32, source: 'interrupt', times: 3 }]],
  ['an exit status', [send('X'), { kind: 'exit', status: 7 }, { kind: 'no-findings' }]],
  [
    'mappings',
    [
      {
        kind: 'mapping',
        address: '_start',
        physical: '_start',
        size: '4K',
        writable: false,
        user: false,
        executable: true,
        accessed: true,
      },
      { kind: 'mapping', address: 'gdt', writable: true, executable: false, dirty: true },
      { kind: 'mapping', address: 0, present: false },
    ],
  ],
  [
    'descriptors',
    [
      gdt(1, { type: 'code', dpl: 0, bits: 64 }),
      gdt(3, { type: 'data', dpl: 3, writable: true }),
      gdt(5, { type: 'tss', base: 'tss', limit: 103 }),
      gdt(99, { present: false }),
      {
        kind: 'descriptor',
        table: 'idt',
        index: 14,
        type: 'interrupt-gate',
        selector: 8,
        offset: 'handler',
        ist: 1,
      },
    ],
  ],
  ['the TSS', [{ kind: 'tss', rsp0: 0x9000, ist1: 'stack+256' }]],
  [
    'registers',
    [{ kind: 'cpu', mode: 'long', rbx: { min: 0x1234, max: '0x12_34', not: 0 }, gdt_base: 'gdt' }],
  ],
  [
    'memory across two pages',
    [
      { kind: 'write', address: '0x400ffe', value: '0x11223344', size: 4 },
      { kind: 'memory', address: '0x400ffe', space: 'physical', bytes: '44 33 22 11 00' },
      { kind: 'memory', address: '$gdt_base+8', value: '0x00209a0000000000' },
    ],
  ],
  [
    'disks',
    [
      send('D'),
      { kind: 'exit' },
      { kind: 'disk', bus: 'ide', sector: 1, text: 'written' },
      { kind: 'disk', offset: 3, text: 'given' },
    ],
  ],
  [
    'virtio',
    [
      send('V.'),
      { kind: 'output', text: '.' },
      { kind: 'virtio', device: 'console', status: 1, ready: false, used: 0 },
    ],
  ],
])('a check of %s passes', async (_, steps) => {
  expect((await failureOf(steps))?.message).toBeUndefined();
});

test.each<[Step[], string]>([
  [
    [send('ho'), { kind: 'output', text: 'hi' }],
    'Expected "hi" on the serial port, but "ho" came, and the budget of 2,000 instructions ran out.',
  ],
  [[send('ab'), { kind: 'output', text: 'b' }, { kind: 'output', text: 'a' }], 'but nothing came'],
  [[send('hi'), { kind: 'output', text: 'hi', on: 'debug' }], 'but it came on the serial port'],
  [[send('\x1b[2J'), { kind: 'output', text: 'hi' }], '"\\u001b[2J" came'],
  [[send('n=x\n'), { kind: 'output', pattern: 'n=\\d' }], 'a line that matches /n=\\d/'],
  [[{ kind: 'output', pattern: '(' }], "The check's own pattern is wrong"],
  [[send('S'), { kind: 'screen', text: 'Hi' }], 'Expected "Hi" on the screen, but it shows "Oi"'],
  [[send('a'), { kind: 'reach', address: 'echo', times: 2 }], 'that happened only 1 time'],
  [[send('a'), { kind: 'reach', address: 'echo', ring: 3 }], 'but it ran in ring 0'],
  [[{ kind: 'reach', address: 'kmain' }], 'Expected the kernel to have the symbol kmain'],
  [[send('X'), { kind: 'ring', ring: 3 }], 'to enter ring 3, but the guest exited by writing 3 to port 0xf4'],
  [[send('P'), { kind: 'trap', vector: 13 }], 'Expected #GP, but there was #PF'],
  [[send('P'), { kind: 'trap', vector: 14, faultAddress: 0x20 }], 'on 0x10 in ring 0 at page_fault'],
  [[send('X'), { kind: 'exit', status: 0 }], 'Expected exit status 0, but it is 7'],
  [[{ kind: 'exit' }], 'Expected the guest to end, but the budget'],
  [[send('C'), { kind: 'no-findings' }], 'Expected no findings, but there is one'],
  [[{ kind: 'mapping', address: 0 }], 'Expected 0x0 to be mapped, but PT[0] is not present.'],
  [[{ kind: 'mapping', address: '0x8000_0000_0000' }], 'cannot form that address'],
  [[{ kind: 'mapping', address: '0x5000', present: false }], 'it leads to physical address 0x5000'],
  [[{ kind: 'mapping', address: '0x5000', physical: 0 }], 'to be 0x0, but it is 0x5000'],
  [[{ kind: 'mapping', address: '_start', size: '2M' }], 'maps a 4K page'],
  [[{ kind: 'mapping', address: '_start', writable: true }], 'lacks W'],
  [[{ kind: 'mapping', address: '_start', user: true }], 'to be open to ring 3'],
  [[{ kind: 'mapping', address: 'gdt', executable: true }], 'sets NX'],
  [[{ kind: 'mapping', address: 'gdt', writable: false }], 'every level sets W'],
  [[gdt(7)], "Expected GDT entry 7 (offset 0x38) to be present, but it lies past the GDT's limit, 0x37."],
  [[gdt(1, { present: false })], 'it is a code segment with P set'],
  [[gdt(2, { type: 'code' })], 'to be a code segment, but it is a data segment'],
  [[gdt(1, { dpl: 3 })], 'to have DPL 3, but it has DPL 0'],
  [[gdt(1, { bits: 32 })], 'to be 32-bit, but it is 64-bit'],
  [[gdt(2, { writable: false })], 'to be read-only'],
  [[gdt(1, { ist: 1 })], 'to have the field ist'],
  [[gdt(3, { table: 'idt' })], 'Expected IDT gate 3 to be present, but its P bit is clear.'],
  [[gdt(13, { table: 'idt', ist: { min: 1 } })], 'the IST number in IDT gate 13 to be at least 0x1'],
  [[gdt(0, { table: 'ldt' })], 'no LDT is loaded'],
  [[{ kind: 'tss', rsp0: { inside: 'stack' } }], "Expected the TSS's RSP0 to lie in stack"],
  [[{ kind: 'cpu', mode: 'protected' }], 'the processor is in long mode'],
  [[{ kind: 'cpu', ring: 3 }], 'the processor is in ring 0'],
  [[{ kind: 'cpu', rflags: { mask: 0x200, is: 0x200 } }], 'Expected RFLAGS to have bit 9 set'],
  [[{ kind: 'cpu', cpu: 1, ring: 0 }], 'processor 1, which the machine does not have'],
  [
    [{ kind: 'cpu', rbx: 1, advice: 'Count again.' }],
    'Expected RBX to be 0x1, but it is 0x1234. Count again.',
  ],
  [[{ kind: 'memory', address: 'sector', text: 'wrote' }], 'but found "writt"'],
  [[{ kind: 'memory', address: 8, value: 0 }], '0x8 is not mapped'],
  [
    [{ kind: 'disk', bus: 'ide', sector: 1, bytes: '55aa' }],
    'Expected 55 aa at byte 0 of sector 1 of IDE disk 0, but found zeros.',
  ],
  [[{ kind: 'disk', sector: 9, value: 0 }], 'the disk has only'],
  [[{ kind: 'disk', disk: 1, value: 0 }], 'Expected virtio disk 1, but the machine has none.'],
  [[{ kind: 'virtio', device: 'block', status: 15 }], 'the status of virtio disk 0 to be 0xf, but it is 0x0'],
  [
    [{ kind: 'virtio', device: 'console', queue: 1, ready: true }],
    'queue 1 of the virtio console to be ready',
  ],
])('%j fails with: %s', async (steps, words) => {
  const failure = await failureOf(steps);
  expect(failure?.message).toContain(words);
  expect(failure?.step).toBe(steps.length);
});

describe('budgets', () => {
  test('a busy guest is stopped at the very instruction', async () => {
    expect((await failureOf([{ kind: 'exit' }], { instructions: 1234 }))?.at).toBe(1234);
  });

  test("a sleeping guest is stopped by the guest's seconds", async () => {
    const ticks = (times: number): Step[] => [send('W'), { kind: 'trap', vector: 32, times }];
    // The timer ticks 18.2 times a second.
    expect(await failureOf(ticks(17), { seconds: 1 })).toBeUndefined();
    expect((await failureOf(ticks(21), { seconds: 1 }))?.message).toContain('after it had waited for 1 s');
  });

  test('time passes only within them', async () => {
    const steps: Step[] = [send('W'), { kind: 'run', milliseconds: 500 }, { kind: 'cpu', ring: 0 }];
    expect(await failureOf(steps, { seconds: 1 })).toBeUndefined();
    expect((await failureOf(steps, { seconds: 0.25 }))?.message).toContain('Expected 500 ms to pass');
  });

  test('a flood of output fails the check', async () => {
    const failure = await failureOf([send('F'), { kind: 'exit' }], { instructions: 10_000_000 });
    expect(failure?.message).toContain('The guest printed more than');
  });
});

describe('several checks', () => {
  test("none sees another's writes to a disk", async () => {
    const written: Step = { kind: 'disk', bus: 'ide', sector: 1, text: 'written' };
    const results = await runChecks(
      [checkOf([send('D'), { kind: 'exit' }, written]), checkOf([written])],
      subject,
    );
    expect(results.map(({ failure }) => failure?.step)).toEqual([undefined, 1]);
  });

  test('cancelling keeps the results so far', async () => {
    let done = 0;
    const options = { onResult: () => done++, cancelled: () => done > 0 };
    expect(await runChecks([checkOf([]), checkOf([])], subject, options)).toHaveLength(1);
  });

  test('a failure has its output and findings, and is the same each time', async () => {
    const steps: Step[] = [send('byeC'), { kind: 'exit', status: 0 }];
    const failure = await failureOf(steps);
    expect(failure?.output).toBe('bye');
    expect(failure?.findings).toHaveLength(1);
    expect(await failureOf(steps)).toEqual(failure);
  });
});

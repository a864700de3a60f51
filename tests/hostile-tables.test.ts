/** System instructions on descriptor tables that are nearly right. The guest may crash; the host must not. */
import { expect, test } from 'vitest';
import { buildBootSector } from './guests/build.ts';
import { runGuest } from './guests/run.ts';
import { Random } from './instructions/random.ts';

const ROUNDS = Number(process.env.TABLE_ROUNDS ?? 120);
const STEPS = 100;
const AT = { mode: 0xf00, gdt: 0x1000, idt: 0x1200, tasks: 0x1400, code: 0x2000, stack: 0x3000, end: 0x4000 };
const BYTES = { slot: 16, task: 0x80, frame: 0x40 };
const SLOTS = 32;
const TASKS = 8;
const MODES = { real: 0, protected: 1, long: 2 };

/** It stops for the host to fill in the tables, and then enters the mode that the host chose. */
const ENTRY = `
  cli; movl $0xa007, 0x9000; movl $0xb007, 0xa000; movl $0x87, 0xb000; out %al, $0xf4
  mov $${AT.stack + 0x800}, %esp; lgdt gdt; lidt idt
  cmpb $${MODES.protected}, ${AT.mode}; jb 3f; mov $1, %ebx; je 1f
  mov $0x20, %eax; mov %eax, %cr4; mov $0x9000, %ax; mov %eax, %cr3
  mov $0xc0000080, %ecx; mov $0x101, %ax; xor %edx, %edx; wrmsr; bts $31, %ebx
  1: mov %ebx, %cr0; ljmp $8, $2f
  3: ljmp $0, $${AT.code}
  gdt: .word ${8 * SLOTS - 1}, ${AT.gdt}, 0
  idt: .word ${16 * SLOTS - 1}, ${AT.idt}, 0
  .code32
  2: mov $0x10, %eax; mov %eax, %ss; mov %eax, %ds; mov $0x18, %al; ltr %ax; ljmp $0x28, $${AT.code}`;

/** Far transfers, traps, segment loads and moves to system registers. Operands are EAX or the stack's top. */
const INSTRUCTIONS =
  `cf cf cf 48cf 48cf 66cf cb 48cb 66cb ca0400 ff1c24 ff1c24 ff2c24 ff2c24 66ff1c24 48ff1c24
  cc f1 ce cd05 cd0d cd1f 8ed0 8ed8 8ee0 17 0fb22424 0f00d0 0f00d8 0f02c0 0f03c0 0f00e0 0f011424 0f011c24 9d
  0f05 0f07 480f07 0f34 0f35 0f01f8 0f22c0 0f22d8 0f22e0 0f01f0 0f23c0 0f23f8 ec f4`.split(/\s+/);

const hex32 = (value) => Buffer.from(Uint32Array.of(value).buffer).toString('hex');

/** Makers of values that are usually what their place calls for. */
function plausible(random, long) {
  const mostly = (value) => (random.oneIn(20) ? random.uint32() : value);
  const selector = () => 8 * random.below(SLOTS + 1) + random.pick([0, 0, 0, 3, 3, 1, 4]);
  const usually = (value) => (random.oneIn(4) ? selector() : value);
  const offset = () => mostly(AT.code + BYTES.slot * random.below(SLOTS));
  const pointer = () => mostly(AT.stack + BYTES.frame * random.between(8, 56));
  const access = (types) => (mostly(random.pick(types) | random.pick([0x80, 0xe0, 0xe0, 0xa0])) & 0xff) << 8;
  const gate = (types) => {
    const high = access(types);
    const target = (high & 0xf00) === 0x500 ? selector() : usually(0x28);
    return [(offset() & 0xffff) | (target << 16), mostly(high | random.pick([0, 0, 1, 31]))];
  };
  const frame = () => {
    const [code, data] = random.oneIn(2) ? [0x28, 0x10] : [0x33, 0x3b];
    const flags = mostly(random.pick([2, 2, 2, 0x102, 0x3002, 0x4002, 0x20002, 0x23002, 0x40002]));
    return [offset(), usually(code), flags, pointer(), usually(data)];
  };
  const task = () => {
    const [eip, cs, flags, , ss] = frame();
    const stacks = [0, 1, 2].flatMap(() => [pointer(), long ? mostly(0) : usually(0x10)]);
    const registers = Array.from({ length: 8 }, pointer);
    const segments = [usually(ss), cs, ss, ss, 0, 0];
    return [selector(), ...stacks, pointer(), eip, flags, ...registers, ...segments, usually(0), mostly(0)];
  };
  const tss = () => [
    mostly(((AT.tasks + BYTES.task * random.below(TASKS)) << 16) | 0x7f),
    access([1, 2, 3, 9, 9, 9, 11]),
  ];
  const descriptor = () =>
    random.pick([
      gate([4, 5, 12, 12]),
      tss(),
      tss(),
      [mostly(0xffff), mostly((random.below(256) << 16) | access([0x12, 0x16, 0x1a, 0x1e]))],
      [0, 0],
    ]);
  // mov $frame, %esp; mov $operand, %eax; the instruction
  const code = () =>
    `bc${hex32(pointer())}b8${hex32(random.pick([selector, pointer, offset])())}${random.pick(INSTRUCTIONS)}`;
  return { gate, frame, task, descriptor, code };
}

function scramble(memory, random, long) {
  const make = plausible(random, long);
  const put = (at, words, stride = 4) => {
    for (const [index, word] of words.entries()) memory.writeUInt32LE(word >>> 0, at + index * stride);
  };
  memory.fill(0, AT.gdt, AT.end).fill(0x90, AT.code, AT.code + SLOTS * BYTES.slot);
  for (let slot = 0; slot < SLOTS; slot++) {
    put(AT.gdt + 8 * slot, make.descriptor());
    put(AT.idt + (long ? 16 : 8) * slot, make.gate(long ? [14, 15] : [5, 6, 7, 14, 14, 14, 15, 15]));
    memory.write(make.code(), AT.code + BYTES.slot * slot, 'hex');
  }
  for (let task = 0; task < TASKS; task++) put(AT.tasks + BYTES.task * task, make.task());
  for (let at = AT.stack; at < AT.end; at += BYTES.frame)
    put(at, make.frame(), long ? random.pick([4, 8]) : 4);
  // The entry's code, data and TSS; then code for rings 0 and 3, and data for ring 3.
  const size = long ? 0xaf0000 : 0xcf0000;
  put(AT.gdt + 0x08, [0xffff, 0xcf9a00, 0xffff, 0xcf9200, (AT.tasks << 16) | 0x7f, 0x8900, 0, 0]);
  put(AT.gdt + 0x28, [0xffff, size | 0x9a00, 0xffff, size | 0xfa00, 0xffff, 0xcff200]);
}

test('random descriptors, gates, tasks and frames never throw on the host', async () => {
  const { machine } = await runGuest(await buildBootSector(ENTRY), { engine: 'interpreter', memoryMiB: 2 });
  const { ram, cpus } = machine;
  const [saved, memory] = [machine.save(), Buffer.from(ram.bytes.slice(0, 0x10000))];
  const seen = new Set();
  for (let round = 0; round < ROUNDS; round++) {
    const random = new Random(`tables ${round}`);
    memory[AT.mode] = random.oneIn(10) ? MODES.real : random.pick([MODES.protected, MODES.long]);
    scramble(memory, random, memory[AT.mode] === MODES.long);
    ram.willWrite(0, memory.length);
    ram.bytes.set(memory);
    machine.restore(saved);
    for (let step = 0; step < STEPS; step++) {
      if (machine.run({ instructions: 1, wait: 1000 }).reason !== 'slice') break;
      const [{ mode, cpl, tr }] = cpus;
      seen.add(`${mode} ${cpl}`).add(tr.selector > 0x18 ? 'another task' : 'the first task');
    }
  }
  const places = ['real 0', 'virtual-8086 3', 'protected 3', 'compatibility 0', 'long 3', 'another task'];
  expect([...seen]).toEqual(expect.arrayContaining(places));
});

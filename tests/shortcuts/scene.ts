/** A small kernel's tables, with a few random bits flipped, and one instruction that uses them. */
import { CR0, CR4, EFER, RFLAGS } from '../../emulator-worker/arch/registers.ts';
import { FILE } from '../../emulator-worker/cpu/layout.ts';
import { Machine } from '../../emulator-worker/machine/machine.ts';

const AT = {
  tables: 0x1000,
  gdt: 0x6000,
  idt: 0x7000,
  tss: 0x8000,
  stack: 0x9800,
  inner: 0xa800,
  code: 0xb000,
  data: 0xc000,
};
export const SCENE_BYTES = 0xe000;
const [KERNEL_CODE, KERNEL_DATA, USER_CODE, USER_DATA] = [0x08, 0x10, 0x1b, 0x23];
const VECTOR = 0x21;
const [RAX, RDX, RBX, RSP] = [0, 2, 3, 4];
/** Present, writable, user and accessed. */
const USED = 0x27n;
const FLAG_BITS = [0, 6, 8, 9, 10, 11, 12, 13, 14, 16, 17, 18, 19, 21];

const INSTRUCTIONS = {
  enterHandler: () => [
    [0xcd, VECTOR],
    [0x0f, 0x0b],
    [0x8b, 0x03],
  ],
  interruptReturn: (long) => [...new Array(7).fill(long ? [0x48, 0xcf] : [0xcf]), [0x66, 0xcf]],
  // mov ds, dx and the like for ES, SS and GS.
  loadSegment: () => [0xda, 0xc2, 0xd2, 0xea].map((operands) => [0x8e, operands]),
  // mov eax, [rbx], mov [rbx], eax and add [rbx], eax; then a load and a store in turn.
  refill: () => [
    [0x8b, 0x03],
    [0x89, 0x03],
    [0x01, 0x03],
    [0x8b, 0x0b, 0x88, 0x03],
    // Stores of 2, 8 (in 64-bit code) and 16 bytes.
    [0x66, 0x89, 0x03],
    [0x48, 0x89, 0x03],
    [0x0f, 0x11, 0x03],
  ],
};

export const SHORTCUTS = Object.keys(INSTRUCTIONS);

export function newMachine() {
  return new Machine({ memoryMiB: 2, engine: 'interpreter' });
}

function segment(selector, long) {
  const code = selector === KERNEL_CODE || selector === USER_CODE;
  const attributes = (code ? 0x9b : 0x93) | ((selector & 3) << 5) | (code && long ? 0xa000 : 0xc000);
  return { selector, base: 0n, limit: 0xffffffff, attributes };
}

/** Gives the places that the shortcut reads, as address and length. */
function writeTables({ ram }, long, random) {
  const width = long ? 8 : 4;
  const put = (address, value, bytes = width) => {
    const data = Buffer.alloc(8);
    data.writeBigUInt64LE(BigInt(value));
    ram.write(address, data.subarray(0, bytes));
  };
  ram.write(0, new Uint8Array(SCENE_BYTES));
  const lastTable = long ? 4 * AT.tables : 2 * AT.tables;
  const entries = [[lastTable + (AT.data >> 12) * width, width]];
  for (let table = AT.tables; table < lastTable; table += AT.tables) {
    put(table, BigInt(table + AT.tables) | USED);
    entries.push([table, 1], [table + width - 1, 1]);
  }
  for (let page = 0; page < SCENE_BYTES; page += 0x1000)
    put(lastTable + (page >> 12) * width, BigInt(page) | USED);
  put(entries[0][0], AT.data | random.pick([0x07, 0x27, 0x67, 0x167, 0x63, 0x65, 0x00]));

  for (const selector of [KERNEL_CODE, KERNEL_DATA, USER_CODE, USER_DATA]) {
    put(AT.gdt + (selector & ~3), (BigInt(segment(selector, long).attributes | 0xf00) << 40n) | 0xffffn, 8);
  }
  const gates = [6, 14, VECTOR].map((vector) => [AT.idt + vector * 2 * width, 2 * width]);
  for (const [gate] of gates) {
    put(
      gate,
      (BigInt(random.pick([0xee00, 0xef00, long ? 0xee01 : 0x8e00])) << 32n) |
        BigInt((KERNEL_CODE << 16) | (AT.code + 0x100)),
      8,
    );
  }
  put(AT.tss + 4, AT.inner);
  if (long) put(AT.tss + 0x24, AT.inner - 0x104);
  else put(AT.tss + 8, KERNEL_DATA);

  const [code, stack] = random.pick([
    [KERNEL_CODE, KERNEL_DATA],
    [KERNEL_CODE, 0],
    [USER_CODE, USER_DATA],
  ]);
  const frame = [AT.code + 0x100, code, randomFlags(random), AT.inner, stack];
  for (const [index, item] of frame.entries()) put(AT.stack + index * width, item);
  return {
    enterHandler: [...gates, [AT.gdt + KERNEL_CODE, 16], [AT.tss + 4, 8]],
    interruptReturn: [
      [AT.gdt + KERNEL_CODE, 32],
      [AT.stack, 5 * width],
      [AT.stack + width, 1],
      [AT.stack + 4 * width, 1],
    ],
    loadSegment: [
      [AT.gdt + KERNEL_DATA, 8],
      [AT.gdt + (USER_DATA & ~3), 8],
    ],
    refill: [entries[0], [entries[0][0], 2], ...entries],
  };
}

function randomFlags(random) {
  return FLAG_BITS.reduce((flags, bit) => (random.oneIn(10) ? flags | (1 << bit) : flags), RFLAGS.ONE);
}

function setRegisters(cpu, long, random, user) {
  const maybe = (bit, odds = 2) => (random.oneIn(odds) ? bit : 0);
  const limit = (usual, short) => (random.oneIn(8) ? random.below(short) : usual);
  cpu.cr0 = (CR0.PE | CR0.PG | maybe(CR0.WP) | maybe(CR0.AM)) >>> 0;
  cpu.cr3 = AT.tables;
  cpu.cr4 =
    CR4.OSFXSR | (long ? CR4.PAE : 0) | maybe(CR4.PGE) | maybe(CR4.PSE) | maybe(CR4.SMAP, 6) | maybe(CR4.PKE);
  cpu.efer = long ? EFER.LME | EFER.LMA | maybe(EFER.NXE) : 0;
  cpu.pkru = random.pick([0, 0, 0x55555554, 0x55555554, 2]);
  cpu.cpl = user ? 3 : 0;
  const [code, stack] = user ? [USER_CODE, USER_DATA] : [KERNEL_CODE, KERNEL_DATA];
  const data = () => (random.oneIn(12) ? stack : USER_DATA);
  cpu.segments = [data(), code, stack, data(), data(), data()].map((selector) => segment(selector, long));
  cpu.gdtr = { base: BigInt(AT.gdt), limit: limit(0x27, 0x28) };
  cpu.idtr = { base: BigInt(AT.idt), limit: limit(0xfff, 0x230) };
  cpu.tr = {
    selector: 0x28,
    base: BigInt(AT.tss),
    limit: limit(0x67, 0x30),
    attributes: random.oneIn(10) ? 0x83 : 0x8b,
  };
  cpu.rflags = randomFlags(random) & ~RFLAGS.VM;
  cpu.rip = BigInt(AT.code);
  cpu.setRegister(RAX, random.bits(64));
  cpu.set32(
    RDX,
    random.pick([0, KERNEL_DATA, KERNEL_DATA, USER_DATA, USER_DATA, USER_CODE]) ^
      (random.oneIn(3) ? random.below(8) : 0),
  );
  cpu.file.bytes.set(random.bytes(16), FILE.xmm);
  cpu.set32(RBX, AT.data + random.pick([0, 0x10, 0x7f3, 0xffc, 0xffe]));
  cpu.set32(RSP, random.oneIn(10) ? (AT.stack & ~0xfff) + random.below(0x40) : AT.stack);
  cpu.refresh();
}

/** The machine must be as new. Gives the number of instructions to run. */
export function arrange(machine, shortcut, random) {
  const [cpu] = machine.cpus;
  const long = random.oneIn(2);
  const places = writeTables(machine, long, random)[shortcut];
  const code = random.pick(INSTRUCTIONS[shortcut](long));
  machine.ram.write(AT.code, Uint8Array.from(code));
  setRegisters(cpu, long, random, random.oneIn(shortcut === 'interruptReturn' ? 8 : 2));

  // The shortcuts for traps decline unless the TLB has all that they touch.
  for (const address of [AT.gdt, AT.idt, AT.tss, AT.stack, AT.inner])
    cpu.mmu.tryTranslate(address, 'write', 0);
  if (random.oneIn(4)) cpu.mmu.tryTranslate(AT.data, 'read', 0);
  for (let flips = random.below(3); flips > 0; flips--) {
    const [start, length] = random.pick(places);
    const address = start + random.below(length);
    machine.ram.write(address, Uint8Array.of(machine.ram.bytes[address] ^ (1 << random.below(8))));
  }
  return code.length === 4 || (shortcut === 'interruptReturn' && random.oneIn(2)) ? 2 : 1;
}

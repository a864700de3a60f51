import { expect, test } from 'vitest';
import { Machine } from '../../machine/machine.ts';
import { NO_SYMBOLS, type Symbols } from '../symbols/symbols.ts';
import { backtrace } from './backtrace.ts';
import { loadDisassembler } from './disassembler.ts';
import { listCode } from './listing.ts';
import { inspectRegisters } from './registers.ts';

const disassembler = await loadDisassembler();
const machine = new Machine({ memoryMiB: 2 });
const [cpu] = machine.cpus;
const [RSP, CS, SS] = [4, 1, 2];
const START = 0x7000n;

const symbols: Symbols = {
  ...NO_SYMBOLS,
  symbolAt: (address) =>
    address >= START && address < START + 0x100n ? { name: 'main', start: START, size: 0x100 } : undefined,
};

function put(address: bigint, hex: string): void {
  const bytes = Buffer.from(hex.replaceAll(' ', ''), 'hex');
  for (const [index, byte] of bytes.entries()) machine.physical.write(Number(address) + index, 1, byte);
}

test.each([
  ['89 d8', 16, 'mov ax, bx', 'mov %bx, %ax'],
  ['89 d8', 32, 'mov eax, ebx', 'mov %ebx, %eax'],
  ['48 8b 45 f8', 64, 'mov rax, [rbp-8]', 'mov -8(%rbp), %rax'],
  ['e8 0b 00 00 00', 64, 'call main+0x10', 'call main+0x10'],
  ['8b 05 1a 00 00 00', 64, 'mov eax, [main+0x20]', 'mov main+0x20, %eax'],
  ['ea 1c 7c 10 00', 16, 'jmp far 0x10:0x7c1c', 'ljmp $0x10, $0x7c1c'],
  ['0f 22 d8', 64, 'mov cr3, rax', 'mov %rax, %cr3'],
] as const)('%s in %i-bit code is %s', (hex, bits, intel, att) => {
  put(START, hex);
  const text = (syntax) =>
    disassembler.instructionAt(cpu, START, { bits, syntax, symbols, codeBase: 0n }).text;
  expect([text('intel'), text('att')]).toEqual([intel, att]);
});

test.each([
  ['48 cf', { mnemonic: 'iretq', flow: 'return' }],
  ['0f 05', { mnemonic: 'syscall', flow: 'interrupt' }],
  ['74 02', { flow: 'branch', target: START + 4n }],
  ['f3 aa', { repeats: true, operands: [{ segment: 'es', base: 'rdi', bytes: 1 }, { name: 'al' }] }],
  ['b8 08 70 00 00', { text: 'mov eax, 0x7008', note: 'main+0x8' }],
  ['06', { mnemonic: 'invalid', flow: 'invalid' }],
])('%s is classified', (hex, expected) => {
  put(START, hex);
  expect(disassembler.instructionAt(cpu, START, { bits: 64, symbols, codeBase: 0n })).toMatchObject(expected);
});

test('the instructions before an address are found, though an operand looks like two nops', () => {
  put(START - 0x80n, 'b8 00 00 90 90 '.repeat(51));
  put(START, 'b8 00 00 90 90 '.repeat(30));
  const request = { address: START + 125n, before: 3, after: 2, bits: 32, codeBase: 0n } as const;
  for (const known of [symbols, NO_SYMBOLS]) {
    const listed = listCode(cpu, disassembler, { ...request, symbols: known });
    expect(listed.map(({ address }) => Number(address - START))).toEqual([110, 115, 120, 125, 130]);
  }
});

test('a backtrace in real mode follows a near call and an int, through their segments', () => {
  const segment = (index: number, selector: number): void =>
    cpu.setSegment(index, { ...cpu.segment(index), selector, base: BigInt(selector * 16) });
  segment(CS, 0x800);
  segment(SS, 0x900);
  cpu.refresh();
  // The handler: push ax; call 6; pop ax; iret. At 6: pop bx; ret.
  put(0x8000n, '50 e8 02 00 58 cf 5b c3');
  // BX, the return address, AX, and then IP, CS and FLAGS.
  put(0x9100n, '1111 0400 2222 3400 c007 0202');
  cpu.rip = 6n;
  cpu.setRegister(RSP, 0x100n);
  const frames = backtrace(machine, cpu, NO_SYMBOLS, disassembler, 3);
  expect(frames.map(({ address, stack, waitsFor }) => [address, stack, waitsFor])).toEqual([
    [0x8006n, 0x9100n, undefined],
    [0x8004n, 0x9104n, 'call'],
    [0x7c34n, 0x910cn, 'trap'],
  ]);
});

test('flags, control registers and segment caches are decoded', () => {
  cpu.rflags = 0x3243;
  cpu.cr0 = 0x60000010;
  const { general, control, segments, float } = inspectRegisters(cpu, NO_SYMBOLS);
  const set = ({ fields }) =>
    fields.filter(({ value }) => value).map(({ label, value }) => `${label}=${value}`);
  expect(set(general.at(-1))).toEqual(['CF=1', 'ZF=1', 'IF=1', 'IOPL=3']);
  // SDM vol. 3, table 10-1: after a reset MXCSR is 0x1f80, and each segment has 64 KiB.
  expect(set(control[0])).toEqual(['ET=1', 'NW=1', 'CD=1']);
  expect(set(float[0])).toEqual(['IM=1', 'DM=1', 'ZM=1', 'OM=1', 'UM=1', 'PM=1']);
  expect(segments.find(({ name }) => name === 'DS').note).toBe('base 0x0, limit 0xffff');
});

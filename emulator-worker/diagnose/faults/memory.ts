/** Guest memory as a processor sees it, read without leaving a trace. */
import type { Cpu } from '../../cpu/cpu.ts';
import { decode } from '../../cpu/decode/decoder.ts';
import type { CodeSize } from '../../cpu/decode/instruction.ts';
import { type Access, peekLinear, type Walk, walk } from '../../inspect/walk.ts';

const KERNEL_READ: Access = { kind: 'read', user: false };
const LONGEST_CALL = 7;

export function walkTo(cpu: Cpu, address: bigint, access = KERNEL_READ): Walk {
  return walk(cpu.board.physical, cpu, address, access);
}

export function physicalOf(cpu: Cpu, address: bigint): number | undefined {
  return walkTo(cpu, address).physical;
}

/** Whether a linear address leads to RAM. */
export function isBacked(cpu: Cpu, address: bigint): boolean {
  return (physicalOf(cpu, address) ?? Number.POSITIVE_INFINITY) < cpu.board.physical.ram.size;
}

function littleEndian(bytes: Uint8Array): bigint {
  return bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
}

/** Undefined if it is not all mapped. */
export function peek(cpu: Cpu, address: bigint, length: number): bigint | undefined {
  const bytes = peekLinear(
    cpu.board.physical,
    cpu,
    BigInt.asUintN(cpu.longModeActive ? 64 : 32, address),
    length,
  );
  return bytes.length === length ? littleEndian(bytes) : undefined;
}

export function peekPhysical({ board }: Cpu, address: number, length: number): bigint {
  return littleEndian(Uint8Array.from({ length }, (_, offset) => board.physical.peek(address + offset, 1)));
}

/** Whether a `call` ends just before an address. */
export function isReturnAddress(cpu: Cpu, address: bigint, codeSize: CodeSize): boolean {
  const bytes = peekLinear(cpu.board.physical, cpu, address - BigInt(LONGEST_CALL), LONGEST_CALL);
  if (address < LONGEST_CALL || bytes.length < LONGEST_CALL) return false;
  return bytes.some((_, start) => {
    const code = decode(bytes, start, LONGEST_CALL, codeSize);
    return typeof code !== 'string' && code.mnemonic === 'call' && start + code.length === LONGEST_CALL;
  });
}

export function distance(one: bigint, other: bigint): bigint {
  return one > other ? one - other : other - one;
}

/** Where a processor is in its code and its stack, as linear addresses. */
import { ATTRIBUTE } from '../../arch/descriptor-layout.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import { CS, RSP, SS } from '../../cpu/decode/instruction.ts';

export type Bits = 16 | 32 | 64;

function bitsOf(cpu: Cpu, segment: number): Bits {
  if (cpu.mode === 'long') return 64;
  return cpu.attributes(segment) & ATTRIBUTE.big ? 32 : 16;
}

export function codeBits(cpu: Cpu): Bits {
  return bitsOf(cpu, CS);
}

/** 64-bit code ignores the bases of ES, CS, SS and DS. */
export function segmentBase(cpu: Cpu, segment: number): bigint {
  return cpu.mode === 'long' ? 0n : cpu.segment(segment).base;
}

export function linear(bits: Bits, base: bigint, offset: bigint): bigint {
  return BigInt.asUintN(bits === 64 ? 64 : 32, base + offset);
}

export function codeAddress(cpu: Cpu): bigint {
  return linear(codeBits(cpu), segmentBase(cpu, CS), cpu.rip);
}

/** The part of RSP that counts. */
export function stackPointer(cpu: Cpu): bigint {
  return BigInt.asUintN(bitsOf(cpu, SS), cpu.register(RSP));
}

export function stackAddress(cpu: Cpu): bigint {
  return linear(codeBits(cpu), segmentBase(cpu, SS), stackPointer(cpu));
}

/** One unfinished call of a function, and the reading of its stack and code that every way of unwinding needs. */
import { type Descriptor, decodeDescriptor } from '../../arch/descriptor.ts';
import { DESCRIPTOR_BYTES } from '../../arch/descriptor-layout.ts';
import { decodeSelector, isNullSelector } from '../../arch/selector.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import { CS, RSP, SS } from '../../cpu/decode/instruction.ts';
import type { Symbols } from '../symbols/symbols.ts';
import { peekLinear } from '../walk.ts';
import type { Disassembler, Instruction } from './instruction.ts';
import { type Bits, codeBits, linear, segmentBase, stackPointer } from './position.ts';

/** By the numbers that instructions use. Undefined where a value is lost. */
export type KnownRegisters = (bigint | undefined)[];

export interface Activation {
  readonly bits: Bits;
  readonly ring: number;
  readonly codeBase: bigint;
  readonly stackBase: bigint;
  /** Where it goes on, as an offset in its code segment. */
  readonly ip: bigint;
  readonly registers: Readonly<KnownRegisters>;
  /** Why it is not running, unless it is the innermost. */
  readonly waitsFor: 'call' | 'trap' | 'system-call' | undefined;
}

export interface Program {
  readonly cpu: Cpu;
  readonly symbols: Symbols;
  readonly disassembler: Disassembler;
}

/** `syscall` and `sysenter` both have two. */
export const SYSTEM_CALL_BYTES = 2n;
/** The lengths that a `call` can have, the usual ones first. */
const CALL_LENGTHS = [5n, 2n, 3n, 6n, 7n, 4n, 8n];

export function innermostActivation(cpu: Cpu): Activation {
  const registers = cpu.generalRegisters();
  return {
    bits: codeBits(cpu),
    ring: cpu.cpl,
    codeBase: segmentBase(cpu, CS),
    stackBase: segmentBase(cpu, SS),
    ip: cpu.rip,
    registers: registers.with(RSP, stackPointer(cpu)),
    waitsFor: undefined,
  };
}

export function resumeAddress({ bits, codeBase, ip }: Activation): bigint {
  return linear(bits, codeBase, ip);
}

/** An address in the instruction that it is at. A call may be the last thing in its function. */
export function ownAddress(activation: Activation): bigint {
  const { waitsFor } = activation;
  return resumeAddress(activation) - (waitsFor === 'call' || waitsFor === 'system-call' ? 1n : 0n);
}

export function peekValue(cpu: Cpu, address: bigint, length: number): bigint | undefined {
  const bytes = peekLinear(cpu.board.physical, cpu, address, length);
  return bytes.length < length
    ? undefined
    : bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
}

export function stackWord(cpu: Cpu, { bits, stackBase }: Activation, offset: bigint): bigint | undefined {
  return peekValue(cpu, linear(bits, stackBase, offset), bits / 8);
}

export function descriptorOf(cpu: Cpu, selector: number): Descriptor | undefined {
  const { table, index } = decodeSelector(selector);
  const { base, limit } = table === 'ldt' ? cpu.ldtr : cpu.gdtr;
  const offset = index * DESCRIPTOR_BYTES;
  if (isNullSelector(selector) || offset > limit) return undefined;
  const raw = peekValue(cpu, base + BigInt(offset), DESCRIPTOR_BYTES);
  return raw === undefined ? undefined : decodeDescriptor(raw);
}

export function instructionOf(
  { cpu, disassembler }: Program,
  where: Activation,
  address: bigint,
): Instruction | undefined {
  return disassembler.instructionAt(cpu, address, { bits: where.bits, codeBase: where.codeBase });
}

/** The call that would return to where this activation goes on. It is what makes a return address believable. */
export function callBefore(program: Program, caller: Activation): Instruction | undefined {
  const end = resumeAddress(caller);
  for (const length of CALL_LENGTHS) {
    const instruction = end >= length ? instructionOf(program, caller, end - length) : undefined;
    if (instruction?.flow === 'call' && instruction.bytes.length === Number(length)) return instruction;
  }
  return undefined;
}

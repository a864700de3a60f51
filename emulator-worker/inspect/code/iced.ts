/** Disassembles with iced-x86, whose objects live in its own Wasm memory and must be freed. */
import * as iced from 'iced-x86';
import { hex } from '../../arch/bit-layout.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import { CS, MAX_INSTRUCTION_BYTES } from '../../cpu/decode/instruction.ts';
import { NO_SYMBOLS, nameAt, type Symbols } from '../symbols/symbols.ts';
import { peekLinear } from '../walk.ts';
import type { Disassembler, Flow, Instruction, Operand, Reading, Syntax } from './instruction.ts';
import { type Bits, codeBits, linear, segmentBase } from './position.ts';

const { Decoder, DecoderError, DecoderOptions, FlowControl, Formatter, FormatterSyntax } = iced;
const { MemorySizeExt, Mnemonic, OpKind, Register } = iced;

const FLOWS: Partial<Record<iced.FlowControl, Flow>> = {
  [FlowControl.UnconditionalBranch]: 'jump',
  [FlowControl.IndirectBranch]: 'jump',
  [FlowControl.ConditionalBranch]: 'branch',
  [FlowControl.Return]: 'return',
  [FlowControl.Call]: 'call',
  [FlowControl.IndirectCall]: 'call',
  [FlowControl.Interrupt]: 'interrupt',
  [FlowControl.Exception]: 'invalid',
};
const SYSTEM_CALLS = ['syscall', 'sysenter'];
/** Smaller numbers are rarely addresses, even where a symbol has that one. */
const LOWEST_NAMED = 0x1000n;

function formatter(syntax: iced.FormatterSyntax): iced.Formatter {
  return Object.assign(new Formatter(syntax), {
    hexPrefix: '0x',
    hexSuffix: '',
    uppercaseHex: false,
    branchLeadingZeros: false,
    showBranchSize: false,
    spaceAfterOperandSeparator: true,
  });
}

const FORMATTERS = { intel: formatter(FormatterSyntax.Intel), att: formatter(FormatterSyntax.Gas) };
const decoded = new iced.Instruction();

function decoding<T>(bytes: Uint8Array, bits: Bits, use: (decoder: iced.Decoder) => T): T {
  const decoder = new Decoder(bits, bytes, DecoderOptions.None);
  try {
    return use(decoder);
  } finally {
    decoder.free();
  }
}

function nameOf(register: iced.Register): string | undefined {
  return register === Register.None ? undefined : Register[register].toLowerCase();
}

function operandOf(index: number): Operand[] {
  const kind = decoded.opKind(index);
  if (kind === OpKind.Register) return [{ kind: 'register', name: nameOf(decoded.opRegister(index)) ?? '' }];
  if (kind < OpKind.Immediate8) return [];
  if (kind < OpKind.MemorySegSI) return [{ kind: 'immediate', value: decoded.immediate(index) }];
  const explicit = decoded.isIpRelMemoryOperand ? undefined : nameOf(decoded.memoryBase);
  // A string instruction's operands are of kinds such as `MemorySegRSI` and `MemoryESDI`.
  const [, segment, base] = /^Memory(Seg|ES)(\w+)$/.exec(OpKind[kind]) ?? [];
  return [
    {
      kind: 'memory',
      segment: segment === 'ES' ? 'es' : (nameOf(decoded.memorySegment) ?? 'ds'),
      base: base?.toLowerCase() ?? explicit,
      index: nameOf(decoded.memoryIndex),
      scale: decoded.memoryIndexScale,
      displacement: BigInt.asUintN(64, decoded.memoryDisplacement),
      bytes: MemorySizeExt.size(decoded.memorySize),
    },
  ];
}

/** A target or a fixed address is replaced by its name. Another number might be anything, and gets a note. */
function withNames(
  text: string,
  { target, operands }: Pick<Instruction, 'target' | 'operands'>,
  symbols: Symbols,
): Pick<Instruction, 'text' | 'note'> {
  const memory = operands.find((operand) => operand.kind === 'memory');
  const flat = memory && memory.segment !== 'fs' && memory.segment !== 'gs' ? memory : undefined;
  const fixed = target ?? (flat && !flat.base && !flat.index ? flat.displacement : undefined);
  const name = fixed !== undefined && text.includes(hex(fixed)) && nameAt(symbols, fixed);
  if (name)
    return { text: text.replace(new RegExp(`(?<!\\$)${hex(fixed)}\\b`), () => name), note: undefined };
  const immediates = operands.map((operand) => (operand.kind === 'immediate' ? operand.value : 0n));
  const numbers = [target ?? 0n, flat?.displacement ?? 0n, ...immediates].filter(
    (value) => value >= LOWEST_NAMED,
  );
  return { text, note: numbers.map((value) => nameAt(symbols, value)).find(Boolean) };
}

function format(syntax: Syntax): string {
  const text = FORMATTERS[syntax].format(decoded);
  const far = decoded.op0Kind === OpKind.FarBranch16 || decoded.op0Kind === OpKind.FarBranch32;
  // iced puts the offset before the selector, where the manuals have `selector:offset`.
  return far && syntax === 'intel' ? text.replace(/(\w+), (\w+)$/, '$2:$1') : text;
}

function instructionAt(cpu: Cpu, address: bigint, reading: Reading = {}): Instruction | undefined {
  const {
    symbols = NO_SYMBOLS,
    syntax = 'intel',
    bits = codeBits(cpu),
    codeBase = segmentBase(cpu, CS),
  } = reading;
  const bytes = peekLinear(cpu.board.physical, cpu, address, MAX_INSTRUCTION_BYTES);
  const complete = decoding(bytes, bits, (decoder) => {
    decoder.ip = linear(bits, -codeBase, address);
    decoder.decodeOut(decoded);
    return decoder.lastError !== DecoderError.NoMoreBytes;
  });
  if (!complete) return undefined;
  const mnemonic = Mnemonic[decoded.mnemonic].toLowerCase();
  const near = decoded.op0Kind >= OpKind.NearBranch16 && decoded.op0Kind <= OpKind.NearBranch64;
  const target = near ? linear(bits, codeBase, decoded.nearBranchTarget) : undefined;
  const operands = Array.from({ length: decoded.opCount }, (_, index) => operandOf(index)).flat();
  return {
    address,
    bytes: bytes.slice(0, decoded.isInvalid ? 1 : decoded.length),
    ...withNames(format(syntax), { target, operands }, symbols),
    mnemonic,
    flow: SYSTEM_CALLS.includes(mnemonic) ? 'interrupt' : (FLOWS[decoded.flowControl] ?? 'next'),
    target,
    operands,
    stackChange: decoded.stackPointerIncrement,
    repeats: decoded.isStringInstruction && (decoded.hasRepPrefix || decoded.hasRepnePrefix),
  };
}

function boundaries(bytes: Uint8Array, bits: Bits): number[] | undefined {
  return decoding(bytes, bits, (decoder) => {
    const offsets: number[] = [];
    while (decoder.canDecode) {
      offsets.push(decoder.position);
      decoder.decodeOut(decoded);
      if (decoded.isInvalid) return undefined;
    }
    return offsets;
  });
}

export const disassembler: Disassembler = { instructionAt, boundaries };

/** iced-x86 as a second opinion: what it makes of some bytes, restated in our decoder's terms. */
import iced from 'iced-x86';
import {
  type CodeSize,
  DS,
  FS,
  NO_REGISTER,
  type Operand,
  RIP_RELATIVE,
  type Size,
  SS,
} from '../../emulator-worker/cpu/decode/instruction.ts';

const { CpuidFeature, DecoderOptions, MemorySizeExt, Mnemonic, OpKind, Register, RegisterExt } = iced;

/** The processor that Longmode models, in iced's names. */
const OFFERED = new Set(
  `INTEL8086 INTEL186 INTEL286 INTEL386 INTEL486 X64 CLFSH CMOV CMPXCHG16B CPUID CX8 FPU FPU287 FPU387 FSGSBASE
   FXSR MMX MSR MULTIBYTENOP PAUSE PKU POPCNT PREFETCHW RDPMC RDRAND RDTSCP SEP SMAP SSE SSE2 SSE3 SSSE3 SSE4_1
   SSE4_2 SYSCALL TSC XSAVE`.split(/\s+/),
);

const OPTIONS = DecoderOptions.NoMPFX_0FBC | DecoderOptions.NoMPFX_0FBD | DecoderOptions.NoWbnoinvd;

/** iced names each size and condition; we name the operation. */
const RENAMES: readonly (readonly [RegExp, string])[] = [
  [/^j[er]?cxz$/, 'jcxz'],
  [/^j(?!mp$).*/, 'jcc'],
  [/^(set|cmov).*/, '$1cc'],
  [/^(pushf|popf|pusha|popa|iret|sysret|sysexit|retf)[dq]$/, '$1'],
  [/^(fxsave|fxrstor|xsave|xrstor|pcmpestr[im])64$/, '$1'],
  [/^(cwde|cdqe)$/, 'cbw'],
  [/^(cdq|cqo)$/, 'cwd'],
  [/^sal$/, 'shl'],
  [/^xlatb$/, 'xlat'],
  [/^wait$/, 'fwait'],
  [/^reservednop$/, 'nop'],
];

export interface Opinion {
  readonly mnemonic: string;
  readonly length: number;
  readonly operands: readonly Operand[];
}

/** iced's objects live in WebAssembly memory, so they are lent to `use` and then freed. */
export function withIced<T>(
  bytes: Uint8Array,
  codeSize: CodeSize,
  use: (instruction: iced.Instruction) => T,
  options: number = OPTIONS,
): T {
  const decoder = new iced.Decoder(8 * codeSize, bytes, options);
  const instruction = decoder.decode();
  try {
    return use(instruction);
  } finally {
    instruction.free();
    decoder.free();
  }
}

function mnemonicOf(instruction: iced.Instruction): string {
  const name = Mnemonic[instruction.mnemonic].toLowerCase();
  if (instruction.isStringInstruction) return name.slice(0, -1);
  if (instruction.isCallFar || instruction.isCallFarIndirect) return 'callf';
  if (instruction.isJmpFar || instruction.isJmpFarIndirect) return 'jmpf';
  const rename = RENAMES.find(([pattern]) => pattern.test(name));
  return rename ? name.replace(...rename) : name;
}

function registerOperand(register: iced.Register): Operand {
  const index = RegisterExt.number(register);
  if (RegisterExt.isGPR(register)) {
    const high = register >= Register.AH && register <= Register.BH;
    const size = RegisterExt.size(register) as Size;
    return { kind: 'register', size, index: RegisterExt.number(RegisterExt.fullRegister(register)), high };
  }
  // iced has no notion of the part of such a register that an instruction uses.
  const size = 0;
  if (RegisterExt.isSegmentRegister(register)) return { kind: 'segment', size, index };
  if (RegisterExt.isCR(register)) return { kind: 'control', size, index };
  if (RegisterExt.isDR(register)) return { kind: 'debug', size, index };
  if (RegisterExt.isMM(register)) return { kind: 'mmx', size, index };
  return { kind: RegisterExt.isST(register) ? 'x87' : 'xmm', size, index };
}

function signed(value: bigint | number, size: number): number | bigint {
  const extended = BigInt.asIntN(8 * size, BigInt(value));
  return BigInt.asIntN(32, extended) === extended ? Number(extended) : extended;
}

function immediate(value: bigint | number, size: Size): Operand {
  return { kind: 'immediate', size, value: signed(value, size) };
}

function segmentOf(instruction: iced.Instruction): number {
  const segment = RegisterExt.number(instruction.memorySegment);
  if (instruction.codeSize !== iced.CodeSize.Code64 || segment >= FS) return segment;
  // iced reports an override that 64-bit code ignores.
  return /^[ER][SB]P$/.test(Register[instruction.memoryBase]) ? SS : DS;
}

function memoryOperand(instruction: iced.Instruction): Operand {
  const { memoryBase, memoryIndex, isIpRelMemoryOperand } = instruction;
  const number = (register: iced.Register): number =>
    register === Register.None ? NO_REGISTER : RegisterExt.number(register);
  const addressSize =
    Math.max(RegisterExt.size(memoryBase), RegisterExt.size(memoryIndex)) || instruction.memoryDisplSize;
  return {
    kind: 'memory',
    size: MemorySizeExt.size(instruction.memorySize),
    segment: segmentOf(instruction),
    base: isIpRelMemoryOperand ? RIP_RELATIVE : number(memoryBase),
    index: number(memoryIndex),
    scale: memoryIndex === Register.None ? 0 : Math.log2(instruction.memoryIndexScale),
    displacement: signed(
      instruction.memoryDisplacement - (isIpRelMemoryOperand ? instruction.nextIP : 0n),
      addressSize,
    ),
  };
}

const IMMEDIATE_SIZES = new Map<iced.OpKind, Size>([
  [OpKind.Immediate8, 1],
  [OpKind.Immediate8_2nd, 1],
  [OpKind.Immediate16, 2],
  [OpKind.Immediate8to16, 2],
  [OpKind.Immediate32, 4],
  [OpKind.Immediate8to32, 4],
  [OpKind.Immediate64, 8],
  [OpKind.Immediate8to64, 8],
  [OpKind.Immediate32to64, 8],
]);

const BRANCH_SIZES = new Map<iced.OpKind, Size>([
  [OpKind.NearBranch16, 2],
  [OpKind.NearBranch32, 4],
  [OpKind.NearBranch64, 8],
]);

function operandsAt(instruction: iced.Instruction, position: number): Operand[] {
  const kind = instruction.opKind(position);
  const immediateSize = IMMEDIATE_SIZES.get(kind);
  if (immediateSize) return [immediate(instruction.immediate(position), immediateSize)];
  const size = BRANCH_SIZES.get(kind);
  if (size) {
    const displacement = Number(signed(instruction.nearBranchTarget - instruction.nextIP, size));
    return [{ kind: 'relative', size, displacement }];
  }
  if (kind === OpKind.Register) return [registerOperand(instruction.opRegister(position))];
  if (kind === OpKind.Memory) return [memoryOperand(instruction)];
  const offset =
    kind === OpKind.FarBranch16
      ? immediate(instruction.farBranch16, 2)
      : immediate(instruction.farBranch32, 4);
  return [immediate(instruction.farBranchSelector, 2), offset];
}

function isOffered(instruction: iced.Instruction): boolean {
  return instruction.cpuidFeatures().every((feature) => OFFERED.has(CpuidFeature[feature]));
}

function restate(instruction: iced.Instruction): Opinion | 'invalid' {
  if (instruction.isInvalid || !isOffered(instruction)) return 'invalid';
  const mnemonic = mnemonicOf(instruction);
  const operands: Operand[] = [];
  if (!instruction.isStringInstruction && mnemonic !== 'xlat') {
    // iced puts the implied [rDI] first.
    const first = mnemonic.startsWith('maskmov') ? 1 : 0;
    for (let i = first; i < instruction.opCount; i++) operands.push(...operandsAt(instruction, i));
  }
  return { mnemonic, length: instruction.length, operands };
}

export function icedOpinion(bytes: Uint8Array, codeSize: CodeSize): Opinion | 'invalid' {
  const opinion = withIced(bytes, codeSize, restate);
  if (opinion !== 'invalid') return opinion;
  // Extensions such as CET took over hint no-ops, which is what they still are without the extension.
  return withIced(bytes, codeSize, restate, OPTIONS | DecoderOptions.ForceReservedNop);
}

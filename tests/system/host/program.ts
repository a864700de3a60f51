/** The code of a case: one instruction of a given form, or a short sequence. */
import { decode } from '../../../emulator-worker/cpu/decode/decoder.ts';
import type { Form } from '../../../emulator-worker/cpu/decode/form.ts';
import {
  type CodeSize,
  type Instruction,
  type MemoryOperand,
  NO_REGISTER,
  RIP_RELATIVE,
} from '../../../emulator-worker/cpu/decode/instruction.ts';
import {
  OPERAND_SIZE_PREFIX,
  REPE_PREFIX,
  REPNE_PREFIX,
} from '../../../emulator-worker/cpu/decode/prefixes.ts';
import { encodeForm } from '../../instructions/encode.ts';
import type { Random } from '../../instructions/random.ts';
import { isComparable } from './comparable.ts';
import { HOST_IS_INTEL, WITH_LEGACY_CODE } from './features.ts';
import { CODE_SEGMENTS, HIGH_REGION, LDT, LOW_REGION, RECORD, REGION, segmentBase } from './layout.ts';

export interface Step {
  readonly instruction: Instruction;
  readonly bytes: Buffer;
}

export interface Program {
  readonly codeSize: CodeSize;
  readonly steps: readonly Step[];
}

export const STRING_INSTRUCTION = /^(movs|cmps|stos|lods|scas|ins|outs)$/;

export function memoryOperand({ operands }: Instruction): MemoryOperand | undefined {
  return operands.find((operand) => operand.kind === 'memory');
}

/** The address of the first instruction, within its code segment. */
export function startOf({ codeSize, steps }: Program): number {
  if (codeSize !== 8) return REGION.CODE_START;
  const narrow = steps.some((step) => step.instruction.addressSize === 4);
  return (narrow ? LOW_REGION : HIGH_REGION) + REGION.CODE_START;
}

/** An offset in the region for an access: mostly well inside the window, sometimes across an edge. */
export function chooseTarget(size: number, random: Random): number {
  const middle = REGION.WINDOW_START + RECORD.WINDOW_BYTES / 2;
  // An access too large to be one store may fault half done, so it stays clear of the edges.
  if (size === 0 || size > 16) return REGION.WINDOW_START + 64 * random.below(6) + (random.oneIn(8) ? 8 : 0);
  if (random.oneIn(8)) {
    const edge = random.pick([middle, middle, REGION.DATA_START, REGION.DATA_END, REGION.REGION_BYTES]);
    return edge - random.between(0, size);
  }
  return middle + 16 * random.between(-16, 15) + (random.oneIn(4) ? random.below(16) : 0);
}

/** Somewhere in the page of int3, clear of the case's own code so that nothing loops. */
export function chooseLanding(random: Random): number {
  return (
    REGION.CODE_START + (random.oneIn(2) ? -random.between(2, 60) : random.between(RECORD.CODE_BYTES, 120))
  );
}

/** Null, kernel code and data, ring 3 data and code, and one past the end: the same on any Linux. */
const GLOBAL_SELECTORS = [0, 0x10, 0x18, 0x28, 0x28, 0x30, 0x30, 0x400];

/** An entry of the GDT or the LDT, usually with RPL 3. */
export function anySelector(random: Random): number {
  const local = random.oneIn(WITH_LEGACY_CODE ? 2 : 8);
  const entry = local ? 8 * random.below(LDT.length + 1) + 4 : random.pick(GLOBAL_SELECTORS);
  return entry + (random.oneIn(4) ? random.below(4) : 3);
}

/** Points a branch at a landing place, and an address with no register in it at the data. */
function aimConstants(
  { instruction, bytes }: Step,
  position: number,
  codeSize: CodeSize,
  random: Random,
): void {
  const { length, opcode, operands, addressSize, mnemonic } = instruction;
  const next = REGION.CODE_START + position + length;
  const patch = (offset: number, size: number, value: number): void => {
    for (let i = 0; i < size; i++) bytes[offset + i] = Math.floor(value / 256 ** i);
  };
  const [first] = operands;
  if (first?.kind === 'relative') {
    const short = opcode < 0x80 || opcode === 0xeb || (opcode >= 0xe0 && opcode <= 0xe3);
    const size = short ? 1 : Math.min(first.size, 4);
    patch(length - size, size, chooseLanding(random) - next);
  } else if (first?.kind === 'immediate' && /^(call|jmp)f$/.test(mnemonic)) {
    patch(length - 2 - instruction.operandSize, instruction.operandSize, chooseLanding(random));
    if (!random.oneIn(4)) patch(length - 2, 2, CODE_SEGMENTS[random.pick([2, 4] as const)].selector);
    else patch(length - 2, 2, anySelector(random));
  } else if (first?.kind === 'immediate' && mnemonic === 'retf') {
    // Models differ in whether a bad selector or an absent outer frame faults first.
    patch(length - 1, 1, 0);
  }

  const memory = memoryOperand(instruction);
  if (memory === undefined || memory.index !== NO_REGISTER) return;
  if (memory.base !== NO_REGISTER && memory.base !== RIP_RELATIVE) return;
  const hasModrm = !(mnemonic === 'mov' && opcode >= 0xa0 && opcode <= 0xa3);
  const size = hasModrm ? Math.min(addressSize, 4) : addressSize;
  const at = displacementOffset(bytes, size, memory, codeSize);
  const target = chooseTarget(memory.size, random);
  if (memory.base === RIP_RELATIVE) patch(at, size, target - next);
  else
    patch(at, size, (size === 8 ? HIGH_REGION : LOW_REGION) + target - segmentBase(memory.segment, codeSize));
}

/** The displacement is the last run of bytes that, when changed, changes the memory operand. */
function displacementOffset(bytes: Buffer, size: number, memory: MemoryOperand, codeSize: CodeSize): number {
  const last = bytes.findLastIndex((byte, offset) => {
    const changed = decode(Uint8Array.from(bytes).fill(~byte, offset, offset + 1), 0, bytes.length, codeSize);
    return typeof changed !== 'string' && memoryOperand(changed)?.displacement !== memory.displacement;
  });
  return last + 1 - size;
}

/** An instruction of this form, to stand `position` bytes into the program. Some tries give none. */
export function tryStep(form: Form, codeSize: CodeSize, position: number, random: Random): Step | undefined {
  const repeat = STRING_INSTRUCTION.test(form.mnemonic)
    ? random.pick([[], [REPE_PREFIX], [REPNE_PREFIX]])
    : [];
  const encoded = Buffer.from([...repeat, ...encodeForm(form, codeSize, random)]);
  // In 64-bit code AMD obeys an operand-size prefix on a near branch, and Intel ignores it.
  if (form.f64 && codeSize === 8 && !HOST_IS_INTEL && encoded.includes(OPERAND_SIZE_PREFIX)) return undefined;
  const draft = decode(encoded, 0, encoded.length, codeSize);
  if (typeof draft === 'string' || draft.mnemonic !== form.mnemonic) return undefined;
  const bytes = encoded.subarray(0, draft.length);
  aimConstants({ instruction: draft, bytes }, position, codeSize, random);
  const instruction = decode(bytes, 0, bytes.length, codeSize);
  return typeof instruction !== 'string' && isComparable(instruction) ? { instruction, bytes } : undefined;
}

/** The bits of a result that the manuals leave open, and that are therefore not compared. */
import iced from 'iced-x86';
import { VECTOR } from '../../../emulator-worker/arch/registers.ts';
import {
  type CodeSize,
  DS,
  ES,
  FS,
  GS,
  type Instruction,
} from '../../../emulator-worker/cpu/decode/instruction.ts';
import { withIced } from '../../instructions/iced.ts';
import { TRANSCENDENTAL } from './approximations.ts';
import { FX, HIGH_REGION, LOW_REGION, RECORD, REGION } from './layout.ts';
import type { Step } from './program.ts';
import type { Scene } from './scene.ts';
import { FLAG, registerAt, type State, selectorAt, stAt, X87_STATUS } from './state.ts';

const { RflagsBits } = iced;
const X87_CONDITIONS = { C0: 0x100, C1: 0x200, C2: 0x400, C3: 0x4000 };
const SHIFT = /^(shl|shr|sar|shld|shrd|rol|ror|rcl|rcr)$/;

function translate(bits: number, names: Readonly<Record<string, number>>): number {
  const icedBit = (name: string): number => RflagsBits[name as keyof typeof RflagsBits] ?? 0;
  return Object.entries(names).reduce((mask, [name, bit]) => (bits & icedBit(name) ? mask | bit : mask), 0);
}

/** Masks of RFLAGS, but for `undefinedConditions`, which is one of the x87 status word. */
export interface FlagUse {
  readonly read: number;
  readonly defined: number;
  readonly undefined: number;
  readonly undefinedConditions: number;
}

export function flagUse({ bytes, instruction }: Step, codeSize: CodeSize): FlagUse {
  return withIced(bytes, codeSize, ({ rflagsRead, rflagsModified, rflagsUndefined }) => {
    const shifts = SHIFT.test(instruction.mnemonic);
    // A count of zero, in a shift or a repeated comparison, leaves the flags as they were.
    const mayDoNothing = shifts || instruction.repeat !== 'none';
    // Intel's manual has FCOMI clear C1, and AMD's processors keep it.
    const opensC1 = TRANSCENDENTAL.test(instruction.mnemonic) || /^fu?comi/.test(instruction.mnemonic);
    return {
      read: translate(rflagsRead, FLAG),
      defined: mayDoNothing ? 0 : translate(rflagsModified & ~rflagsUndefined, FLAG),
      undefined: shifts ? undefinedByShift(instruction, undefined) : translate(rflagsUndefined, FLAG),
      undefinedConditions: translate(rflagsUndefined, X87_CONDITIONS) | (opensC1 ? X87_CONDITIONS.C1 : 0),
    };
  });
}

/** SDM vol. 2, SAL, RCL and SHLD. Without a count, it gives what any count could leave undefined. */
function undefinedByShift(
  { mnemonic, operandSize, operands }: Instruction,
  knownCount: bigint | undefined,
): number {
  const last = operands[operands.length - 1];
  const rawCount = last.kind === 'immediate' ? last.value : (knownCount ?? 31);
  const count = Number(rawCount) & (operandSize === 8 ? 63 : 31);
  if (count === 0) return 0;
  const overflow = count === 1 ? 0 : FLAG.OF;
  if (mnemonic.startsWith('r')) return overflow;
  return overflow | FLAG.AF | (/^sh[lr]$/.test(mnemonic) && count >= 8 * operandSize ? FLAG.CF : 0);
}

/** With one instruction the count is known, and the answer exact. */
export function undefinedFlags(scene: Scene, use: FlagUse): number {
  const { mnemonic, operands } = scene.instruction;
  return SHIFT.test(mnemonic)
    ? undefinedByShift(scene.instruction, scene.get(operands[operands.length - 1]))
    : use.undefined;
}

/** Whether the whole result is left open, so that the case is of no use. */
export function hasUndefinedResult(scene: Scene): boolean {
  const { mnemonic, operands, operandSize } = scene.instruction;
  if (/^sh[lr]d$/.test(mnemonic)) return operandSize === 2 && Number(scene.get(operands[2])) % 32 > 16;
  if (!mnemonic.startsWith('fprem')) return false;
  // How far one step reduces a distant dividend depends on the model.
  const exponent = (index: number): number => {
    const leadingZeros = 64 - scene.state.read(stAt(index), 8).toString(2).length;
    return Math.max(1, scene.state.bytes.readUInt16LE(stAt(index) + 8) & 0x7fff) - leadingZeros;
  };
  return exponent(0) - exponent(1) >= 64 && exponent(0) < 0x7f00 && scene.state.read(stAt(1), 8) !== 0n;
}

export function clearBits(state: State, offset: number, size: number, mask: number): void {
  state.write(offset, size, state.read(offset, size) & ~BigInt(mask));
}

/** The last x87 instruction's opcode and addresses, which each model records at different times; and padding. */
function clearSaveArea(area: Buffer): void {
  area.fill(0, FX.tags + 1, FX.mxcsr).fill(0, FX.mxcsrMask, FX.st);
  for (let slot = FX.st; slot < FX.xmm; slot += 16) area.fill(0, slot + 10, slot + 16);
}

/** Clears what no case compares. */
export function normalise(result: State, startedIn: CodeSize): void {
  const { bytes } = result;
  result.flags &= ~FLAG.RF;
  clearSaveArea(bytes.subarray(RECORD.FXSAVE_AREA));
  bytes.fill(0, RECORD.FXSAVE_AREA + FX.end, RECORD.WINDOW);
  if (result.vector !== VECTOR.PF) {
    bytes.fill(0, RECORD.FAULT_ADDRESS, RECORD.FAULT_ADDRESS + 8);
  } else {
    // Outside the region, each side has its own kernel's pages.
    const address = Number(bytes.readBigUInt64LE(RECORD.FAULT_ADDRESS));
    const inRegion = [LOW_REGION, HIGH_REGION].some(
      (base) => address >= base && address < base + REGION.REGION_BYTES,
    );
    if (!inRegion) bytes[RECORD.ERROR_CODE] &= ~1;
  }
  // The host kernel's own IRET clears the RPL of a null selector.
  for (const segment of [ES, DS, FS, GS]) {
    if (result.selector(segment) <= 3) result.write(selectorAt(segment), 2, 0);
  }
  // SDM vol. 1, 3.4.1.1: the upper halves of registers do not survive outside 64-bit code.
  if (startedIn !== 8 || result.codeSize !== 8) {
    for (let i = 0; i < 8; i++) bytes.writeUInt32LE(0, registerAt(i) + 4);
  }
}

/** Clears what this instruction leaves open in its destination. */
export function clearUndefinedOutput(scene: Scene, result: State): void {
  const { mnemonic, operands, operandSize } = scene.instruction;
  const start = operands.length > 0 ? scene.locate(operands[0], operands[0].size || 576) : undefined;
  if (start === undefined) return;
  const output = result.bytes.subarray(start);
  if (mnemonic === 'rdrand') output.fill(0, 0, operandSize);
  else if (mnemonic === 'lar' && operandSize > 2) output[2] &= 0xf0;
  else if (mnemonic === 'fnstenv' || mnemonic === 'fnsave') {
    if (operandSize === 2) output.fill(0, 6, 14);
    else output.fill(0, 12, 26);
  } else if (mnemonic === 'fxsave' || mnemonic === 'xsave') {
    clearSaveArea(output);
    // A processor may or may not notice that a component is in its initial state.
    if (mnemonic === 'xsave') output[512] &= ~3;
  }
}

export function clearConditions(result: State, conditions: number): void {
  clearBits(result, X87_STATUS, 2, conditions);
}

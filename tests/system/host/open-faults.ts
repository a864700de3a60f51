/** What the manuals leave open about an instruction that faults, and so differs between models. */
import { VECTOR } from '../../../emulator-worker/arch/registers.ts';
import { type Instruction, SS } from '../../../emulator-worker/cpu/decode/instruction.ts';
import { FLAT_CODE_64, FX, RECORD } from './layout.ts';
import { memoryOperand } from './program.ts';
import type { Scene } from './scene.ts';
import type { State } from './state.ts';

const MAX_SINGLE_ACCESS = 8;
const WRITE_FAULT = 2;
const X87_MASKS = 0x3f;

/** Models differ in whether #AC concerns 16-byte operands, and stack that is only probed or read ahead. */
export function hasDefinedAlignment({ mnemonic, operands }: Instruction): boolean {
  return !/^(enter|retf|f?x(save|rstor))$/.test(mnemonic) && operands.every(({ size }) => size !== 16);
}

/** An x87 store to a bad address, which an unmasked exception may or may not call off first. */
export function hasRivalFaults(scene: Scene): boolean {
  const { instruction, state } = scene;
  const memory = memoryOperand(instruction);
  if (!memory || !/^f[ib]?stt?p?$/.test(instruction.mnemonic) || scene.locate(memory) !== undefined)
    return false;
  return (state.bytes[RECORD.FXSAVE_AREA + FX.control] & X87_MASKS) !== X87_MASKS;
}

/** On some hosts, a far call from a 16-bit stack into 64-bit code faults again and again with no signal. */
export function hangsHost(scene: Scene): boolean {
  const { mnemonic, operands } = scene.instruction;
  if (mnemonic !== 'callf' || scene.stackSize !== 2) return false;
  return operands.some((operand) => {
    const selector = Number((scene.get(operand) ?? 0n) >> BigInt(8 * operand.size - 16));
    return (selector | 3) === FLAT_CODE_64.selector;
  });
}

/** Whether the instruction had two reasons to fault, and each side found a different one first. */
function metDifferentFaults(scene: Scene, expected: State, actual: State): boolean {
  const { mnemonic } = scene.instruction;
  const memory = memoryOperand(scene.instruction);
  const met = (host: number, ours: number): boolean => expected.vector === host && actual.vector === ours;
  const vectors = [expected.vector, actual.vector];
  if (vectors.includes(VECTOR.BP)) return false;
  // SDM vol. 3, table 6-2 does not rank #AC among an access's other faults, nor one operand before another.
  if (mnemonic === 'cmps' || (vectors.includes(VECTOR.AC) && !met(VECTOR.AC, VECTOR.AC))) return true;
  // No room on the stack, and a target beyond the limit.
  if (mnemonic === 'callf')
    return met(VECTOR.PF, VECTOR.GP) && (expected.errorCode & WRITE_FAULT) !== 0 && actual.errorCode === 0;
  // Outside the stack segment, and misaligned.
  const mustAlign = memory?.segment === SS && (memory.size === 0 || memory.size >= 16);
  return (
    mustAlign &&
    (met(VECTOR.SS, VECTOR.GP) || met(VECTOR.GP, VECTOR.SS)) &&
    scene.offsetOf(memory) % 64n !== 0n
  );
}

/** Gives our result the host's value for each such thing. */
export function forgiveFault(scene: Scene, expected: State, actual: State): void {
  const { mnemonic, operands } = scene.instruction;
  const memory = memoryOperand(scene.instruction);
  if (metDifferentFaults(scene, expected, actual))
    actual.adopt(expected, RECORD.VECTOR, RECORD.FS_BASE - RECORD.VECTOR);
  if (expected.vector !== actual.vector || expected.vector === VECTOR.BP) return;
  const inPieces =
    memory !== undefined && memory.size !== 16 && (memory.size === 0 || memory.size > MAX_SINGLE_ACCESS);
  // Which of several accesses is tried first.
  if (inPieces || /^(enter|pusha|popa)$/.test(mnemonic)) actual.adopt(expected, RECORD.FAULT_ADDRESS, 8);
  // How much was written below the stack pointer.
  if (/^(enter|pusha|callf)$/.test(mnemonic)) {
    actual.adopt(expected, RECORD.WINDOW, RECORD.WINDOW_BYTES);
    actual.adopt(expected, RECORD.CHECKSUM, 4);
  }
  // Whether the x87 stack had become MMX registers yet.
  if (
    (expected.vector === VECTOR.XM || mnemonic === 'maskmovq') &&
    operands.some(({ kind }) => kind === 'mmx')
  ) {
    actual.adopt(expected, RECORD.FXSAVE_AREA + FX.status, FX.lastOpcode - FX.status);
    actual.adopt(expected, RECORD.FXSAVE_AREA + FX.st, FX.xmm - FX.st);
  }
}

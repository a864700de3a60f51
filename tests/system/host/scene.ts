/** One instruction in one starting state, and the means to point it at useful things. */
import {
  type Instruction,
  type MemoryOperand,
  NO_REGISTER,
  type Operand,
  RIP_RELATIVE,
  RSP,
  SS,
} from '../../../emulator-worker/cpu/decode/instruction.ts';
import type { Random } from '../../instructions/random.ts';
import { DATA_16, HIGH_REGION, LOW_REGION, REGION, segmentBase } from './layout.ts';
import { chooseTarget } from './program.ts';
import { registerAt, type State, stAt, windowAt, xmmAt } from './state.ts';

export class Scene {
  readonly instruction: Instruction;
  readonly state: State;
  /** The address of the following instruction. */
  readonly #next: bigint;

  constructor(instruction: Instruction, state: State, position: number = 0) {
    this.instruction = instruction;
    this.state = state;
    this.#next = state.rip + BigInt(position + instruction.length);
  }

  get stackSize(): number {
    if (this.state.codeSize === 8) return 8;
    return this.state.selector(SS) === DATA_16.selector ? 2 : 4;
  }

  #base(segment: number): number {
    return segmentBase(segment, this.state.codeSize);
  }

  /** The address, within a segment, of an offset in the region. */
  addressOf(target: number, segment: number, addressSize: number): bigint {
    return BigInt((addressSize === 8 ? HIGH_REGION : LOW_REGION) + target - this.#base(segment));
  }

  aimRegister(register: number, segment: number, target: number): void {
    const { addressSize } = this.instruction;
    this.state.setRegister(register, addressSize, this.addressOf(target, segment, addressSize));
  }

  /** Returns where the record keeps the top of the stack. */
  aimStack(random: Random, register: number = RSP): number {
    const target =
      REGION.WINDOW_START + 0x180 + 8 * random.below(32) + (random.oneIn(8) ? random.below(8) : 0);
    this.state.setRegister(register, this.stackSize, this.addressOf(target, SS, this.stackSize));
    return windowAt(target, 0) ?? 0;
  }

  /** Sets the base or index register so that the operand lands in the data, or very near. */
  aimMemory(memory: MemoryOperand, random: Random): void {
    const { base, index, scale, segment, size } = memory;
    const register = base === NO_REGISTER ? index : base;
    if (register === NO_REGISTER || register === RIP_RELATIVE) return;
    const { addressSize } = this.instruction;
    const weight = BigInt((register === base ? 1 : 0) + (register === index ? 1 << scale : 0));
    this.state.setRegister(register, addressSize, 0);
    const distance = this.addressOf(chooseTarget(size, random), segment, addressSize) - this.offsetOf(memory);
    this.state.setRegister(register, addressSize, BigInt.asUintN(8 * addressSize, distance) / weight);
  }

  offsetOf({ base, index, scale, displacement }: MemoryOperand): bigint {
    const value = (register: number): bigint => {
      if (register === NO_REGISTER) return 0n;
      return register === RIP_RELATIVE ? this.#next : this.state.register(register);
    };
    const sum = value(base) + (value(index) << BigInt(scale)) + BigInt(displacement);
    return BigInt.asUintN(8 * this.instruction.addressSize, sum);
  }

  /** Where the record keeps an operand, if it does. */
  locate(operand: Operand, length: number = operand.size): number | undefined {
    switch (operand.kind) {
      case 'register':
        return registerAt(operand.index) + Number(operand.high);
      case 'xmm':
        return xmmAt(operand.index);
      case 'x87':
        return stAt(operand.index);
      case 'mmx':
        return stAt((operand.index - this.state.stackTop) & 7);
      case 'memory': {
        const linear = Number(this.offsetOf(operand)) + this.#base(operand.segment);
        return windowAt(linear - (linear >= HIGH_REGION ? HIGH_REGION : LOW_REGION), length);
      }
      default:
        return undefined;
    }
  }

  get(operand: Operand): bigint | undefined {
    if (operand.kind === 'immediate') return BigInt.asUintN(8 * operand.size, BigInt(operand.value));
    const offset = this.locate(operand);
    return offset === undefined ? undefined : this.state.read(offset, operand.size);
  }

  set(operand: Operand, value: bigint | number): void {
    const offset = this.locate(operand);
    if (offset !== undefined) this.state.write(offset, operand.size, value);
  }
}

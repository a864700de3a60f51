/** The x87's registers (SDM vol. 1, 8.1). They live in Wasm memory, where compiled code reaches them too. */
import { FILE } from '../../layout.ts';
import type { RegisterFile } from '../../register-file.ts';
import { ALL_EXCEPTIONS } from '../soft/context.ts';

export const REGISTER_COUNT = 8;
export const REGISTER_STRIDE = 16;
export const EXPONENT_OFFSET = 8;

/** Where each field is in the register file. The data registers are in physical order, as MMX numbers them. */
export const X87_FIELD = {
  data: FILE.x87,
  instructionOffset: FILE.x87 + 128,
  operandOffset: FILE.x87 + 136,
  instructionSelector: FILE.x87 + 144,
  operandSelector: FILE.x87 + 146,
  opcode: FILE.x87 + 148,
  control: FILE.x87 + 150,
  /** The status word, without TOP. */
  status: FILE.x87 + 152,
  top: FILE.x87 + 154,
  /** One bit for each physical register, set unless it is empty: the tag word as FXSAVE abridges it. */
  occupied: FILE.x87 + 155,
} as const;

/** The status word. Bits 5:0 are the exception flags. */
export const STACK_FAULT = 1 << 6;
export const ERROR_SUMMARY = 1 << 7;
export const C0 = 1 << 8;
export const C1 = 1 << 9;
export const C2 = 1 << 10;
export const TOP_SHIFT = 11;
export const C3 = 1 << 14;
export const BUSY = 1 << 15;
export const TOP_MASK = REGISTER_COUNT - 1;

/** The control word. Bits 5:0 are the exception masks. */
export const PRECISION_SHIFT = 8;
export const ROUNDING_SHIFT = 10;
export const CONTROL_WRITABLE = 0x1f3f;
export const CONTROL_ALWAYS_SET = 1 << 6;
/** Every exception masked, 64 bits of precision, round to nearest. */
export const INITIAL_CONTROL = 0x37f;

export const ALL_OCCUPIED = 0xff;
export const OPCODE_MASK = 0x7ff;

export interface Pointer {
  readonly selector: number;
  readonly offset: bigint;
}

/** Everything but the data registers. */
export interface Environment {
  readonly control: number;
  readonly status: number;
  readonly occupied: number;
  /** The last instruction that was not a control instruction, for an exception handler to look at. */
  readonly opcode: number;
  readonly instruction: Pointer;
  readonly operand: Pointer;
}

const NULL_POINTER: Pointer = { selector: 0, offset: 0n };

export const INITIAL_ENVIRONMENT: Environment = {
  control: INITIAL_CONTROL,
  status: 0,
  occupied: 0,
  opcode: 0,
  instruction: NULL_POINTER,
  operand: NULL_POINTER,
};

export function readExtended(view: DataView, at: number): bigint {
  return (BigInt(view.getUint16(at + EXPONENT_OFFSET, true)) << 64n) | view.getBigUint64(at, true);
}

export function writeExtended(view: DataView, at: number, bits: bigint): void {
  view.setBigUint64(at, bits, true);
  view.setUint16(at + EXPONENT_OFFSET, Number(bits >> 64n), true);
}

/** An index `i` always means ST(i), counted from the top of the stack. */
export class X87 {
  readonly #view: DataView;

  constructor(file: RegisterFile) {
    this.#view = file.view;
  }

  #word(field: number): number {
    return this.#view.getUint16(field, true);
  }

  #setWord(field: number, value: number): void {
    this.#view.setUint16(field, value, true);
  }

  get control(): number {
    return this.#word(X87_FIELD.control);
  }

  set control(value: number) {
    this.#setWord(X87_FIELD.control, (value & CONTROL_WRITABLE) | CONTROL_ALWAYS_SET);
    this.changeStatus(0, 0);
  }

  get status(): number {
    return this.#word(X87_FIELD.status) | (this.top << TOP_SHIFT);
  }

  /** ES and B cannot be written: they say whether any raised exception is unmasked. */
  changeStatus(mask: number, bits: number): void {
    const derived = ERROR_SUMMARY | BUSY;
    const status = ((this.#word(X87_FIELD.status) & ~mask) | bits) & ~derived;
    this.#setWord(X87_FIELD.status, status & ~this.control & ALL_EXCEPTIONS ? status | derived : status);
  }

  loadWords(control: number, status: number): void {
    this.#setWord(X87_FIELD.status, status & ~(TOP_MASK << TOP_SHIFT));
    this.top = status >> TOP_SHIFT;
    this.control = control;
  }

  get top(): number {
    return this.#view.getUint8(X87_FIELD.top);
  }

  set top(value: number) {
    this.#view.setUint8(X87_FIELD.top, value & TOP_MASK);
  }

  get occupied(): number {
    return this.#view.getUint8(X87_FIELD.occupied);
  }

  set occupied(value: number) {
    this.#view.setUint8(X87_FIELD.occupied, value);
  }

  physical(i: number): number {
    return (this.top + i) & TOP_MASK;
  }

  /** In the register file. */
  addressOf(i: number): number {
    return X87_FIELD.data + this.physical(i) * REGISTER_STRIDE;
  }

  isEmpty(i: number): boolean {
    return (this.occupied & (1 << this.physical(i))) === 0;
  }

  /** An empty register keeps the bits that it last held. */
  bits(i: number): bigint {
    return readExtended(this.#view, this.addressOf(i));
  }

  /** Leaves the tag as it is. */
  setBits(i: number, bits: bigint): void {
    writeExtended(this.#view, this.addressOf(i), bits);
  }

  write(i: number, bits: bigint): void {
    this.setBits(i, bits);
    this.occupied |= 1 << this.physical(i);
  }

  free(i: number): void {
    this.occupied &= ~(1 << this.physical(i));
  }

  push(bits: bigint): void {
    this.top--;
    this.write(0, bits);
  }

  pop(count: number = 1): void {
    for (let popped = 0; popped < count; popped++) {
      this.free(0);
      this.top++;
    }
  }

  get environment(): Environment {
    const pointer = (selector: number, offset: number): Pointer => ({
      selector: this.#word(selector),
      offset: this.#view.getBigUint64(offset, true),
    });
    return {
      control: this.control,
      status: this.status,
      occupied: this.occupied,
      opcode: this.#word(X87_FIELD.opcode),
      instruction: pointer(X87_FIELD.instructionSelector, X87_FIELD.instructionOffset),
      operand: pointer(X87_FIELD.operandSelector, X87_FIELD.operandOffset),
    };
  }

  set environment({ control, status, occupied, opcode, instruction, operand }: Environment) {
    this.loadWords(control, status);
    this.occupied = occupied;
    this.#setWord(X87_FIELD.opcode, opcode & OPCODE_MASK);
    this.#setWord(X87_FIELD.instructionSelector, instruction.selector);
    this.#view.setBigUint64(X87_FIELD.instructionOffset, instruction.offset, true);
    this.#setWord(X87_FIELD.operandSelector, operand.selector);
    this.#view.setBigUint64(X87_FIELD.operandOffset, operand.offset, true);
  }

  /** SDM vol. 3, table 10-1: after power-on every register holds +0 and every exception is unmasked. */
  powerOn(): void {
    this.environment = { ...INITIAL_ENVIRONMENT, control: 0, occupied: ALL_OCCUPIED };
    for (let i = 0; i < REGISTER_COUNT; i++) this.setBits(i, 0n);
  }
}

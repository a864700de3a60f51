/** A processor state and the memory around it, kept in the record that the runner and the monitor exchange. */
import { type CodeSize, CS } from '../../../emulator-worker/cpu/decode/instruction.ts';
import { CODE_SEGMENTS, FX, RECORD, REGION } from './layout.ts';

export const FLAG = {
  CF: 1,
  PF: 4,
  AF: 0x10,
  ZF: 0x40,
  SF: 0x80,
  TF: 0x100,
  IF: 0x200,
  DF: 0x400,
  OF: 0x800,
  RF: 0x1_0000,
  AC: 0x4_0000,
};
export const STATUS_FLAGS = FLAG.CF | FLAG.PF | FLAG.AF | FLAG.ZF | FLAG.SF | FLAG.OF;

export const registerAt = (index: number): number => RECORD.REGISTERS + 8 * index;
export const selectorAt = (segment: number): number => RECORD.SELECTORS + 2 * segment;
export const xmmAt = (index: number): number => RECORD.FXSAVE_AREA + FX.xmm + 16 * index;
/** ST(index), counted from the top of the stack. */
export const stAt = (index: number): number => RECORD.FXSAVE_AREA + FX.st + 16 * index;
export const X87_STATUS = RECORD.FXSAVE_AREA + FX.status;

/** Where the record keeps `length` bytes at this offset in the region, if they are in the window. */
export function windowAt(offset: number, length: number): number | undefined {
  const inWindow = offset - REGION.WINDOW_START;
  return inWindow >= 0 && inWindow + length <= RECORD.WINDOW_BYTES ? RECORD.WINDOW + inWindow : undefined;
}

export class State {
  readonly bytes: Buffer;

  constructor(bytes: Buffer = Buffer.alloc(RECORD.RECORD_BYTES)) {
    this.bytes = bytes;
  }

  /** An unsigned number of `size` bytes. */
  read(offset: number, size: number): bigint {
    let value = 0n;
    for (let i = size - 1; i >= 0; i--) value = (value << 8n) | BigInt(this.bytes[offset + i]);
    return value;
  }

  write(offset: number, size: number, value: bigint | number): void {
    let rest = BigInt(value);
    for (let i = 0; i < size; i++, rest >>= 8n) this.bytes[offset + i] = Number(rest & 0xffn);
  }

  adopt(other: State, offset: number, size: number): void {
    other.bytes.copy(this.bytes, offset, offset, offset + size);
  }

  register(index: number): bigint {
    return this.bytes.readBigUInt64LE(registerAt(index));
  }

  /** Leaves the bytes above `size` as they were, to show whether the instruction ignores them. */
  setRegister(index: number, size: number, value: bigint | number): void {
    this.write(registerAt(index), size, value);
  }

  selector(segment: number): number {
    return this.bytes.readUInt16LE(selectorAt(segment));
  }

  get codeSize(): CodeSize {
    const selector = this.selector(CS);
    return selector === CODE_SEGMENTS[8].selector ? 8 : selector === CODE_SEGMENTS[2].selector ? 2 : 4;
  }

  get rip(): bigint {
    return this.bytes.readBigUInt64LE(RECORD.RIP);
  }

  get flags(): number {
    return this.bytes.readUInt32LE(RECORD.RFLAGS);
  }

  set flags(value: number) {
    this.bytes.writeUInt32LE(value, RECORD.RFLAGS);
  }

  /** The trap that ended the case. */
  get vector(): number {
    return this.bytes[RECORD.VECTOR];
  }

  get errorCode(): number {
    return this.bytes.readUInt32LE(RECORD.ERROR_CODE);
  }

  get stackTop(): number {
    return (this.bytes.readUInt16LE(X87_STATUS) >> 11) & 7;
  }
}

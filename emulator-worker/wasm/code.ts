import { Bytes } from './bytes.ts';
import { SIMD_PREFIX, type ValueType, valueTypes } from './opcodes.ts';
import { CONST } from './simd.ts';

/** An open block, loop or if: its depth from the outside, which stays the same as others open within. */
export type Label = number;

const NO_RESULT = 0x40;

/** The body of one function. */
export class Code extends Bytes {
  private readonly parameters: number;
  private readonly locals: ValueType[] = [];
  private depth = 0;

  constructor(parameters: number) {
    super();
    this.parameters = parameters;
  }

  local(type: ValueType): number {
    return this.parameters + this.locals.push(type) - 1;
  }

  op(opcode: number): void {
    if (opcode <= 0xff) {
      this.byte(opcode);
    } else {
      this.byte(opcode >> 16);
      this.unsigned(opcode & 0xffff);
    }
  }

  i32(value: number): void {
    this.byte(0x41);
    this.signed(value);
  }

  i64(value: number | bigint): void {
    this.byte(0x42);
    if (typeof value === 'number' && (value | 0) === value) this.signed(value);
    else this.signed64(BigInt(value));
  }

  v128(value: Uint8Array): void {
    this.op(SIMD_PREFIX | CONST);
    this.append(value);
  }

  get(local: number): void {
    this.indexed(0x20, local);
  }

  set(local: number): void {
    this.indexed(0x21, local);
  }

  tee(local: number): void {
    this.indexed(0x22, local);
  }

  /** A load or a store, with no promise of alignment. */
  memory(opcode: number, offset: number): void {
    this.op(opcode);
    this.byte(0);
    this.unsigned(offset);
  }

  memoryCopy(): void {
    this.op(0xfc000a);
    this.byte(0);
    this.byte(0);
  }

  memoryFill(): void {
    this.op(0xfc000b);
    this.byte(0);
  }

  block(result?: ValueType): Label {
    return this.open(0x02, result);
  }

  loop(): Label {
    return this.open(0x03, undefined);
  }

  if(result?: ValueType): Label {
    return this.open(0x04, result);
  }

  else(): void {
    this.byte(0x05);
  }

  end(): void {
    this.byte(0x0b);
    this.depth--;
  }

  br(label: Label): void {
    this.indexed(0x0c, this.depth - label);
  }

  brIf(label: Label): void {
    this.indexed(0x0d, this.depth - label);
  }

  /** The last label also takes every index past the end. */
  brTable(labels: readonly Label[]): void {
    this.indexed(0x0e, labels.length - 1);
    for (const label of labels) this.unsigned(this.depth - label);
  }

  call(functionIndex: number): void {
    this.indexed(0x10, functionIndex);
  }

  tailCall(functionIndex: number): void {
    this.indexed(0x12, functionIndex);
  }

  tailCallIndirect(typeIndex: number): void {
    this.indexed(0x13, typeIndex);
    this.byte(0);
  }

  /** The entry for the code section: locals, then instructions. */
  encode(): Uint8Array {
    const out = new Bytes();
    out.unsigned(this.locals.length);
    for (const type of this.locals) {
      out.byte(1);
      out.byte(valueTypes[type]);
    }
    out.append(this.view());
    out.byte(0x0b);
    return out.view();
  }

  private indexed(opcode: number, index: number): void {
    this.byte(opcode);
    this.unsigned(index);
  }

  private open(opcode: number, result: ValueType | undefined): Label {
    this.byte(opcode);
    this.byte(result ? valueTypes[result] : NO_RESULT);
    return ++this.depth;
  }
}

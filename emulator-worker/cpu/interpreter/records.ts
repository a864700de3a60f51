/** A block as the interpreter reads it: a header, one record for each step, then the constants. */
import { type MicroOp, microOps, type Step } from '../ir/micro-op.ts';
import { begin } from '../ir/ops/state.ts';
import { type Input, isSlot } from '../ir/values.ts';
import { RECORDS } from '../layout.ts';
import { FOUR_GIB } from '../mmu/linear.ts';

/**
 * The block is hot once `entries` reaches `hotAt`. `patience` counts down each time a region hands over to it.
 * `serial` tells the region that starts here from all earlier ones, and is zero if there is none.
 */
export const HEADER = { entries: 0, hotAt: 4, patience: 8, block: 12, serial: 16, bytes: 20 } as const;
/**
 * `op` and `to` have two bytes, the rest four. `to` and the inputs are addresses; a `begin` has there the
 * instruction's place in its block, and the header. A jump keeps as its immediate the Wasm address in another
 * page that it last led to.
 */
export const RECORD = { op: 0, to: 2, immediate: 4, inputs: 8 } as const;

export function recordBytes(op: MicroOp): number {
  return RECORD.inputs + 4 * (op === begin ? 1 : op.inputs.length);
}

const SHARED_NUMBERS = 256;
const FIRST_HEADER = RECORDS.base + 8 * SHARED_NUMBERS;

export class Records {
  private readonly words: Int32Array;
  private readonly bytes: Uint8Array;
  private readonly quads: BigInt64Array;
  private free = FIRST_HEADER;

  constructor(buffer: ArrayBuffer) {
    this.words = new Int32Array(buffer, 0, RECORDS.end / 4);
    this.bytes = new Uint8Array(buffer, 0, RECORDS.end);
    this.quads = new BigInt64Array(buffer, 0, RECORDS.end / 8);
    for (let value = 0; value < SHARED_NUMBERS; value++) this.words[(RECORDS.base >> 2) + 2 * value] = value;
  }

  get room(): number {
    return RECORDS.end - this.free;
  }

  clear(): void {
    this.free = FIRST_HEADER;
  }

  /** Returns the addresses of the header and of the last record. */
  write(block: number, steps: readonly Step[]): [header: number, last: number] {
    const { words } = this;
    const header = this.free;
    let [record, last, instructions] = [header + HEADER.bytes, 0, 0];
    let end = record;
    for (const { op } of steps) end += recordBytes(op);
    this.free = (end + 7) & ~7;
    words[(header + HEADER.block) >> 2] = block;
    this.forgetEntries(header);
    this.setSerial(header, 0);
    for (const { op, to, inputs, immediate } of steps) {
      const first = (record + RECORD.inputs) >> 2;
      words[record >> 2] = op.id | ((op === begin ? instructions++ : (to?.address ?? 0)) << (8 * RECORD.to));
      words[(record + RECORD.immediate) >> 2] = immediate;
      if (op === begin) words[first] = header;
      for (let index = 0; index < inputs.length; index++)
        words[first + index] = this.addressOf(inputs[index]);
      last = record;
      record += recordBytes(op);
    }
    return [header, last];
  }

  blockAt(header: number): number {
    return this.words[(header + HEADER.block) >> 2];
  }

  entries(header: number): number {
    return this.words[(header + HEADER.entries) >> 2];
  }

  forgetEntries(header: number): void {
    this.words[(header + HEADER.entries) >> 2] = 0;
  }

  /** The block will be hot after so many more entries. */
  warmUp(header: number, entries: number): void {
    this.words[(header + HEADER.hotAt) >> 2] = this.entries(header) + entries;
  }

  setPatience(header: number, handOvers: number): void {
    this.words[(header + HEADER.patience) >> 2] = handOvers;
  }

  serial(header: number): number {
    return this.words[(header + HEADER.serial) >> 2];
  }

  setSerial(header: number, serial: number): void {
    this.words[(header + HEADER.serial) >> 2] = serial;
  }

  /** Only a hint: it may be out of date, or nonsense. */
  farTarget(jump: number): number {
    return this.words[(jump + RECORD.immediate) >> 2] >>> 0;
  }

  /** The record at which each of a block's instructions begins. */
  instructionStarts(header: number, count: number): number[] {
    const starts: number[] = [];
    for (let record = header + HEADER.bytes; starts.length < count; ) {
      const op = microOps[this.words[record >> 2] & 0xffff];
      if (op === begin) starts.push(record);
      record += recordBytes(op);
    }
    return starts;
  }

  /** The first few numbers are so common that all records share them. */
  private addressOf(input: Input): number {
    if (typeof input === 'number' && input >= 0 && input < SHARED_NUMBERS) return RECORDS.base + 8 * input;
    if (isSlot(input)) return input.address;
    const address = this.free;
    this.free += typeof input === 'object' ? input.length : 8;
    if (typeof input === 'object') {
      this.bytes.set(input, address);
    } else if (typeof input === 'bigint') {
      this.quads[address >> 3] = input;
    } else {
      const value = typeof input === 'number' ? input : Number(input);
      this.words[address >> 2] = value;
      this.words[(address >> 2) + 1] = (value | 0) === value ? value >> 31 : Math.floor(value / FOUR_GIB);
    }
    return address;
  }
}

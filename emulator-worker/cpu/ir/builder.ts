/**
 * What semantics are written against. An instruction's writes to registers, flags and fields take effect
 * together at its end, so a fault anywhere in it changes nothing. Memory is written at once: store last, and
 * only once.
 */
import { VECTOR } from '../../arch/registers.ts';
import {
  CS,
  FS,
  type Instruction,
  type MemoryOperand,
  NO_REGISTER,
  type Operand,
  RIP_RELATIVE,
  RSP,
  type Size,
  SS,
} from '../decode/instruction.ts';
import { Fault, generalProtection } from '../fault.ts';
import { SEGMENT, segmentField } from '../layout.ts';
import { nonCanonicalFault } from '../mmu/linear.ts';
import { segmentViolation } from '../system/segment-register.ts';
import { Control } from './control.ts';
import { faulting } from './helper.ts';
import { integerSize, memoryOperand } from './operands.ts';
import { depositHighByte, depositLowByte, depositWord, nonCanonical } from './ops/integer.ts';
import { integerAccess, STACK_ACCESS } from './ops/memory.ts';
import { generalRegisters, type Value } from './values.ts';
import { Vectors } from './vectors.ts';

/** An instruction's meaning. */
export type Semantics = (ir: Builder, operands: readonly Operand[], instruction: Instruction) => void;

export type SemanticsTable = Readonly<Record<string, Semantics>>;

export type Access = 'read' | 'write';

/** Memory whose segment checks have been made. */
export interface Place {
  readonly linear: Value;
  /** The immediate for a memory micro-op. */
  readonly access: number;
}

const outsideSegment = faulting((cpu, call) =>
  segmentViolation(
    call.number(0),
    cpu.segment(call.number(0)),
    call.number(1),
    call.number(2),
    call.number(3) !== 0,
  ),
);

const notCanonical = faulting((_, call) => nonCanonicalFault(call.bigint(0), call.number(1) === SS));

const alignmentCheck = faulting(
  (_, call) =>
    new Fault(VECTOR.AC, 0, { rule: 'alignment-check', address: call.bigint(0), size: call.number(1) }),
);

const misaligned = faulting((_, call) =>
  generalProtection(0, { rule: 'operand-alignment', address: call.bigint(0), alignment: call.number(1) }),
);

/** What #AC demands of an operand that is not aligned to its own size (SDM vol. 3, table 6-7). */
const ALIGNMENTS: Readonly<Record<number, number>> = {
  2: 2,
  4: 4,
  6: 4,
  8: 8,
  10: 8,
  14: 2,
  28: 4,
  94: 2,
  108: 4,
};

export class Builder extends Control {
  readonly vector: Vectors = new Vectors(this);
  addressSize: Size = 8;
  /** The instruction must show each of its iterations to a breakpoint. */
  hasBreakpoint = false;
  private updating: { readonly operand: Operand; readonly place: Place } | undefined;

  /** Emits one whole instruction's semantics. */
  apply(semantics: Semantics, instruction: Instruction): void {
    this.addressSize = instruction.addressSize;
    this.updating = undefined;
    semantics(this, instruction.operands, instruction);
  }

  /** All 64 bits of a general register. */
  register(index: number): Value {
    return this.current<Value>(generalRegisters[index]);
  }

  /** A 32-bit write clears the upper half; narrower ones keep the rest. */
  setRegister(index: number, value: Value, size: Size): void {
    const merged =
      size >= 4
        ? this.zeroExtend(value, size)
        : this.compute(size === 1 ? depositLowByte : depositWord, [this.register(index), value]);
    this.assign(generalRegisters[index], merged);
  }

  setHighByte(index: number, value: Value): void {
    this.assign(generalRegisters[index], this.compute(depositHighByte, [this.register(index), value]));
  }

  /** A general register, memory or an immediate. The bits above its size are unspecified. */
  read(operand: Operand): Value {
    switch (operand.kind) {
      case 'register':
        return operand.high ? this.shiftRight(this.register(operand.index), 8) : this.register(operand.index);
      case 'immediate':
        return operand.value;
      default:
        return this.load(this.placeOf(memoryOperand(operand), 'read'), integerSize(operand.size));
    }
  }

  readUnsigned(operand: Operand): Value {
    return this.zeroExtend(this.read(operand), integerSize(operand.size));
  }

  /** Reads an operand that will be written, and faults now if the write would. */
  readForUpdate(operand: Operand): Value {
    if (operand.kind !== 'memory') return this.read(operand);
    const place = this.placeOf(operand, 'write');
    this.updating = { operand, place };
    return this.loadForUpdate(place, integerSize(operand.size));
  }

  write(operand: Operand, value: Value): void {
    const size = integerSize(operand.size);
    if (operand.kind === 'register') {
      if (operand.high) this.setHighByte(operand.index, value);
      else this.setRegister(operand.index, value, size);
    } else if (this.updating?.operand === operand) {
      this.storeBack(this.updating.place, value, size);
    } else {
      this.store(this.placeOf(memoryOperand(operand), 'write'), value, size);
    }
  }

  load({ linear, access }: Place, size: Size): Value {
    return this.compute(integerAccess[size].load, [linear], access);
  }

  store({ linear, access }: Place, value: Value, size: Size): void {
    this.perform(integerAccess[size].store, [linear, value], access);
  }

  loadForUpdate({ linear, access }: Place, size: Size): Value {
    return this.compute(integerAccess[size].loadForUpdate, [linear], access);
  }

  /** To the place of the last `loadForUpdate`. */
  storeBack({ linear, access }: Place, value: Value, size: Size): void {
    this.perform(integerAccess[size].storeBack, [linear, value], access);
  }

  push(value: Value, size: Size): void {
    const { stackSize } = this.mode;
    const top = this.subtract(this.register(RSP), size, stackSize);
    this.store(this.place(SS, top, size, 'write'), value, size);
    this.setRegister(RSP, top, stackSize);
  }

  pop(size: Size): Value {
    const { stackSize } = this.mode;
    const top = this.zeroExtend(this.register(RSP), stackSize);
    const value = this.load(this.place(SS, top, size, 'read'), size);
    this.setRegister(RSP, this.add(top, size, stackSize), stackSize);
    return value;
  }

  /** The offset within the segment. */
  effectiveAddress({ base, index, scale, displacement }: MemoryOperand): Value {
    const size = this.addressSize;
    if (base === RIP_RELATIVE)
      return this.zeroExtend(this.codeAddress(this.next + Number(displacement)), size);
    const scaled = index === NO_REGISTER ? undefined : this.shiftLeft(this.register(index), scale);
    if (base === NO_REGISTER)
      return scaled === undefined
        ? this.zeroExtend(displacement, size)
        : this.add(scaled, displacement, size);
    const sum = scaled === undefined ? this.register(base) : this.add(this.register(base), scaled, size);
    return this.add(sum, displacement, size);
  }

  /** `alignment`, if given, is demanded on pain of #GP. */
  placeOf(operand: MemoryOperand, access: Access, alignment = 1): Place {
    const place = this.place(operand.segment, this.effectiveAddress(operand), operand.size, access);
    if (alignment > 1)
      this.callIf(this.overlaps(place.linear, alignment - 1), misaligned, place.linear, alignment);
    return place;
  }

  /** The linear address of an operand that a helper will access through `call.address` and `cpu.mmu`. */
  addressForHelper(operand: MemoryOperand, access: Access, alignment = 1): Value {
    const { linear } = this.placeOf(operand, access, alignment);
    if (this.mode.codeSize === 8 && operand.segment === SS) {
      this.callIf(this.compute(nonCanonical, [linear]), notCanonical, linear, SS);
    }
    return linear;
  }

  /** `offset` must be zero-extended. */
  place(segment: number, offset: Value, size: number, access: Access): Place {
    const flat = this.mode.codeSize === 8 || (this.mode.flatData && this.isFlatSegment(segment));
    if (!flat) this.checkSegment(segment, offset, size, access);
    const linear = this.linearAddress(segment, offset);
    const alignment = this.mode.alignmentCheck && ALIGNMENTS[size];
    if (alignment) this.callIf(this.overlaps(linear, alignment - 1), alignmentCheck, linear, size);
    return { linear, access: size | (segment === SS ? STACK_ACCESS : 0) };
  }

  /** Adds the segment's base, and checks nothing. */
  linearAddress(segment: number, offset: Value): Value {
    const long = this.mode.codeSize === 8;
    if (long ? segment < FS : this.mode.flatData && this.isFlatSegment(segment)) return offset;
    return this.add(offset, this.field(segmentField(segment, SEGMENT.base), 8), long ? 8 : 4);
  }

  private isFlatSegment(segment: number): boolean {
    return segment < FS && segment !== CS;
  }

  private checkSegment(segment: number, offset: Value, size: number, access: Access): void {
    const writes = access === 'write';
    const start = this.field(segmentField(segment, SEGMENT.start), 8);
    const end = this.field(segmentField(segment, writes ? SEGMENT.writeEnd : SEGMENT.readEnd), 8);
    const outside = this.either(this.below(offset, start), this.below(end, this.add(offset, size)));
    this.callIf(outside, outsideSegment, segment, offset, size, Number(writes));
  }
}

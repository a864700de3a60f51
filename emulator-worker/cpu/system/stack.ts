/** A stack that a far transfer works on. The registers change only at `adopt`, once nothing can fault. */
import { fromHalves, highHalf, lowHalf } from '../../arch/bit-layout.ts';
import { ATTRIBUTE } from '../../arch/descriptor-layout.ts';
import { CR0, VECTOR } from '../../arch/registers.ts';
import type { Cpu } from '../cpu.ts';
import { RSP, type Size, SS } from '../decode/instruction.ts';
import { Fault, stackFault } from '../fault.ts';
import { canonical, FOUR_GIB } from '../mmu/linear.ts';
import { type Privilege, SUPERVISOR, USER } from '../mmu/permissions.ts';
import { MODE } from '../mode.ts';
import { endOf, LIMIT_16, type SegmentRegister, startOf } from './segment-register.ts';

export type Item = number | bigint;

export class Stack {
  readonly segment: SegmentRegister;

  private readonly cpu: Cpu;
  /** The halves of the pointer: the upper one signed, the lower one not. */
  private high: number;
  private low: number;
  /** The bytes of the pointer that count. */
  private readonly width: Size;
  private readonly privilege: Privilege;
  /** What a limit violation puts in its error code. */
  private readonly culprit: number;
  private checksAlignment = false;

  /** `long` says that 64-bit code will use it, and `cpl` at which level. */
  constructor(cpu: Cpu, segment: SegmentRegister, pointer: bigint, long: boolean, cpl: number) {
    const legacyWidth = segment.attributes & ATTRIBUTE.big ? 4 : 2;
    const ownPrivilege = cpl === 3 ? USER : SUPERVISOR;
    this.cpu = cpu;
    this.segment = segment;
    this.high = highHalf(pointer);
    this.low = lowHalf(pointer) >>> 0;
    this.width = long ? 8 : legacyWidth;
    this.privilege = cpl === cpu.cpl ? cpu.privilege : ownPrivilege;
    this.culprit = cpl === cpu.cpl ? 0 : segment.selector;
  }

  /** As the running program uses it. */
  static current(cpu: Cpu, pointer = cpu.register(RSP), long = cpu.mode === 'long'): Stack {
    const stack = new Stack(cpu, cpu.segment(SS), pointer, long, cpu.cpl);
    stack.checksAlignment = (cpu.modeKey & MODE.alignmentCheck) !== 0;
    return stack;
  }

  get pointer(): bigint {
    return fromHalves(this.high, this.low);
  }

  peek(size: Size): bigint {
    return this.cpu.mmu.read(this.top(size), size, this.privilege);
  }

  pop(size: Size): bigint {
    const value = this.peek(size);
    this.release(size);
    return value;
  }

  /** The low 32 bits of an item. */
  popNumber(size: Size): number {
    const value = this.cpu.mmu.readNumber(this.top(size), size, this.privilege);
    this.release(size);
    return value;
  }

  popSelector(size: Size): number {
    return this.popNumber(size) & LIMIT_16;
  }

  release(bytes: number): void {
    const moved = this.low + bytes;
    if (this.width === 2) {
      this.low = ((this.low & ~LIMIT_16) | (moved & LIMIT_16)) >>> 0;
    } else {
      this.high = this.width === 8 ? (this.high + Math.floor(moved / FOUR_GIB)) | 0 : 0;
      this.low = moved >>> 0;
    }
  }

  /** Moves the pointer down to a multiple of a power of two. */
  align(bytes: number): void {
    this.release(-(this.low & (bytes - 1)));
  }

  /** Pushes all of the items, first to last, or none. */
  push(size: Size, items: readonly Item[]): void {
    const {
      cpu: { mmu },
      privilege,
    } = this;
    for (let count = 0; count < items.length; count++) {
      this.release(-size);
      mmu.probeWrite(this.top(size), size, privilege);
    }
    this.release(size * items.length);
    for (const item of items) {
      this.release(-size);
      mmu.write(this.top(size), size, item, privilege);
    }
  }

  /** Makes it the processor's stack. A 16-bit stack leaves the upper part of the register as it was. */
  adopt(): void {
    const { cpu, width, low } = this;
    if (this.segment.selector !== cpu.selector(SS)) cpu.board.probes.noteSegment(cpu, SS);
    cpu.setSegment(SS, this.segment);
    if (width === 2) cpu.set16(RSP, low);
    else cpu.setHalves(RSP, width === 8 ? this.high : 0, low);
  }

  private top(size: Size): number {
    const address = this.width === 8 ? canonical(this.high, this.low, true) : this.withinSegment(size);
    if (this.checksAlignment && address % size !== 0) {
      throw new Fault(VECTOR.AC, 0, { rule: 'alignment-check', address: this.pointer, size });
    }
    return address;
  }

  private withinSegment(size: Size): number {
    const { segment } = this;
    const offset = this.width === 2 ? this.low & LIMIT_16 : this.low;
    if (offset < startOf(segment) || offset + size > endOf(segment, true, (this.cpu.cr0 & CR0.PE) !== 0)) {
      throw stackFault(this.culprit, { rule: 'segment-limit', register: SS, segment, offset, size });
    }
    return (lowHalf(segment.base) + offset) >>> 0;
  }
}

/** A stack that a far transfer works on. The registers change only at `adopt`, once nothing can fault. */
import { ATTRIBUTE } from '../../arch/descriptor-layout.ts';
import { CR0, VECTOR } from '../../arch/registers.ts';
import type { Cpu } from '../cpu.ts';
import { RSP, type Size, SS } from '../decode/instruction.ts';
import { Fault, stackFault } from '../fault.ts';
import { FILE } from '../layout.ts';
import { linearOf } from '../mmu/linear.ts';
import { type Privilege, SUPERVISOR, USER } from '../mmu/permissions.ts';
import { MODE } from '../mode.ts';
import { endOf, type SegmentRegister, startOf } from './segment-register.ts';

export type Item = number | bigint;

const MAX_FRAME_ITEMS = 8;
const frame = new BigUint64Array(MAX_FRAME_ITEMS);
const frameBytes = new Uint8Array(frame.buffer);

export class Stack {
  readonly segment: SegmentRegister;
  pointer: bigint;

  private readonly cpu: Cpu;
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
    this.pointer = pointer;
    this.width = long ? 8 : legacyWidth;
    this.privilege = cpl === cpu.cpl ? cpu.privilege : ownPrivilege;
    this.culprit = cpl === cpu.cpl ? 0 : segment.selector;
  }

  /** As the running program uses it. */
  static current(cpu: Cpu, pointer = cpu.register(RSP), long = cpu.mode === 'long'): Stack {
    const stack = new Stack(cpu, cpu.segments[SS], pointer, long, cpu.cpl);
    stack.checksAlignment = (cpu.file.words[FILE.mode / 4] & MODE.alignmentCheck) !== 0;
    return stack;
  }

  peek(size: Size): bigint {
    return this.cpu.mmu.read(this.top(size), size, this.privilege);
  }

  pop(size: Size): bigint {
    const value = this.peek(size);
    this.release(size);
    return value;
  }

  popSelector(size: Size): number {
    return Number(BigInt.asUintN(16, this.pop(size)));
  }

  release(bytes: number): void {
    const moved = BigInt.asUintN(8 * this.width, this.pointer + BigInt(bytes));
    this.pointer = this.width === 2 ? (this.pointer & ~0xffffn) | moved : moved;
  }

  /** Pushes all of the items, first to last, or none. */
  push(size: Size, items: readonly Item[]): void {
    const { mmu } = this.cpu;
    if (size === 8 && items.length <= MAX_FRAME_ITEMS && this.pushAtOnce(items)) return;
    const addresses = items.map(() => {
      this.release(-size);
      const address = this.top(size);
      mmu.probeWrite(address, size, this.privilege);
      return address;
    });
    for (const [index, address] of addresses.entries())
      mmu.write(address, size, BigInt(items[index]), this.privilege);
  }

  /** Makes it the processor's stack. A 16-bit stack leaves the upper part of the register as it was. */
  adopt(): void {
    if (this.segment !== this.cpu.segments[SS]) this.cpu.setSegment(SS, this.segment);
    this.cpu.setRegister(RSP, this.pointer, this.width);
  }

  /** False if that faults: the fault to report is that of the first item that does not fit. */
  private pushAtOnce(items: readonly Item[]): boolean {
    const { pointer } = this;
    for (let index = 0; index < items.length; index++) frame[items.length - 1 - index] = BigInt(items[index]);
    this.release(-8 * items.length);
    try {
      this.cpu.mmu.store(this.top(8), 8 * items.length, frameBytes, this.privilege);
      return true;
    } catch (thrown) {
      if (!(thrown instanceof Fault)) throw thrown;
      this.pointer = pointer;
      return false;
    }
  }

  private top(size: Size): number {
    const address = this.width === 8 ? linearOf(this.pointer, true) : this.withinSegment(size);
    if (this.checksAlignment && address % size !== 0) {
      throw new Fault(VECTOR.AC, 0, { rule: 'alignment-check', address: this.pointer, size });
    }
    return address;
  }

  private withinSegment(size: Size): number {
    const { segment } = this;
    const offset = Number(BigInt.asUintN(8 * this.width, this.pointer));
    if (offset < startOf(segment) || offset + size > endOf(segment, true, (this.cpu.cr0 & CR0.PE) !== 0)) {
      throw stackFault(this.culprit, { rule: 'segment-limit', register: SS, segment, offset, size });
    }
    return (Number(BigInt.asUintN(32, segment.base)) + offset) >>> 0;
  }
}

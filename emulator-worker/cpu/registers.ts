/** The part of a processor's state that lives in its register file, where generated code reaches it too. */

import { fromHalves, lowHalf } from '../arch/bit-layout.ts';
import { CR0, EFER } from '../arch/registers.ts';
import { GENERAL_REGISTERS, GS, type Size } from './decode/instruction.ts';
import { FILE, SEGMENT, segmentField, TLB } from './layout.ts';
import { FOUR_GIB } from './mmu/linear.ts';
import { type Privilege, SUPERVISOR, SUPERVISOR_WITH_AC, USER } from './mmu/permissions.ts';
import { MODE } from './mode.ts';
import type { RegisterFile } from './register-file.ts';
import { endOf, type SegmentRegister, startOf } from './system/segment-register.ts';

export type OperatingMode = 'real' | 'virtual-8086' | 'protected' | 'compatibility' | 'long';

export class Registers {
  /** Where the registers wait while another processor runs. */
  readonly home: RegisterFile;
  /** Where they are now. Do not keep it. */
  file: RegisterFile;

  constructor(home: RegisterFile) {
    this.home = home;
    this.file = home;
  }

  generalRegisters(): bigint[] {
    return Array.from({ length: GENERAL_REGISTERS }, (_, index) => this.register(index));
  }

  register(index: number): bigint {
    return this.file.quads[index];
  }

  /** A 32-bit write clears the upper half; narrower ones keep the rest. */
  setRegister(index: number, value: bigint, size: Size = 8): void {
    if (size === 8) this.file.quads[index] = value;
    else if (size === 4) this.set32(index, lowHalf(value));
    else if (size === 2) this.set16(index, lowHalf(value));
    else this.set8(index, lowHalf(value));
  }

  get32(index: number): number {
    return this.file.words[2 * index];
  }

  set32(index: number, value: number): void {
    this.setHalves(index, 0, value);
  }

  setHalves(index: number, high: number, low: number): void {
    this.file.words[2 * index] = low;
    this.file.words[2 * index + 1] = high;
  }

  set16(index: number, value: number): void {
    this.file.view.setUint16(8 * index, value, true);
  }

  set8(index: number, value: number): void {
    this.file.bytes[8 * index] = value;
  }

  /** In a helper, the address of the current instruction. */
  get rip(): bigint {
    return this.codeAddress(0, true);
  }

  set rip(value: bigint) {
    this.file.quads[FILE.origin / 8] = value;
    this.file.words[FILE.offset / 4] = 0;
  }

  /** In a helper, the address of the instruction after the current one. */
  get nextRip(): bigint {
    return this.codeAddress(this.file.view.getUint16(FILE.length, true), this.mode === 'long');
  }

  /** Moves RIP past the current instruction. */
  advance(): void {
    const { view, words } = this.file;
    words[FILE.offset / 4] = view.getUint16(FILE.offset, true) + view.getUint16(FILE.length, true);
  }

  get cr0(): number {
    return this.file.words[FILE.cr0 / 4];
  }

  set cr0(value: number) {
    this.file.words[FILE.cr0 / 4] = value;
  }

  get cr2(): bigint {
    return this.file.quads[FILE.cr2 / 8];
  }

  set cr2(value: bigint) {
    this.file.quads[FILE.cr2 / 8] = value;
  }

  get cr4(): number {
    return this.file.words[FILE.cr4 / 4];
  }

  set cr4(value: number) {
    this.file.words[FILE.cr4 / 4] = value;
  }

  get efer(): number {
    return this.file.words[FILE.efer / 4];
  }

  set efer(value: number) {
    this.file.words[FILE.efer / 4] = value;
  }

  get tscOffset(): bigint {
    return this.file.quads[FILE.tscOffset / 8];
  }

  set tscOffset(value: bigint) {
    this.file.quads[FILE.tscOffset / 8] = value;
  }

  get cpl(): number {
    return this.modeKey & MODE.cpl;
  }

  set cpl(value: number) {
    this.file.words[FILE.mode / 4] = (this.modeKey & ~MODE.cpl) | value;
  }

  /** The bits of `MODE`. */
  get modeKey(): number {
    return this.file.words[FILE.mode / 4];
  }

  get mode(): OperatingMode {
    const { modeKey } = this;
    if (modeKey & MODE.code64) return 'long';
    if (modeKey & MODE.protectedMode) return this.longModeActive ? 'compatibility' : 'protected';
    return modeKey & MODE.virtual8086 ? 'virtual-8086' : 'real';
  }

  /** Whether selectors name descriptors. */
  get protectedMode(): boolean {
    return (this.modeKey & MODE.protectedMode) !== 0;
  }

  /** EFER.LMA: 64-bit or compatibility mode. */
  get longModeActive(): boolean {
    return (this.efer & EFER.LMA) !== 0;
  }

  /** It is also the number of the inline TLB in use. */
  get privilege(): Privilege {
    const { words } = this.file;
    const offset = words[FILE.tlb / 4] - words[FILE.firstTlb / 4];
    if (offset === USER * TLB.tableBytes) return USER;
    return offset === SUPERVISOR_WITH_AC * TLB.tableBytes ? SUPERVISOR_WITH_AC : SUPERVISOR;
  }

  /** Copies of ES, CS, SS, DS, FS and GS. */
  get segments(): readonly Readonly<SegmentRegister>[] {
    return Array.from({ length: GS + 1 }, (_, index) => this.segment(index));
  }

  set segments(segments: readonly SegmentRegister[]) {
    for (const [index, segment] of segments.entries()) this.setSegment(index, segment);
  }

  selector(index: number): number {
    return this.file.view.getUint16(FILE.selectors + 2 * index, true);
  }

  attributes(index: number): number {
    return this.file.view.getUint16(segmentField(index, SEGMENT.attributes), true);
  }

  segment(index: number): Readonly<SegmentRegister> {
    const { words, quads } = this.file;
    return {
      selector: this.selector(index),
      base: this.isBased(index) ? quads[segmentField(index, SEGMENT.base) >> 3] : 0n,
      limit: words[segmentField(index, SEGMENT.limit) >> 2],
      attributes: this.attributes(index),
    };
  }

  /** Call `refreshMode` once all registers are loaded. */
  setSegment(index: number, segment: SegmentRegister): void {
    const { bytes, words, quads, view } = this.file;
    const checksTypes = (this.cr0 & CR0.PE) !== 0;
    const start = startOf(segment);
    const writeEnd = endOf(segment, true, checksTypes);
    view.setUint16(FILE.selectors + 2 * index, segment.selector, true);
    quads[segmentField(index, SEGMENT.base) >> 3] = segment.base;
    words[segmentField(index, SEGMENT.limit) >> 2] = segment.limit;
    view.setUint16(segmentField(index, SEGMENT.attributes), segment.attributes, true);
    this.setBound(index, SEGMENT.start, start);
    this.setBound(index, SEGMENT.readEnd, endOf(segment, false, checksTypes));
    this.setBound(index, SEGMENT.writeEnd, writeEnd);
    const flat = start === 0 && writeEnd === FOUR_GIB && !this.isBased(index);
    bytes[segmentField(index, SEGMENT.flat)] = flat ? 1 : 0;
  }

  /** Whether a segment's base is other than zero. */
  protected isBased(index: number): boolean {
    const { words } = this.file;
    const base = segmentField(index, SEGMENT.base) >> 2;
    return (words[base] | words[base + 1]) !== 0;
  }

  /** RIP plus some bytes. Unless it is `wide`, it wraps at 4 GiB. */
  private codeAddress(bytes: number, wide: boolean): bigint {
    const { words, view } = this.file;
    const low = words[FILE.origin / 4] + view.getUint16(FILE.offset, true) + bytes;
    return fromHalves(wide ? words[FILE.origin / 4 + 1] + (low >= FOUR_GIB ? 1 : 0) : 0, low);
  }

  private setBound(index: number, field: number, bound: number): void {
    const { words } = this.file;
    words[segmentField(index, field) >> 2] = bound;
    words[(segmentField(index, field) >> 2) + 1] = bound >= FOUR_GIB ? 1 : 0;
  }
}

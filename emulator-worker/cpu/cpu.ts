/** One processor's state. After setting a field by hand, call `refresh`. */
import { ATTRIBUTE } from '../arch/descriptor-layout.ts';
import { ARITHMETIC_FLAGS, CR0, CR4, EFER, IOPL_SHIFT, RFLAGS } from '../arch/registers.ts';
import type { Clock } from '../bus/clock.ts';
import type { PhysicalBus } from '../bus/physical.ts';
import type { PortBus } from '../bus/ports.ts';
import type { InterruptController } from '../bus/wires.ts';
import { CS, DS, ES, GS, type Size, SS } from './decode/instruction.ts';
import { literalRecipe } from './ir/flags.ts';
import { FILE, home, SEGMENT, segmentField, TLB } from './layout.ts';
import { FOUR_GIB } from './mmu/linear.ts';
import { Mmu } from './mmu/mmu.ts';
import { type Privilege, SUPERVISOR, SUPERVISOR_WITH_AC, USER } from './mmu/permissions.ts';
import { MODE } from './mode.ts';
import { RegisterFile } from './register-file.ts';
import type { Shadow, Slice } from './slice.ts';
import { DebugRegisters } from './system/debug-registers.ts';
import {
  endOf,
  LIMIT_32,
  nullSegment,
  type SegmentRegister,
  startOf,
  type TableRegister,
} from './system/segment-register.ts';

export type { SegmentRegister, TableRegister };

export type OperatingMode = 'real' | 'virtual-8086' | 'protected' | 'compatibility' | 'long';
export type Activity = 'running' | 'halted' | 'waiting-for-startup';

/** What the processors share. */
export interface Surroundings {
  readonly physical: PhysicalBus;
  readonly ports: PortBus;
  readonly clock: Clock;
  readonly slice: Slice;
  readonly a20: boolean;
  /** The offset in `Ram.bytes` of a page of all ones: what a fetch sees where no memory is. */
  readonly openBus: number;
  controller(cpu: number): InterruptController;
  /** Computes the six lazy flags of the register file at an address. */
  arithmeticFlags(file: number): number;
  /** Lets the next processor run once this instruction ends. */
  endTurn(): void;
  /** Lets guest time pass that is not computation. */
  wait(nanoseconds: number): void;
  tscChanged(cpu: number): void;
  /** The FERR# pin. */
  floatError(): void;
}

const MAX_ADDRESS_SPACES = 64;
const MODE_FLAGS = RFLAGS.VM | RFLAGS.AC;

export class Cpu {
  readonly id: number;
  readonly board: Surroundings;
  readonly mmu: Mmu;
  readonly debug: DebugRegisters;
  /** Where the registers wait while another processor runs. */
  readonly home: RegisterFile;
  /** Where they are now. Do not keep it. */
  file: RegisterFile;

  segments: SegmentRegister[] = Array.from({ length: GS + 1 }, () => nullSegment(0));
  tr: SegmentRegister = nullSegment(0);
  ldtr: SegmentRegister = nullSegment(0);
  gdtr: TableRegister = { base: 0n, limit: 0 };
  idtr: TableRegister = { base: 0n, limit: 0 };
  cpl = 0;
  cr0 = 0;
  cr2 = 0n;
  cr3 = 0;
  cr4 = 0;
  efer = 0;
  xcr0 = 0;
  pkru = 0;
  paeEntries: number[] = [];
  /** The model-specific registers that are plain storage, once written. */
  msrs = new Map<number, bigint>();
  /** The TSC is the clock plus this. */
  tscOffset = 0n;
  randomState = 0n;

  activity: Activity = 'running';
  shadow: Shadow = 'none';
  nmiPending = false;
  nmiBlocked = false;

  /** The CR3 roots seen lately, newest last. For inspection only. */
  readonly addressSpaces = new Set<number>();
  /** Derived by `refreshMode`. */
  mode: OperatingMode = 'real';
  privilege: Privilege = SUPERVISOR;
  /** One bit for each segment register that spans all 4 GiB and can be written. */
  private flatSegments = 0;

  constructor(id: number, board: Surroundings) {
    this.id = id;
    this.board = board;
    this.home = new RegisterFile(board.physical.ram.memory.buffer, home(id));
    this.file = this.home;
    this.mmu = new Mmu(this, board.physical);
    this.debug = new DebugRegisters(() => board.slice.cut());
  }

  register(index: number): bigint {
    return this.file.quads[index];
  }

  /** A 32-bit write clears the upper half; narrower ones keep the rest. */
  setRegister(index: number, value: bigint, size: Size = 8): void {
    if (size === 8) this.file.quads[index] = value;
    else if (size === 4) this.file.quads[index] = BigInt.asUintN(32, value);
    else if (size === 2) this.set16(index, Number(BigInt.asUintN(16, value)));
    else this.set8(index, Number(BigInt.asUintN(8, value)));
  }

  get32(index: number): number {
    return this.file.words[2 * index];
  }

  set32(index: number, value: number): void {
    this.file.words[2 * index] = value;
    this.file.words[2 * index + 1] = 0;
  }

  set16(index: number, value: number): void {
    this.file.view.setUint16(8 * index, value, true);
  }

  set8(index: number, value: number): void {
    this.file.bytes[8 * index] = value;
  }

  /** In a helper, the address of the current instruction. */
  get rip(): bigint {
    const { view } = this.file;
    return BigInt.asUintN(
      64,
      view.getBigInt64(FILE.origin, true) + BigInt(view.getUint16(FILE.offset, true)),
    );
  }

  set rip(value: bigint) {
    this.file.quads[FILE.origin / 8] = value;
    this.file.words[FILE.offset / 4] = 0;
  }

  /** In a helper, the address of the instruction after the current one. */
  get nextRip(): bigint {
    const next = this.rip + BigInt(this.file.view.getUint16(FILE.length, true));
    return this.mode === 'long' ? BigInt.asUintN(64, next) : BigInt.asUintN(32, next);
  }

  /** Moves RIP past the current instruction. */
  advance(): void {
    const { view, words } = this.file;
    words[FILE.offset / 4] = view.getUint16(FILE.offset, true) + view.getUint16(FILE.length, true);
  }

  get rflags(): number {
    return this.systemFlags | this.board.arithmeticFlags(this.file.address);
  }

  set rflags(value: number) {
    this.file.words[FILE.flagsRecipe / 4] = literalRecipe(value);
    this.systemFlags = value;
  }

  /** RFLAGS without the six arithmetic flags, which cost more to read. */
  get systemFlags(): number {
    return this.file.words[FILE.systemFlags / 4];
  }

  set systemFlags(value: number) {
    const changed = this.systemFlags ^ value;
    this.file.words[FILE.systemFlags / 4] = (value & ~ARITHMETIC_FLAGS) | RFLAGS.ONE;
    if (changed & MODE_FLAGS) this.refreshMode();
    if (value & (RFLAGS.TF | RFLAGS.RF) || (value & RFLAGS.IF && this.interruptRequest))
      this.board.slice.cut();
  }

  get iopl(): number {
    return (this.systemFlags & RFLAGS.IOPL) >> IOPL_SHIFT;
  }

  get interruptRequest(): boolean {
    return this.file.words[FILE.interruptRequest / 4] !== 0;
  }

  set interruptRequest(asserted: boolean) {
    this.file.words[FILE.interruptRequest / 4] = Number(asserted);
  }

  get controller(): InterruptController {
    return this.board.controller(this.id);
  }

  /** Whether selectors name descriptors. */
  get protectedMode(): boolean {
    return this.mode !== 'real' && this.mode !== 'virtual-8086';
  }

  /** EFER.LMA: 64-bit or compatibility mode. */
  get longModeActive(): boolean {
    return (this.efer & EFER.LMA) !== 0;
  }

  setPkru(value: number): void {
    this.pkru = value >>> 0;
    this.mmu.refresh();
  }

  /** Call `refreshMode` once all registers are loaded. */
  setSegment(index: number, segment: SegmentRegister): void {
    const { words, quads } = this.file;
    const put = (field: number, value: number): void => {
      words[segmentField(index, field) / 4] = value;
      words[segmentField(index, field) / 4 + 1] = value >= FOUR_GIB ? 1 : 0;
    };
    const checksTypes = (this.cr0 & CR0.PE) !== 0;
    const [start, writeEnd] = [startOf(segment), endOf(segment, true, checksTypes)];
    this.segments[index] = segment;
    this.file.view.setUint16(FILE.selectors + 2 * index, segment.selector, true);
    quads[segmentField(index, SEGMENT.base) / 8] = segment.base;
    put(SEGMENT.start, start);
    put(SEGMENT.readEnd, endOf(segment, false, checksTypes));
    put(SEGMENT.writeEnd, writeEnd);
    const flat = start === 0 && writeEnd === FOUR_GIB && segment.base === 0n;
    this.flatSegments = (this.flatSegments & ~(1 << index)) | (Number(flat) << index);
  }

  /** Derives all that generated code and the MMU keep of the fields above. */
  refresh(): void {
    for (const [index, segment] of this.segments.entries()) this.setSegment(index, segment);
    this.refreshMode();
    this.refreshPaging();
  }

  refreshPaging(): void {
    this.mmu.refresh();
    if (!(this.cr0 & CR0.PG)) return;
    const { addressSpaces } = this;
    // PAE's top table is aligned to only 32 bytes.
    const root = this.cr3 - (this.cr3 & (this.cr4 & CR4.PAE && !this.longModeActive ? 0x1f : 0xfff));
    addressSpaces.delete(root);
    addressSpaces.add(root);
    if (addressSpaces.size > MAX_ADDRESS_SPACES)
      addressSpaces.delete(addressSpaces.values().next().value ?? root);
  }

  refreshMode(): void {
    const { cr0, cr4, cpl, systemFlags } = this;
    const { words, quads } = this.file;
    const code = this.segments[CS];
    this.mode = this.operatingMode();
    const overridesSmap = cr4 & CR4.SMAP && systemFlags & RFLAGS.AC;
    if (cpl === 3) this.privilege = USER;
    else this.privilege = overridesSmap ? SUPERVISOR_WITH_AC : SUPERVISOR;

    const long = this.mode === 'long';
    words[FILE.mode / 4] =
      cpl |
      (long ? MODE.code64 | MODE.flatCode : this.segmentationMode()) |
      (this.protectedMode ? MODE.protectedMode : 0) |
      (this.mode === 'virtual-8086' ? MODE.virtual8086 : 0) |
      (cpl === 3 && cr0 & CR0.AM && systemFlags & RFLAGS.AC ? MODE.alignmentCheck : 0) |
      (cr0 & CR0.EM ? MODE.emulateFpu : 0) |
      (cr0 & CR0.TS ? MODE.taskSwitched : 0) |
      (cr4 & CR4.OSFXSR ? MODE.sseEnabled : 0);
    words[FILE.tlb / 4] = this.mmu.inline.base + this.privilege * TLB.tableBytes;
    words[FILE.addressMask / 4] = LIMIT_32;
    words[FILE.addressMask / 4 + 1] = long ? LIMIT_32 : 0;
    words[FILE.codeLimit / 4] = code.limit;
    quads[FILE.codeBase / 8] = long ? 0n : code.base;
  }

  private operatingMode(): OperatingMode {
    if (!(this.cr0 & CR0.PE)) return 'real';
    if (this.longModeActive) return this.segments[CS].attributes & ATTRIBUTE.long ? 'long' : 'compatibility';
    return this.systemFlags & RFLAGS.VM ? 'virtual-8086' : 'protected';
  }

  private segmentationMode(): number {
    const code = this.segments[CS];
    const code32 = (code.attributes & ATTRIBUTE.big) !== 0;
    const data = (1 << DS) | (1 << ES) | (1 << SS);
    return (
      (code32 ? MODE.code32 : 0) |
      (this.segments[SS].attributes & ATTRIBUTE.big ? MODE.stack32 : 0) |
      (code32 && code.base === 0n && code.limit === LIMIT_32 ? MODE.flatCode : 0) |
      ((this.flatSegments & data) === data ? MODE.flatData : 0)
    );
  }
}

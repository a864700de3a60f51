/** One processor's state. After setting a field by hand, call `refresh`. */
import { ATTRIBUTE } from '../arch/descriptor-layout.ts';
import { ARITHMETIC_FLAGS, CR0, CR4, IOPL_SHIFT, RFLAGS } from '../arch/registers.ts';
import type { Clock } from '../bus/clock.ts';
import type { PhysicalBus } from '../bus/physical.ts';
import type { PortBus } from '../bus/ports.ts';
import type { InterruptController } from '../bus/wires.ts';
import { CS, DS, ES, GS, SS } from './decode/instruction.ts';
import { literalRecipe } from './ir/flags.ts';
import { FILE, home, SEGMENT, segmentField, TLB } from './layout.ts';
import { Mmu } from './mmu/mmu.ts';
import { SUPERVISOR, SUPERVISOR_WITH_AC, USER } from './mmu/permissions.ts';
import { MODE } from './mode.ts';
import type { Probes } from './probes/probes.ts';
import { RegisterFile } from './register-file.ts';
import { type OperatingMode, Registers } from './registers.ts';
import type { Shortcuts } from './shortcuts/index.ts';
import type { Shadow, Slice } from './slice.ts';
import { DebugRegisters } from './system/debug-registers.ts';
import { isWide } from './system/descriptor-tables.ts';
import {
  LIMIT_32,
  nullSegment,
  type SegmentRegister,
  type TableRegister,
} from './system/segment-register.ts';

export type { OperatingMode, SegmentRegister, TableRegister };

export type Activity = 'running' | 'halted' | 'waiting-for-startup';

/** What the processors share. */
export interface Surroundings {
  readonly physical: PhysicalBus;
  readonly ports: PortBus;
  readonly clock: Clock;
  readonly slice: Slice;
  readonly shortcuts: Shortcuts;
  readonly probes: Probes;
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

export class Cpu extends Registers {
  readonly id: number;
  readonly board: Surroundings;
  readonly mmu: Mmu;
  readonly debug: DebugRegisters;

  tr: SegmentRegister = nullSegment(0);
  ldtr: SegmentRegister = nullSegment(0);
  gdtr: TableRegister = { base: 0n, limit: 0 };
  idtr: TableRegister = { base: 0n, limit: 0 };
  cr3 = 0;
  xcr0 = 0;
  pkru = 0;
  paeEntries: number[] = [];
  /** The model-specific registers that are plain storage and not in the register file, once written. */
  readonly msrs = new Map<number, bigint>();
  randomState = 0n;

  activity: Activity = 'running';
  shadow: Shadow = 'none';
  nmiPending = false;
  nmiBlocked = false;

  /** The CR3 roots seen lately, newest last. For inspection only. */
  readonly addressSpaces = new Set<number>();

  constructor(id: number, board: Surroundings) {
    super(new RegisterFile(board.physical.ram.memory.buffer, home(id)));
    this.id = id;
    this.board = board;
    this.mmu = new Mmu(this, board.physical);
    this.debug = new DebugRegisters(() => board.slice.cut());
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
    if (changed & ~value & RFLAGS.IF) this.board.probes.noteBusyWrite(this, 'if');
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
    this.file.words[FILE.interruptRequest / 4] = asserted ? 1 : 0;
  }

  get controller(): InterruptController {
    return this.board.controller(this.id);
  }

  setPkru(value: number): void {
    this.pkru = value >>> 0;
    this.board.probes.noteWrite(this, 'pkru');
    this.mmu.refresh();
  }

  /** Derives all that generated code and the MMU keep of the fields above. */
  refresh(): void {
    for (let index = 0; index <= GS; index++) this.setSegment(index, this.segment(index));
    this.refreshMode();
    this.refreshPaging();
    this.refreshTables();
  }

  /** Call after changing GDTR, IDTR or TR. */
  refreshTables(): void {
    const { gdtr, idtr, tr } = this;
    const { view, quads } = this.file;
    quads[FILE.gdtBase / 8] = gdtr.base;
    quads[FILE.idtBase / 8] = idtr.base;
    quads[FILE.tssBase / 8] = tr.base;
    view.setUint16(FILE.gdtLimit, gdtr.limit, true);
    view.setUint16(FILE.idtLimit, idtr.limit, true);
    view.setUint32(FILE.tssLimit, isWide(tr) ? tr.limit : 0, true);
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

  /** `enterFlat` in semantics/system/system-calls.ts derives the same, for the one kind of segment that it loads. */
  refreshMode(): void {
    const { cr0, cr4, cpl, systemFlags } = this;
    const { words } = this.file;
    const base = segmentField(CS, SEGMENT.base) / 4;
    const kind = this.modeKind();
    const long = (kind & MODE.code64) !== 0;
    const kernel = cr4 & CR4.SMAP && systemFlags & RFLAGS.AC ? SUPERVISOR_WITH_AC : SUPERVISOR;
    words[FILE.codeLimit / 4] = words[segmentField(CS, SEGMENT.limit) / 4];
    words[FILE.codeBase / 4] = long ? 0 : words[base];
    words[FILE.codeBase / 4 + 1] = long ? 0 : words[base + 1];
    words[FILE.mode / 4] =
      cpl |
      kind |
      (long ? MODE.flatCode : this.segmentationMode()) |
      (cpl === 3 && cr0 & CR0.AM && systemFlags & RFLAGS.AC ? MODE.alignmentCheck : 0) |
      (cr0 & CR0.EM ? MODE.emulateFpu : 0) |
      (cr0 & CR0.TS ? MODE.taskSwitched : 0) |
      (cr4 & CR4.OSFXSR ? MODE.sseEnabled : 0);
    words[FILE.firstTlb / 4] = this.mmu.inline.base;
    words[FILE.tlb / 4] = this.mmu.inline.base + (cpl === 3 ? USER : kernel) * TLB.tableBytes;
    words[FILE.addressMask / 4] = LIMIT_32;
    words[FILE.addressMask / 4 + 1] = long ? LIMIT_32 : 0;
  }

  /** The bits of the mode key that tell the operating mode. */
  private modeKind(): number {
    if (!(this.cr0 & CR0.PE)) return 0;
    if (this.longModeActive)
      return MODE.protectedMode | (this.attributes(CS) & ATTRIBUTE.long ? MODE.code64 : 0);
    return this.systemFlags & RFLAGS.VM ? MODE.virtual8086 : MODE.protectedMode;
  }

  private segmentationMode(): number {
    const code32 = (this.attributes(CS) & ATTRIBUTE.big) !== 0;
    const unlimited = this.file.words[segmentField(CS, SEGMENT.limit) / 4] === LIMIT_32;
    return (
      (code32 ? MODE.code32 : 0) |
      (this.attributes(SS) & ATTRIBUTE.big ? MODE.stack32 : 0) |
      (code32 && unlimited && !this.isBased(CS) ? MODE.flatCode : 0) |
      (this.isFlat(DS) && this.isFlat(ES) && this.isFlat(SS) ? MODE.flatData : 0)
    );
  }

  private isFlat(segment: number): boolean {
    return this.file.bytes[segmentField(segment, SEGMENT.flat)] !== 0;
  }
}

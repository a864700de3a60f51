/** The processors of one machine. They share the clock, and take turns in fixed quanta. */
import * as v from 'valibot';
import { RFLAGS } from '../arch/registers.ts';
import type { Clock } from '../bus/clock.ts';
import type { PhysicalBus } from '../bus/physical.ts';
import type { PortBus } from '../bus/ports.ts';
import { PAGE_BYTES } from '../bus/ram.ts';
import type { Saved, Stateful } from '../bus/saved-state.ts';
import type { InterruptController, ProcessorPins } from '../bus/wires.ts';
import type { Blocks } from './blocks.ts';
import { Cpu, type Surroundings } from './cpu.ts';
import { hasEvent, takeEvent, watchForRepeat } from './events.ts';
import { Executor } from './executor.ts';
import type { EngineName } from './jit/compiler.ts';
import { type Probed, Probes } from './probes/probes.ts';
import { RegisterFile } from './register-file.ts';
import { createShortcuts, type Shortcuts } from './shortcuts/index.ts';
import { Slice } from './slice.ts';
import { DR6 } from './system/debug-registers.ts';
import { initProcessor, resetProcessor, startProcessor } from './system/reset.ts';

/** Instructions in a turn. Fewer would cost speed; more would let a spinning processor waste it. */
const QUANTUM = 40_000;
/** The host swaps in optimised code only when a function returns, so no slice is longer. */
const LONGEST_SLICE = 1 << 21;
/** About as many cases as cost what writing a shortcut does. */
const SHORTCUT_PATIENCE = 1000;

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));

export interface ProcessorParts {
  readonly physical: PhysicalBus;
  readonly ports: PortBus;
  readonly clock: Clock;
  readonly count: number;
  readonly engine: EngineName;
  controller(cpu: number): InterruptController;
  tscChanged(cpu: number): void;
  floatError(): void;
}

function canRun(cpu: Cpu): boolean {
  return cpu.activity === 'running' || (cpu.activity === 'halted' && hasEvent(cpu));
}

export class Processors implements Surroundings, Probed, Stateful {
  readonly physical: PhysicalBus;
  readonly ports: PortBus;
  readonly clock: Clock;
  readonly slice: Slice;
  readonly shortcuts: Shortcuts;
  readonly probes: Probes = new Probes(this);
  readonly openBus: number;
  readonly controller: ProcessorParts['controller'];
  readonly tscChanged: ProcessorParts['tscChanged'];
  readonly floatError: ProcessorParts['floatError'];
  readonly arithmeticFlags: Surroundings['arithmeticFlags'];
  readonly cpus: readonly Cpu[];
  /** The one whose turn it is. */
  running: Cpu;
  a20 = true;
  /** A slice ends once `clock.waited` has reached this. */
  waitLimit = Number.POSITIVE_INFINITY;
  executing = false;

  private readonly executor: Executor;
  private readonly activeFile: RegisterFile;
  private turnLeft = 0;
  /** The running processor has sent itself an INIT. */
  private initsItself = false;
  /** `clock.waited` when the last instruction ended. */
  private waitedThen = 0;

  constructor(parts: ProcessorParts) {
    const { physical, clock } = parts;
    const { ram } = physical;
    this.physical = physical;
    this.ports = parts.ports;
    this.clock = clock;
    this.controller = parts.controller;
    this.tscChanged = parts.tscChanged;
    this.floatError = parts.floatError;
    this.slice = new Slice(ram.memory.buffer);
    this.shortcuts = createShortcuts(ram.memory, parts.engine === 'compiled' ? 0 : SHORTCUT_PATIENCE);
    this.openBus = ram.allocate(PAGE_BYTES);
    ram.bytes.fill(0xff, this.openBus, this.openBus + PAGE_BYTES);
    this.executor = new Executor(ram, this.slice, parts.engine, () => this.running);
    this.arithmeticFlags = this.executor.runtime.arithmeticFlags;
    this.cpus = Array.from({ length: parts.count }, (_, id) => new Cpu(id, this));
    this.activeFile = new RegisterFile(ram.memory.buffer, 0);
    this.running = this.cpus[0];
    this.running.file = this.activeFile;

    clock.computed = () => this.slice.instructions;
    clock.onWaited = () => this.slice.setTime(clock.waited);
    clock.onDeadlineMoved = () => this.wait(0);
    physical.onRemap = () => this.forgetAddresses();
    ram.onWatch = (page) => {
      for (const cpu of this.cpus) cpu.mmu.forgetWritesTo(page);
    };
  }

  /** Whether each has halted with interrupts off, or was never started. */
  get stopped(): boolean {
    return this.cpus.every((cpu) => !canRun(cpu) && !(cpu.systemFlags & RFLAGS.IF));
  }

  /** A timer rings as the last instruction ends, unless the processors have been waiting for it since. */
  get deviceMoment(): number {
    const waiting = !this.executing && this.clock.waited !== this.waitedThen;
    return Math.max(0, this.slice.instructions - (waiting ? 0 : 1));
  }

  get blocks(): Blocks {
    return this.executor.blocks;
  }

  pins(cpu: Cpu): ProcessorPins {
    const notice = (): void => {
      if (cpu === this.running) this.slice.cut();
    };
    return {
      setInterruptRequest: (asserted) => {
        if (asserted && !cpu.interruptRequest) notice();
        cpu.interruptRequest = asserted;
      },
      nonMaskableInterrupt: () => {
        cpu.nmiPending = cpu.activity !== 'waiting-for-startup';
        notice();
      },
      init: () => {
        if (cpu === this.running && this.executing) this.initsItself = true;
        else initProcessor(cpu);
        notice();
      },
      startup: (vector) => {
        if (cpu.activity === 'waiting-for-startup') startProcessor(cpu, vector);
      },
    };
  }

  reset(): void {
    for (const cpu of this.cpus) resetProcessor(cpu);
    this.giveTurn(this.cpus[0]);
  }

  setA20(enabled: boolean): void {
    this.a20 = enabled;
    this.forgetAddresses();
  }

  wait(nanoseconds: number): void {
    const { clock, slice } = this;
    clock.waited += nanoseconds;
    if (clock.nextDeadline - clock.now < slice.budget || clock.waited >= this.waitLimit) slice.cut();
  }

  endTurn(): void {
    if (!this.cpus.some((cpu) => cpu !== this.running && canRun(cpu))) return;
    this.turnLeft = 0;
    this.slice.cut();
  }

  /**
   * Runs from one to `limit` instructions, or none at a breakpoint; false if every processor waits. Throws
   * `TripleFault` and `NotImplemented`.
   */
  run(limit: number): boolean {
    const shared = this.cpus.length > 1;
    const { running: last, turnLeft, probes } = this;
    if (!(this.turnLeft > 0 && canRun(this.running)) && !this.passTurn()) return false;
    const { running: cpu, slice } = this;
    const before = slice.finished;
    const longest = probes.wakeLookouts(before, Math.min(limit, shared ? this.turnLeft : LONGEST_SLICE));
    this.executing = true;
    try {
      if (!takeEvent(cpu) && !probes.breaksAt(cpu, before)) this.execute(cpu, longest);
    } finally {
      this.executing = false;
      this.waitedThen = this.clock.waited;
      if (slice.takeBusyWrite()) probes.registerWrites.noteBusy(cpu.id, slice.finished);
      if (shared) this.turnLeft = Math.max(0, this.turnLeft - (slice.finished - before));
    }
    if (slice.finished === before) {
      // A stop at a breakpoint leaves the state that any other stop there would.
      this.giveTurn(last);
      this.turnLeft = turnLeft;
    }
    if (this.initsItself) initProcessor(cpu);
    this.initsItself = false;
    return true;
  }

  /** The processors themselves are saved one by one: see `stateOf`. */
  save(): Saved {
    const { running, turnLeft, a20, slice, clock } = this;
    return { running: running.id, turnLeft, a20, instructions: slice.finished, waited: clock.waited };
  }

  restore(saved: unknown): void {
    const running = v.pipe(count, v.maxValue(this.cpus.length - 1));
    const schema = v.strictObject({
      running,
      turnLeft: count,
      a20: v.boolean(),
      instructions: count,
      waited: count,
    });
    const state = v.parse(schema, saved);
    this.probes.noteRestore();
    this.giveTurn(this.cpus[state.running]);
    this.turnLeft = state.turnLeft;
    this.slice.finished = state.instructions;
    this.clock.waited = this.waitedThen = state.waited;
    this.setA20(state.a20);
  }

  private execute(cpu: Cpu, limit: number): void {
    const { executor, slice } = this;
    const { debug, systemFlags } = cpu;
    // An event that is due here is in a shadow, which lasts one instruction.
    const single = systemFlags & RFLAGS.TF || debug.breaksOnCode || hasEvent(cpu);
    if (systemFlags & RFLAGS.RF) cpu.systemFlags = systemFlags & ~RFLAGS.RF;
    if (systemFlags & RFLAGS.TF) debug.pending |= DR6.BS;
    const afterStep = debug.breaksOnCode ? watchForRepeat(cpu) : undefined;
    let faulted = false;
    for (const before = slice.finished; slice.finished === before; ) {
      executor.dropTranslationsIfFull();
      slice.begin(single || this.probes.stopping ? 1 : limit);
      slice.setTime(this.clock.waited);
      try {
        faulted = executor.run(cpu);
      } finally {
        if (slice.holdsResumeFlag) cpu.systemFlags |= RFLAGS.RF;
        cpu.shadow = slice.finish();
      }
    }
    if (!faulted) afterStep?.();
  }

  private passTurn(): boolean {
    const { cpus } = this;
    for (let step = 1; step <= cpus.length; step++) {
      const next = cpus[(this.running.id + step) % cpus.length];
      if (!canRun(next)) continue;
      this.giveTurn(next);
      return true;
    }
    return false;
  }

  /** Generated code finds the running processor's registers at fixed addresses. */
  private giveTurn(next: Cpu): void {
    const { running, activeFile } = this;
    this.turnLeft = QUANTUM;
    if (next === running) return;
    running.home.bytes.set(activeFile.bytes);
    running.file = running.home;
    activeFile.bytes.set(next.home.bytes);
    next.file = activeFile;
    this.running = next;
  }

  /** What a physical address leads to has changed, perhaps under the running code. */
  private forgetAddresses(): void {
    for (const cpu of this.cpus) cpu.mmu.forgetInline();
    this.slice.cut();
  }
}

/** One PC: processors, memory and a board, and the loop that keeps them in step. */
import type { BootPlan } from '../boot/index.ts';
import { Clock, NEVER } from '../bus/clock.ts';
import { PhysicalBus } from '../bus/physical.ts';
import { PortBus } from '../bus/ports.ts';
import { MIB, Ram } from '../bus/ram.ts';
import type { Saved, Stateful } from '../bus/saved-state.ts';
import type { Chassis } from '../bus/wires.ts';
import type { Cpu } from '../cpu/cpu.ts';
import { NotImplemented } from '../cpu/fault.ts';
import type { EngineName } from '../cpu/jit/compiler.ts';
import type { Probes } from '../cpu/probes/probes.ts';
import { Processors } from '../cpu/processors.ts';
import { stateOf } from '../cpu/saved-cpu.ts';
import { TripleFault } from '../cpu/system/exceptions.ts';
import { prepareForBoot } from '../cpu/system/reset.ts';
import { type Parts, restoreParts, saveParts } from '../devices/parts.ts';
import { DEFAULT_MEMORY_MIB, MAX_CPUS, MAX_MEMORY_MIB, MIN_MEMORY_MIB } from '../limits.ts';
import { Board, type BoardParts, type InputChannel } from './board.ts';
import { hashState, type Sha256 } from './state-hash.ts';
import { type Stop, tripleFaultStop } from './stop.ts';

export type { EngineName as Engine, Stop };

export interface MachineOptions
  extends Partial<
    Pick<BoardParts, 'disks' | 'ideDisks' | 'cdrom' | 'floppy' | 'virtio' | 'output' | 'startTime'>
  > {
  readonly memoryMiB?: number;
  readonly cpus?: number;
  readonly engine?: EngineName;
  /** Without one, the first processor starts at the reset vector, where there is nothing. */
  readonly boot?: BootPlan;
}

export interface RunRequest {
  readonly instructions: number;
  /** The most guest nanoseconds to spend not computing. A halted machine lets exactly that much pass. */
  readonly wait?: number;
}

/** The processors and devices at one moment: all state but RAM and disks. */
export interface Chips {
  readonly state: Readonly<Record<string, Saved>>;
  readonly compiledInstructions: number;
}

/** The machine was put back to another moment, or what had been recorded from this moment on will not happen. */
export type TimeChange = 'restored' | 'future-discarded';

const SLICE: Stop = { reason: 'slice' };
const GOES_ON: readonly Stop['reason'][] = ['slice', 'stalled', 'probe'];
/** Timers may ring for ever without waking anyone, and `run` must still return. */
const MAX_IDLE_STEPS = 1000;

function checked(what: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new RangeError(`A machine has from ${least} to ${most} ${what}, not ${value}.`);
}

export class Machine implements Stateful {
  readonly ram: Ram;
  readonly physical: PhysicalBus;
  readonly ports = new PortBus();
  readonly clock = new Clock();
  readonly cpus: readonly Cpu[];
  readonly board: Board;
  readonly engine: EngineName;
  /** Set while the machine is on its way to another moment, or is visiting one. What it does then is no news. */
  replaying = false;

  private readonly timeListeners = new Set<(change: TimeChange) => void>();
  private readonly processors: Processors;
  private readonly boot: BootPlan | undefined;
  /** In the order in which they must be restored. */
  private readonly chips: Parts;
  /** Those and the disks. */
  private readonly parts: Parts;
  /** What the guest asked for in the instruction that is ending. */
  private request: Stop | 'reset' | undefined;
  /** Set once it can go no further. */
  private ending: Stop | undefined;

  /** Throws a `RangeError` for a machine that cannot be built. */
  constructor(options: MachineOptions = {}) {
    const {
      memoryMiB = DEFAULT_MEMORY_MIB,
      cpus = 1,
      engine = 'auto',
      output = () => {},
      boot,
      ...drives
    } = options;
    const { ports, clock } = this;
    const count = checked('processors', cpus, 1, MAX_CPUS);
    const ram = new Ram(checked('MiB of RAM', memoryMiB, MIN_MEMORY_MIB, MAX_MEMORY_MIB) * MIB);
    const physical = new PhysicalBus(ram);
    const processors: Processors = new Processors({
      physical,
      ports,
      clock,
      count,
      engine,
      controller: (cpu) => this.board.controllers[cpu],
      tscChanged: (cpu) => this.board.tscChanged(cpu),
      floatError: () => this.board.floatError(),
    });
    this.engine = engine;
    this.ram = ram;
    this.physical = physical;
    this.processors = processors;
    this.cpus = processors.cpus;
    this.boot = boot;
    this.board = new Board({
      ...drives,
      ram,
      physical,
      ports,
      clock,
      output,
      chassis: this.chassis(),
      processors: this.cpus.map((cpu) => processors.pins(cpu)),
      runningProcessor: () => processors.running.id,
      tscOffset: (cpu) => this.cpus[cpu].tscOffset,
    });
    const eachCpu = Object.fromEntries(this.cpus.map((cpu) => [`cpu${cpu.id}`, stateOf(cpu)]));
    this.chips = { processors, ...eachCpu, board: this.board };
    this.parts = { ...this.chips, ...this.board.storage.disks };
    ram.onWatchMany = () => {
      for (const { mmu } of this.cpus) mmu.forgetWatchedWrites();
    };
    this.start();
  }

  /** Since power-on. A `rep` iteration and a trap delivered each count as one. */
  get instructions(): number {
    return this.processors.slice.instructions;
  }

  get probes(): Probes {
    return this.processors.probes;
  }

  /** The processor that ran the last instruction. */
  get runningCpu(): number {
    return this.processors.running.id;
  }

  get compiledInstructions(): number {
    return this.processors.slice.compiled;
  }

  /** Where the run is cut into calls makes no difference to the guest. After a debug exit it can go on. */
  run({ instructions, wait = NEVER }: RunRequest): Stop {
    if (this.ending) return this.ending;
    this.processors.waitLimit = this.clock.waited + Math.ceil(wait);
    const stop = this.runCatching(this.instructions + instructions);
    if (!GOES_ON.includes(stop.reason)) this.probes.noteEnd();
    return stop;
  }

  /** Makes `run` return after this instruction, which has taken the host as long as very many. */
  returnSoon(): void {
    this.request ??= SLICE;
    this.processors.slice.cut();
  }

  sendInput(channel: InputChannel, bytes: Uint8Array): void {
    this.board.sendInput(channel, bytes);
  }

  /** All state but the bytes of `ram`. */
  save(): Saved {
    return saveParts(this.parts);
  }

  restore(saved: unknown): void {
    restoreParts(this.parts, saved);
    this.request = this.ending = undefined;
  }

  saveChips(): Chips {
    return { state: saveParts(this.chips), compiledInstructions: this.compiledInstructions };
  }

  /** Takes only what this machine gave, and so keeps no way back. */
  restoreChips({ state, compiledInstructions }: Chips): void {
    this.clock.cancelAll();
    for (const [name, part] of Object.entries(this.chips)) part.restore(state[name]);
    this.processors.slice.compiled = compiledInstructions;
    this.request = this.ending = undefined;
  }

  /** Gives the function that ends the subscription. */
  onTimeChange(listener: (change: TimeChange) => void): () => void {
    this.timeListeners.add(listener);
    return () => void this.timeListeners.delete(listener);
  }

  announce(change: TimeChange): void {
    if (change === 'future-discarded') this.probes.traps.truncate(this.instructions);
    for (const listener of this.timeListeners) listener(change);
  }

  stateHash(newHash?: () => Sha256): string {
    return hashState(this.ram, this.save(), newHash);
  }

  private runCatching(end: number): Stop {
    try {
      return this.runUntil(end);
    } catch (thrown) {
      if (thrown instanceof TripleFault) this.ending = tripleFaultStop(thrown);
      else if (thrown instanceof NotImplemented)
        this.ending = { reason: 'not-implemented', what: thrown.message };
      else throw thrown;
      return this.ending;
    }
  }

  private runUntil(end: number): Stop {
    const { clock, processors } = this;
    for (let idleSteps = 0; idleSteps < MAX_IDLE_STEPS; ) {
      const stop = this.settle();
      if (stop) return stop;
      const left = end - this.instructions;
      const mayWait = processors.waitLimit - clock.waited;
      if (left <= 0 || mayWait <= 0) break;
      const untilTimer = clock.nextDeadline - clock.now;
      if (processors.run(Math.min(left, untilTimer))) continue;

      if (processors.stopped) return { reason: 'halted' };
      if (Math.min(untilTimer, mayWait) === NEVER) return { reason: 'idle' };
      clock.waited += Math.min(untilTimer, mayWait);
      idleSteps++;
    }
    return this.settle() ?? SLICE;
  }

  /** Does what falls between two instructions. */
  private settle(): Stop | undefined {
    const { clock } = this;
    clock.ringDueTimers();
    if (clock.stalledOn) return { reason: 'stalled', ready: clock.stalledOn };
    const { request } = this;
    this.request = undefined;
    if (request === 'reset') {
      this.board.reset();
      this.start();
      return this.settle();
    }
    if (!request || request === SLICE) return this.probes.takeStop() ? { reason: 'probe' } : request;
    if (request.reason !== 'debug-exit') this.ending = request;
    return request;
  }

  private start(): void {
    this.processors.reset();
    if (!this.boot) return;
    for (const cpu of this.cpus) prepareForBoot(cpu);
    this.boot.start(this);
  }

  private chassis(): Chassis {
    const ask = (request: Stop | 'reset'): void => {
      this.request = request;
      this.processors.slice.cut();
    };
    return {
      debugExit: (value) => ask({ reason: 'debug-exit', value }),
      powerOff: () => ask({ reason: 'power-off' }),
      reset: () => ask('reset'),
      notImplemented: (what) => ask({ reason: 'not-implemented', what }),
      setA20: (enabled) => this.processors.setA20(enabled),
    };
  }
}

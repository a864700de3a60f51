/** The probes that are set on a machine, and what its processors tell them. With none set, each call is one test. */
import { NEVER } from '../../bus/clock.ts';
import type { PhysicalBus } from '../../bus/physical.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Blocks } from '../blocks.ts';
import type { Cpu } from '../cpu.ts';
import type { Fault } from '../fault.ts';
import type { Slice } from '../slice.ts';
import { Breakpoints } from './breakpoints.ts';
import type { Lookout, TlbHooks, TrapHooks } from './lookout.ts';
import type { Accessor, Hit, Probe, ProbeListener, RegisterName, Site, Trap } from './probe.ts';
import { RegisterWrites } from './register-writes.ts';
import { linearOrNaN, siteOf } from './site.ts';
import { describeFault, TrapLog } from './trap-log.ts';
import { ABSENT, SOURCE, TrapRecord } from './trap-ring.ts';
import { isHit, type MemoryAccess, type Watchpoint, watchpointFor } from './watchpoints.ts';

/** What the probes need of the processors. */
export interface Probed {
  readonly cpus: readonly Cpu[];
  readonly running: Cpu;
  readonly slice: Slice;
  readonly physical: PhysicalBus;
  readonly blocks: Blocks;
  /** Whether an instruction or a delivery is in progress. */
  readonly executing: boolean;
  /** The moment from which one step has a device do what it does now. */
  readonly deviceMoment: number;
}

interface Entry {
  readonly probe: Probe;
  readonly listener: ProbeListener;
  readonly watchpoint: Watchpoint | undefined;
}

/** The probes and lookouts that are muted together. */
class Layer {
  entries: readonly Entry[] = [];
  lookouts: readonly Lookout[] = [];
  readonly breakpoints = new Breakpoints();
}

const SEGMENT_NAMES = ['es', 'cs', 'ss', 'ds', 'fs', 'gs'] as const;
/** The shortcuts for entering and leaving a handler write these unseen. */
const WRITTEN_BY_TRANSFERS: readonly RegisterName[] = ['cs', 'ss', 'if'];

export class Probes {
  readonly traps = new TrapLog();
  readonly registerWrites = new RegisterWrites();

  /** What the processors look at. All of it follows from the probes that are live. */
  breaksOnCode = false;
  watchpoints: readonly Watchpoint[] = [];
  watchesMemory = false;
  watchesRegisters = false;
  watchesTransfers = false;
  /** Set by the lookouts themselves. */
  tlbHooks: TlbHooks | undefined;
  trapHooks: TrapHooks | undefined;
  /** The accesses that lookouts have taken off the fast path. They count them here. */
  detours = 0;
  /** An instruction is being fetched, and has not been counted yet. */
  fetching = false;

  private readonly machine: Probed;
  /** The last one is live. */
  private readonly layers = [new Layer()];
  private live = this.layers[0];
  private watchesTraps = false;
  private delivering = false;
  /** The moment at which a listener wants the machine to stop. */
  private stopAt = NEVER;
  private readonly trap = new TrapRecord();
  private lastSite: Site | undefined;

  constructor(machine: Probed) {
    this.machine = machine;
  }

  /** On whose behalf the MMU works now. */
  get accessor(): Accessor {
    return this.delivering ? 'trap' : 'instruction';
  }

  /** Gives the function that removes the probe. Throws a `RangeError` for a range with no bytes. */
  add(probe: Probe, listener: ProbeListener): () => void {
    const layer = this.live;
    const watchpoint = probe.kind === 'memory' ? watchpointFor(probe, listener) : undefined;
    const entry = { probe, listener, watchpoint };
    layer.entries = [...layer.entries, entry];
    this.refresh();
    return () => {
      layer.entries = layer.entries.filter((other) => other !== entry);
      this.refresh();
      if (probe.kind !== 'code') return;
      const { points } = this.live.breakpoints;
      this.machine.blocks.unmark(new Set(points.map(({ linear }) => linear & (PAGE_BYTES - 1))));
    };
  }

  /** Gives the function that dismisses the lookout. It is never muted along with a replay's own probes. */
  post(lookout: Lookout): () => void {
    const [layer] = this.layers;
    layer.lookouts = [...layer.lookouts, lookout];
    return () => {
      layer.lookouts = layer.lookouts.filter((other) => other !== lookout);
      lookout.suspend();
    };
  }

  /** Silences the present probes and lookouts until the function that it gives is called. Mutes may nest. */
  mute(): () => void {
    const layer = new Layer();
    const { stopAt } = this;
    for (const lookout of this.live.lookouts) lookout.suspend();
    this.layers.push(layer);
    this.stopAt = NEVER;
    this.refresh();
    return () => {
      if (!this.layers.includes(layer)) return;
      this.layers.splice(this.layers.indexOf(layer), 1);
      this.stopAt = stopAt;
      this.refresh();
    };
  }

  /** Lets the next instruction run even if it has a breakpoint. After a stop at one, that needs no asking. */
  passOver(): void {
    const { running, slice } = this.machine;
    this.live.breakpoints.arrive(running, slice.instructions);
  }

  /** Whether a listener has asked to stop since this was last called. */
  takeStop(): boolean {
    if (this.machine.slice.finished < this.stopAt) return false;
    this.stopAt = NEVER;
    return true;
  }

  /** After a hit in the walk for a fetch, the instruction that was fetched has still to run, alone. */
  get stopping(): boolean {
    return this.stopAt !== NEVER;
  }

  /** The guest has come to an end, or waits for nothing but input. */
  noteEnd(): void {
    for (const lookout of this.live.lookouts) lookout.conclude?.();
  }

  /** The machine is being put in another state. */
  noteRestore(): void {
    this.stopAt = NEVER;
    this.lastSite = undefined;
    this.live.breakpoints.forgetArrivals();
    for (const lookout of this.live.lookouts) lookout.suspend();
  }

  /** Wakes the lookouts that are due, and gives how many of `limit` instructions may run before the next one is. */
  wakeLookouts(now: number, limit: number): number {
    const { lookouts } = this.live;
    let left = limit;
    for (let index = 0; index < lookouts.length; index++) {
      const lookout = lookouts[index];
      if (lookout.wakeAt <= now) lookout.wake();
      if (lookout.wakeAt < now + left) left = lookout.wakeAt - now;
    }
    return left;
  }

  /** Whether to stop rather than start the instruction of moment `at`. */
  breaksAt(cpu: Cpu, at: number): boolean {
    if (!this.breaksOnCode || !this.live.breakpoints.stopsAt(cpu, at)) return false;
    this.stopAt = at;
    return true;
  }

  /** The code of a linear page has been found at an offset in `Ram.bytes`. */
  noteFetch(page: number, offset: number): void {
    if (!this.breaksOnCode) return;
    for (const within of this.live.breakpoints.offsetsIn(page)) this.machine.blocks.mark(offset + within);
  }

  noteAccess(cpu: Cpu, access: MemoryAccess): void {
    const { write, by } = access;
    for (const point of this.watchpoints) {
      if (!isHit(point, cpu, access)) continue;
      const site = by === 'device' ? siteOf(cpu, this.machine.deviceMoment) : this.siteOf(cpu);
      this.tell(point.listener, { kind: 'memory', site, write, by });
    }
  }

  /** Call once the write can no longer fault, and before RIP moves on. */
  noteWrite(cpu: Cpu, name: RegisterName): void {
    if (!this.machine.executing) return;
    this.registerWrites.note(cpu.id, name, this.machine.slice.instructions);
    if (!this.watchesRegisters) return;
    const site = this.siteOf(cpu);
    for (const { probe, listener } of this.live.entries) {
      if (probe.kind === 'register' && probe.name === name)
        this.tell(listener, { kind: 'register', site, name });
    }
  }

  /** The same, but quicker, for one that register-writes.ts calls busy. */
  noteBusyWrite(cpu: Cpu, name: RegisterName): void {
    this.machine.slice.noteBusyWrite();
    if (this.watchesRegisters) this.noteWrite(cpu, name);
  }

  /** For a segment register other than CS, by its number. */
  noteSegment(cpu: Cpu, index: number): void {
    this.noteBusyWrite(cpu, SEGMENT_NAMES[index]);
  }

  /** CS is about to be loaded, for code that runs at `cpl`. */
  noteTransfer(cpu: Cpu, cpl: number): void {
    this.machine.slice.noteBusyWrite();
    if (!this.watchesTransfers || !this.machine.executing) return;
    this.noteWrite(cpu, 'cs');
    if (cpl === cpu.cpl) return;
    for (const { probe, listener } of this.live.entries) {
      if (probe.kind === 'ring') this.tell(listener, { kind: 'ring', site: this.siteOf(cpu), to: cpl });
    }
  }

  /** A trap is about to be delivered. Its instruction has been counted. */
  beginTrap(cpu: Cpu): void {
    this.trap.locate(cpu, this.machine.slice.instructions - 1);
    this.machine.slice.noteBusyWrite();
    this.delivering = true;
    this.trapHooks?.beforeTrap(cpu);
  }

  /** Its handler has been entered, or that has been given up. `source` is one of `SOURCE`. */
  endTrap(source: number, vector: number, faults: readonly Fault[]): void {
    const { trap } = this;
    trap.source = source;
    trap.vector = vector;
    trap.errorCode = ABSENT;
    if (source === SOURCE.fault) describeFault(trap, faults[0]);
    this.delivering = false;
    if (this.watchesTraps) this.tellOfTrap(trap.trap, faults);
    this.traps.add(trap, faults);
  }

  private tellOfTrap(site: Trap, faults: readonly Fault[]): void {
    const vectors = [site.vector, ...faults.map(({ vector }) => vector)];
    for (const { probe, listener } of this.live.entries) {
      if (probe.kind === 'trap' && vectors.includes(probe.vector ?? site.vector))
        this.tell(listener, { kind: 'trap', site, faults });
    }
  }

  /** Beyond RAM an offset is no physical address. A processor's access to video memory is seen by its own. */
  private readonly noteDeviceAccess = (offset: number, length: number, write: boolean): void => {
    const { running, physical } = this.machine;
    if (offset >= physical.ram.size) return;
    this.noteAccess(running, { pieces: [{ physical: offset, length }], write, by: 'device' });
  };

  /** Who is making the write of which RAM's watchers are being told. */
  writer(): { site: Site; by: Accessor } {
    const { running, executing, deviceMoment } = this.machine;
    return executing
      ? { site: this.siteOf(running), by: this.accessor }
      : { site: siteOf(running, deviceMoment), by: 'device' };
  }

  /** Of the instruction in progress. It is kept, since one that loads CS may go on to write more. */
  siteOf(cpu: Cpu): Site {
    const at = this.machine.slice.instructions - (this.fetching ? 0 : 1);
    if (this.lastSite?.at !== at || this.lastSite.cpu !== cpu.id) this.lastSite = siteOf(cpu, at);
    return this.lastSite;
  }

  private tell(listener: ProbeListener, hit: Hit): void {
    if (!listener(hit)) return;
    const { slice } = this.machine;
    this.stopAt = slice.instructions + (this.fetching ? 1 : 0);
    slice.cut();
  }

  private refresh(): void {
    const { machine } = this;
    this.live = this.layers[this.layers.length - 1];
    const { entries, breakpoints } = this.live;
    const probes = entries.map(({ probe }) => probe);
    breakpoints.points = entries.flatMap(({ probe, listener }) =>
      probe.kind === 'code' ? [{ linear: linearOrNaN(probe.address), listener }] : [],
    );
    this.lastSite = undefined;
    this.breaksOnCode = breakpoints.points.length > 0;
    this.watchpoints = entries.flatMap(({ watchpoint }) => watchpoint ?? []);
    this.watchesMemory = this.watchpoints.length > 0;
    this.watchesTraps = probes.some(({ kind }) => kind === 'trap');
    this.watchesTransfers = probes.some(
      (probe) =>
        probe.kind === 'ring' || (probe.kind === 'register' && WRITTEN_BY_TRANSFERS.includes(probe.name)),
    );
    this.watchesRegisters = this.watchesTransfers || probes.some(({ kind }) => kind === 'register');
    machine.slice.watchRegisters(this.watchesRegisters);
    machine.physical.ram.onDeviceAccess = this.watchesMemory ? this.noteDeviceAccess : undefined;
    if (this.breaksOnCode || this.watchesMemory) for (const { mmu } of machine.cpus) mmu.forgetInline();
    machine.slice.cut();
  }
}

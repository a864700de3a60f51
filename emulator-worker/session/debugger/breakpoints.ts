/** The user's reasons to stop. They are kept as they were asked for, so they outlive a reset or a new build. */
import type { Hit, MemoryRange, Probe } from '../../cpu/probes/probe.ts';
import { NO_SYMBOLS, type Place, type Symbols } from '../../inspect/symbols/symbols.ts';
import { MAX_BREAKPOINTS } from '../../limits.ts';
import type { Machine } from '../../machine/machine.ts';
import { asNamed } from './lines.ts';
import { BadBreakpoint, type Trigger, triggersFor } from './triggers.ts';

/** A `location` is an address, `name`, `name+0x10` or `file.c:41`. */
export type BreakpointSpec =
  | { readonly kind: 'code'; readonly location: string }
  | {
      readonly kind: 'memory';
      readonly location: string;
      readonly space: MemoryRange['space'];
      readonly on: 'read' | 'write' | 'access';
      /** By default the size of the variable that starts there, or else one byte. */
      readonly length?: number;
    }
  | { readonly kind: 'trap'; readonly vector?: number }
  | { readonly kind: 'cr3' }
  | { readonly kind: 'ring' };

export interface Breakpoint {
  readonly id: number;
  readonly spec: BreakpointSpec;
  readonly enabled: boolean;
  /** What it comes to with the present symbols. None if they no longer have its location. */
  readonly probes: readonly Probe[];
  /** The places of a breakpoint on code. */
  readonly places: readonly Place[];
}

export interface BreakpointHit {
  readonly breakpoint: Breakpoint;
  readonly hit: Hit;
}

export interface Armed extends Trigger {
  readonly breakpoint: Breakpoint;
}

interface Entry {
  readonly breakpoint: Breakpoint;
  readonly triggers: readonly Trigger[];
}

export class Breakpoints {
  private readonly entries = new Map<number, Entry>();
  private machine: Machine | undefined;
  private symbols: Symbols = NO_SYMBOLS;
  private removers: (() => void)[] = [];
  private lastId = 0;
  private lastHit: BreakpointHit | undefined;

  /** In the order in which they were added. */
  list: readonly Breakpoint[] = [];
  armed: readonly Armed[] = [];

  /** Like every change here, this must not be made while the machine is away on a replay. */
  attach(machine: Machine | undefined, symbols: Symbols): void {
    this.machine = machine;
    this.symbols = symbols;
    this.lastHit = undefined;
    for (const { id, spec, enabled } of this.list) this.put(id, spec, enabled, this.triggersOf(spec));
    this.rearm();
  }

  /** Gives its id, which is that of an equal one if there is such. Throws `BadBreakpoint`. */
  add(spec: BreakpointSpec): number {
    const triggers = triggersFor(spec, this.symbols);
    const keyOf = (other: BreakpointSpec): string => JSON.stringify(other, Object.keys(other).sort());
    const same = this.list.find((other) => keyOf(other.spec) === keyOf(spec));
    if (!same && this.entries.size >= MAX_BREAKPOINTS) {
      throw new BadBreakpoint(`There can be ${MAX_BREAKPOINTS} breakpoints at most. Remove one first.`);
    }
    const id = same?.id ?? ++this.lastId;
    this.put(id, spec, true, triggers);
    this.rearm();
    return id;
  }

  remove(id: number): void {
    this.entries.delete(id);
    this.rearm();
  }

  enable(id: number, enabled: boolean): void {
    const entry = this.entries.get(id);
    if (entry) this.put(id, entry.breakpoint.spec, enabled, entry.triggers);
    this.rearm();
  }

  /** What has stopped the machine since this was last called. */
  takeHit(): BreakpointHit | undefined {
    const { lastHit } = this;
    this.lastHit = undefined;
    return lastHit;
  }

  private triggersOf(spec: BreakpointSpec): Trigger[] {
    try {
      return triggersFor(spec, this.symbols);
    } catch (error) {
      if (error instanceof BadBreakpoint) return [];
      throw error;
    }
  }

  private put(id: number, spec: BreakpointSpec, enabled: boolean, triggers: readonly Trigger[]): void {
    const probes = triggers.map(({ probe }) => probe);
    const places = probes.flatMap((probe) =>
      probe.kind === 'code' && spec.kind === 'code'
        ? [asNamed(this.symbols.locate(probe.address), spec.location)]
        : [],
    );
    this.entries.set(id, { breakpoint: { id, spec, enabled, probes, places }, triggers });
  }

  private rearm(): void {
    const { machine } = this;
    const resolved = [...this.entries.values()];
    this.list = resolved.map(({ breakpoint }) => breakpoint);
    this.armed = resolved.flatMap(({ triggers, breakpoint }) =>
      breakpoint.enabled ? triggers.map((trigger) => ({ ...trigger, breakpoint })) : [],
    );
    for (const remove of this.removers) remove();
    this.removers = this.armed.flatMap(({ probe, accepts, breakpoint }) => {
      const listener = (hit: Hit): boolean => {
        if (!accepts(hit)) return false;
        if (this.lastHit?.hit.site.at !== hit.site.at) this.lastHit = { breakpoint, hit };
        return true;
      };
      return machine?.probes.add(probe, listener) ?? [];
    });
  }
}

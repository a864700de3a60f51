/** The High Precision Event Timer (IA-PC HPET specification 1.0a): one rising counter and three comparators. */
import * as v from 'valibot';
import type { Clock } from '../../bus/clock.ts';
import type { AccessSize, Registers } from '../../bus/ports.ts';
import type { Saved } from '../../bus/saved-state.ts';
import type { InterruptLine } from '../../bus/wires.ts';
import { checkedCopy, type Device, flag, instant, listOf, quadword, word } from '../device.ts';
import type { Recorder } from '../journal.ts';
import { IRQ } from '../pc-layout.ts';
import { Deadline } from './ticks.ts';

export const HPET_BYTES = 0x400;
/** Intel, able to replace the legacy timers, a 64-bit counter, three comparators, revision 1. */
export const HPET_BLOCK_ID = 0x8086a201;

const COMPARATORS = 3;
const TICK_NANOSECONDS = 10;
const TICK_FEMTOSECONDS = 10_000_000n;
/** A period shorter than this many ticks is counted exactly, but its edges are merged. */
const CLOSEST_EDGES = 100n;

const REGISTER = {
  capabilities: 0x000,
  configuration: 0x010,
  status: 0x020,
  counter: 0x0f0,
  comparators: 0x100,
} as const;
const COMPARATOR = { configuration: 0x00, value: 0x08, bytes: 0x20 } as const;
const GENERAL = { enable: 1n, legacyRoutes: 2n } as const;
const CONFIG = {
  levelTriggered: 0x002,
  interruptEnable: 0x004,
  periodic: 0x008,
  canBePeriodicAnd64Bit: 0x030,
  setValue: 0x040,
  force32Bit: 0x100,
  route: 0x3e00,
  writable: 0x3f4e,
} as const;
const ROUTE_SHIFT = 9;
const ROUTABLE_PINS = [2, 8, 16, 17, 18, 19, 20, 21, 22, 23];
const ROUTE_CAPABILITY = ROUTABLE_PINS.reduce((mask, pin) => mask | (1n << BigInt(pin)), 0n);
/** 2.4.2.1: where the first two comparators go in place of the PIT and the RTC. */
const LEGACY_IRQS = [IRQ.timer, IRQ.rtc];

const comparatorSchema = v.strictObject({
  configuration: word,
  value: quadword,
  period: quadword,
  /** A level-triggered interrupt waits to be cleared. */
  active: flag,
  /** When `setValue` was last used up: the two halves of a 64-bit write both count as that one write. */
  valueSetAt: v.nullable(instant),
});
const stateSchema = v.strictObject({
  enabled: flag,
  legacyRoutes: flag,
  counter: quadword,
  /** The tick since power-on up to which the counter and the comparators are true. */
  countedTo: instant,
  comparators: listOf(comparatorSchema, COMPARATORS),
});
type Comparator = v.InferOutput<typeof comparatorSchema>;
type HpetState = v.InferOutput<typeof stateSchema>;

export interface ComparatorSignals {
  readonly interrupts: boolean;
  /** The ISA line that it takes over, or else its pin of the I/O APIC. */
  readonly route: { readonly irq: number } | { readonly pin: number };
  /** In nanoseconds, if it is periodic. */
  readonly period: number | undefined;
  readonly active: boolean;
}

export interface HpetWiring {
  isaLine(irq: number): InterruptLine;
  ioApicLine(pin: number): InterruptLine;
  /** `replacesLegacyTimers` has changed. */
  legacyRoutesChanged(): void;
}

/** Where a 64-bit register is taken apart, with room for an access that runs over its end. */
const register = new DataView(new ArrayBuffer(12));

function powerOnState(): HpetState {
  const value = BigInt.asUintN(64, -1n);
  const comparators = Array.from({ length: COMPARATORS }, () => ({
    configuration: 0,
    value,
    period: 0n,
    active: false,
    valueSetAt: null,
  }));
  return { enabled: false, legacyRoutes: false, counter: 0n, countedTo: 0, comparators };
}

function bitsOf({ configuration }: Comparator): number {
  return configuration & CONFIG.force32Bit ? 32 : 64;
}

/** Whether a match would change nothing. */
function isInert({ configuration }: Comparator): boolean {
  return !(configuration & (CONFIG.interruptEnable | CONFIG.levelTriggered | CONFIG.periodic));
}

export class Hpet implements Device, Registers {
  record: Recorder<'configuration'> = () => {};
  private state = powerOnState();
  private readonly clock: Clock;
  private readonly wiring: HpetWiring;
  private readonly legacyLines: InterruptLine[];
  private readonly pinLines: Map<number, InterruptLine>;
  private readonly nextInterrupt: Deadline;

  constructor(clock: Clock, wiring: HpetWiring) {
    this.clock = clock;
    this.wiring = wiring;
    this.legacyLines = LEGACY_IRQS.map((irq) => wiring.isaLine(irq));
    this.pinLines = new Map(ROUTABLE_PINS.map((pin) => [pin, wiring.ioApicLine(pin)]));
    this.nextInterrupt = new Deadline(clock, () => {
      this.catchUp();
      this.update();
    });
  }

  /** While true, the PIT and the RTC are cut off from their interrupt lines. */
  get replacesLegacyTimers(): boolean {
    return this.state.enabled && this.state.legacyRoutes;
  }

  get signals(): { enabled: boolean; comparators: ComparatorSignals[] } {
    const { enabled, legacyRoutes } = this.state;
    const comparators = this.state.comparators.map(({ configuration, period, active }, index) => {
      const irq = legacyRoutes ? LEGACY_IRQS.at(index) : undefined;
      return {
        interrupts: (configuration & CONFIG.interruptEnable) !== 0,
        route: irq === undefined ? { pin: (configuration & CONFIG.route) >> ROUTE_SHIFT } : { irq },
        period: configuration & CONFIG.periodic ? Number(period) * TICK_NANOSECONDS : undefined,
        active,
      };
    });
    return { enabled, comparators };
  }

  reset(): void {
    this.state = powerOnState();
    this.update();
  }

  read(offset: number): number {
    const within = offset % 8;
    // Kernels poll the counter, and it can be told without a look at the comparators.
    if (offset - within !== REGISTER.counter) {
      this.catchUp();
      this.update();
    }
    register.setBigUint64(0, this.readRegister(offset - within), true);
    register.setUint32(8, 0);
    return register.getUint32(within, true);
  }

  write(offset: number, size: AccessSize, value: number): void {
    const within = offset % 8;
    const merge = (old: bigint): bigint => {
      register.setBigUint64(0, old, true);
      for (let byte = 0; byte < size; byte++) register.setUint8(within + byte, value >>> (8 * byte));
      return register.getBigUint64(0, true);
    };
    const comparator = this.comparatorAt(offset);
    // Kernels time this write in a long loop, and it needs no look at the counter.
    if (comparator && isInert(comparator) && (offset - within) % COMPARATOR.bytes === COMPARATOR.value) {
      this.setComparator(comparator, merge);
      return;
    }
    const replaced = this.replacesLegacyTimers;
    this.catchUp();
    this.writeRegister(offset - within, merge);
    this.update();
    if (replaced !== this.replacesLegacyTimers) this.wiring.legacyRoutesChanged();
  }

  save(): Saved {
    return structuredClone(this.state);
  }

  restore(saved: unknown): void {
    this.state = checkedCopy(stateSchema, saved);
    this.update();
  }

  private get ticks(): number {
    return Math.floor(this.clock.now / TICK_NANOSECONDS);
  }

  /** How far the counter has run since `countedTo`. */
  private get uncounted(): bigint {
    return this.state.enabled ? BigInt(this.ticks - this.state.countedTo) : 0n;
  }

  private comparatorAt(offset: number): Comparator | undefined {
    return this.state.comparators[Math.floor((offset - REGISTER.comparators) / COMPARATOR.bytes)];
  }

  private readRegister(offset: number): bigint {
    const { enabled, legacyRoutes, comparators } = this.state;
    switch (offset) {
      case REGISTER.capabilities:
        return (TICK_FEMTOSECONDS << 32n) | BigInt(HPET_BLOCK_ID);
      case REGISTER.configuration:
        return (enabled ? GENERAL.enable : 0n) | (legacyRoutes ? GENERAL.legacyRoutes : 0n);
      case REGISTER.status:
        return BigInt(comparators.reduce((bits, { active }, index) => bits | (Number(active) << index), 0));
      case REGISTER.counter:
        return BigInt.asUintN(64, this.state.counter + this.uncounted);
    }
    const comparator = this.comparatorAt(offset);
    const field = offset % COMPARATOR.bytes;
    if (comparator && field === COMPARATOR.configuration) {
      return (ROUTE_CAPABILITY << 32n) | BigInt(comparator.configuration | CONFIG.canBePeriodicAnd64Bit);
    }
    return comparator && field === COMPARATOR.value ? comparator.value : 0n;
  }

  /** `merge` lays the bytes that were written over a register's old value. */
  private writeRegister(offset: number, merge: (old: bigint) => bigint): void {
    const { state } = this;
    const value = merge(this.readRegister(offset));
    const comparator = this.comparatorAt(offset);
    if (offset === REGISTER.configuration) {
      this.record('configuration');
      state.enabled = (value & GENERAL.enable) !== 0n;
      state.legacyRoutes = (value & GENERAL.legacyRoutes) !== 0n;
    } else if (offset === REGISTER.status) {
      for (const [index, each] of state.comparators.entries()) {
        if (merge(0n) & (1n << BigInt(index))) each.active = false;
      }
    } else if (offset === REGISTER.counter) state.counter = value;
    else if (!comparator) return;
    else if (offset % COMPARATOR.bytes === COMPARATOR.configuration) this.configure(comparator, value);
    else if (offset % COMPARATOR.bytes === COMPARATOR.value) this.setComparator(comparator, merge);
  }

  /** 2.3.8: a route that is not offered does not read back. */
  private configure(comparator: Comparator, value: bigint): void {
    this.record('configuration');
    const wanted = Number(value & BigInt(CONFIG.writable));
    const routable = this.pinLines.has((wanted & CONFIG.route) >> ROUTE_SHIFT);
    comparator.configuration = routable
      ? wanted
      : (wanted & ~CONFIG.route) | (comparator.configuration & CONFIG.route);
    comparator.value = BigInt.asUintN(bitsOf(comparator), comparator.value);
    comparator.period = BigInt.asUintN(bitsOf(comparator), comparator.period);
    if (!(wanted & CONFIG.levelTriggered)) comparator.active = false;
  }

  /** 2.3.9.2.2: a periodic comparator takes a write as its period, and as its value too after `setValue`. */
  private setComparator(comparator: Comparator, merge: (old: bigint) => bigint): void {
    const { now } = this.clock;
    const bits = bitsOf(comparator);
    if (comparator.configuration & CONFIG.setValue) comparator.valueSetAt = now;
    comparator.configuration &= ~CONFIG.setValue;
    comparator.period = BigInt.asUintN(bits, merge(comparator.period));
    if (!(comparator.configuration & CONFIG.periodic) || comparator.valueSetAt === now) {
      comparator.value = BigInt.asUintN(bits, merge(comparator.value));
    }
  }

  /** 2.3.9.2.1: a one-shot comparator of 32 bits also fires when the counter wraps. */
  private ticksToFiring(comparator: Comparator): bigint {
    const bits = bitsOf(comparator);
    const ticksTo = (target: bigint): bigint => BigInt.asUintN(bits, target - this.state.counter - 1n) + 1n;
    const toMatch = ticksTo(comparator.value);
    const firesOnWrap = bits === 32 && !(comparator.configuration & CONFIG.periodic);
    return firesOnWrap && ticksTo(0n) < toMatch ? ticksTo(0n) : toMatch;
  }

  private catchUp(): void {
    const { state, uncounted: elapsed } = this;
    state.countedTo = this.ticks;
    for (const comparator of state.comparators) {
      const overdue = elapsed - this.ticksToFiring(comparator);
      if (overdue >= 0n) this.fire(comparator, overdue);
    }
    state.counter = BigInt.asUintN(64, state.counter + elapsed);
  }

  private fire(comparator: Comparator, overdue: bigint): void {
    const { configuration, period, value } = comparator;
    if (configuration & CONFIG.periodic && period > 0n) {
      comparator.value = BigInt.asUintN(bitsOf(comparator), value + period * (overdue / period + 1n));
    }
    if (configuration & CONFIG.levelTriggered) comparator.active = true;
    else {
      const line = this.lineOf(comparator);
      line?.(true);
      line?.(false);
    }
  }

  /** Undefined while the comparator may not interrupt. */
  private lineOf(comparator: Comparator): InterruptLine | undefined {
    const { enabled, legacyRoutes, comparators } = this.state;
    if (!enabled || !(comparator.configuration & CONFIG.interruptEnable)) return undefined;
    const legacyLine = legacyRoutes ? this.legacyLines.at(comparators.indexOf(comparator)) : undefined;
    return legacyLine ?? this.pinLines.get((comparator.configuration & CONFIG.route) >> ROUTE_SHIFT);
  }

  private update(): void {
    const { comparators, countedTo } = this.state;
    const asserted = comparators.filter(({ active }) => active).map((comparator) => this.lineOf(comparator));
    for (const line of [...this.legacyLines, ...this.pinLines.values()]) line(asserted.includes(line));
    const waits = comparators
      .filter((comparator) => !comparator.active && this.lineOf(comparator))
      .map((comparator) => {
        const ticks = this.ticksToFiring(comparator);
        const racing = comparator.configuration & CONFIG.periodic && comparator.period < CLOSEST_EDGES;
        return Number(racing && ticks < CLOSEST_EDGES ? CLOSEST_EDGES : ticks);
      });
    this.nextInterrupt.at = waits.length > 0 ? (countedTo + Math.min(...waits)) * TICK_NANOSECONDS : null;
  }
}

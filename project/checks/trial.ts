/** The machine of one check, and its budget. Only guest time counts, so the host's speed decides nothing. */
import type { Cpu } from '../../emulator-worker/cpu/cpu.ts';
import type { Finding } from '../../emulator-worker/diagnose/finding.ts';
import { count } from '../../emulator-worker/diagnose/phrases.ts';
import type { Symbols } from '../../emulator-worker/inspect/symbols/symbols.ts';
import { DEFAULT_CHECK_BUDGET, MAX_CHECK_OUTPUT_BYTES } from '../../emulator-worker/limits.ts';
import type { Machine } from '../../emulator-worker/machine/machine.ts';
import { breather, realHost } from '../../emulator-worker/session/host.ts';
import { Investigator, occasionOf } from '../../emulator-worker/session/investigator.ts';
import { Outlet } from '../../emulator-worker/session/output.ts';
import { type PowerOn, Session } from '../../emulator-worker/session/session.ts';
import { describeEnding } from './ending.ts';
import { Printed } from './printed.ts';
import type { Check } from './schema.ts';
import { Unmet } from './unmet.ts';

/** The screen is looked at this often. */
const BURST = 100_000;
const NANOSECONDS_A_SECOND = 1e9;

/** Whoever started the checks no longer wants them. */
export class Cancelled extends Error {}

export interface TrialOptions {
  readonly symbols: Symbols;
  readonly budget: Check['budget'];
  cancelled?(): boolean;
}

export class Trial {
  readonly session: Session;
  readonly machine: Machine;
  readonly symbols: Symbols;
  readonly printed = new Printed();

  private readonly options: TrialOptions;
  private readonly investigator: Investigator;
  private readonly budget: { readonly instructions: number; readonly seconds: number };
  private readonly breathe = breather(realHost);

  constructor(powerOn: PowerOn, options: TrialOptions) {
    // The session would batch the output, and a step must stop at the very byte that it waits for.
    const outlet = new Outlet();
    this.session = new Session(() => powerOn(outlet.print), { paced: false, output: () => {} });
    const { machine } = this.session;
    outlet.listener = (channel, bytes) => {
      if (machine.replaying) return;
      this.printed.add(channel, bytes);
      if (this.printed.flooded) machine.returnSoon();
    };
    this.machine = machine;
    this.symbols = options.symbols;
    this.options = options;
    this.budget = { ...DEFAULT_CHECK_BUDGET, ...options.budget };
    this.investigator = new Investigator(this.session, { symbols: async () => options.symbols });
  }

  /** Why the guest may not run on, in words that follow "but". */
  get obstacle(): string | undefined {
    const { ending } = this.session;
    if (ending) return describeEnding(ending);
    if (this.instructionsLeft <= 0)
      return `the budget of ${count(this.budget.instructions, 'instruction')} ran out`;
    if (this.waitLeft > 0) return undefined;
    const halted = this.machine.cpus.every(({ activity }) => activity !== 'running');
    return `the guest was still ${halted ? 'halted' : 'running'} after it had waited for ${this.budget.seconds} s`;
  }

  cpu(index = 0): Cpu {
    const cpu = this.machine.cpus.at(index);
    if (!cpu) throw new Unmet(`The check looks at processor ${index}, which the machine does not have.`);
    return cpu;
  }

  /** False if it met an `obstacle` first. `nanoseconds` bounds the guest time of each burst. */
  async runUntil(done: () => boolean, nanoseconds?: () => number): Promise<boolean> {
    while (!done()) {
      if (this.printed.flooded)
        throw new Unmet(
          `The guest printed more than ${count(MAX_CHECK_OUTPUT_BYTES, 'byte')}, which is all that a check reads.`,
        );
      if (this.obstacle) return false;
      if (this.options.cancelled?.()) throw new Cancelled();
      await this.burst(nanoseconds?.() ?? Number.POSITIVE_INFINITY);
      await this.breathe();
    }
    return true;
  }

  /** The suspicions so far, and what there is to say about an end or a hang. */
  findings(): Promise<Finding[]> {
    const stop = this.session.ending?.reason ?? (this.obstacle && 'timeout');
    return this.investigator.explain(stop ? occasionOf(stop) : undefined);
  }

  private get instructionsLeft(): number {
    return this.budget.instructions - this.machine.instructions;
  }

  private get waitLeft(): number {
    return Math.ceil(this.budget.seconds * NANOSECONDS_A_SECOND) - this.machine.clock.waited;
  }

  private async burst(nanoseconds: number): Promise<void> {
    const half = Math.ceil(nanoseconds / 2);
    const stop = this.session.timeline.run({
      instructions: Math.min(BURST - (this.machine.instructions % BURST), this.instructionsLeft, half),
      wait: Math.min(this.waitLeft, half),
    });
    if (stop.reason === 'stalled') await stop.ready;
  }
}

/** Looks out for trouble in a session, and keeps the findings. Nothing is put into words until it is asked for. */
import { RFLAGS } from '../arch/registers.ts';
import type { Cpu } from '../cpu/cpu.ts';
import type { Trap } from '../cpu/probes/probe.ts';
import type { Occasion } from '../diagnose/diagnosis.ts';
import type { Finding } from '../diagnose/finding.ts';
import type { Scene, Suspicion } from '../diagnose/scene.ts';
import { SUSPICION_KINDS, SUSPICIONS, type SuspicionKind } from '../diagnose/suspicions/kinds.ts';
import type { Symbols } from '../inspect/symbols/symbols.ts';
import { MAX_SUSPICIONS } from '../limits.ts';
import type { Machine } from '../machine/machine.ts';
import { realHost } from './host.ts';
import type { Session } from './session.ts';

export interface InvestigatorOptions {
  symbols(): Promise<Symbols>;
  /** The kinds of suspicion that start switched off. */
  readonly ignore?: readonly SuspicionKind[];
  /** There may be something new to say: call `explain` once the stack has unwound. */
  onNews?(): void;
}

interface Noted {
  readonly kind: SuspicionKind;
  readonly suspicion: Suspicion;
  finding?: Finding;
}

/** A processor that has taken no trap for so long after a fault, with interrupts off, may have panicked. */
const PANIC_INSTRUCTIONS = 50_000_000;
/** Enough of the log to hold a trap of every processor that still takes them. */
const RECENT_TRAPS = 64;
const MAX_GLIMPSES = 1024;
/** An idle kernel halts a thousand times a second, so only a halt that lasts is worth a look. */
const LASTING_HALT_MS = 300;

export class Investigator {
  private readonly session: Session;
  private readonly options: InvestigatorOptions;
  /** The kinds that are on, each with the function that stops its detector. */
  private readonly detectors = new Map<SuspicionKind, () => void>();
  private readonly noted = new Map<string, Noted>();
  /** Why the machine stood still, when that was last looked into. */
  private verdict: readonly Finding[] = [];
  private due: Occasion | undefined;
  /** The moment at which the machine stands, since when by the wall clock, and whether that was looked into. */
  private still: { at: number; since: number; seen?: boolean } = { at: -1, since: 0 };
  private seenFault = -1;
  private readonly glimpses = new Set<string>();

  constructor(session: Session, options: InvestigatorOptions) {
    this.session = session;
    this.options = options;
    for (const kind of SUSPICION_KINDS)
      if (!options.ignore?.includes(kind)) this.detectors.set(kind, () => {});
    session.onPowerOn((machine) => this.attach(machine));
  }

  /** Those that `explain` has given, earliest first. */
  get findings(): Finding[] {
    const suspected = [...this.noted.values()].flatMap(({ finding }) => finding ?? []);
    const repeats = (finding: Finding): boolean =>
      this.verdict.some(({ id }) => id === finding.id && finding.kind === 'suspicion');
    return [...suspected.filter((finding) => !repeats(finding)).sort((a, b) => a.at - b.at), ...this.verdict];
  }

  suspects(kind: SuspicionKind): boolean {
    return this.detectors.has(kind);
  }

  /** Switching a kind off drops its findings too. */
  setSuspicion(kind: SuspicionKind, on: boolean): void {
    if (on === this.suspects(kind)) return;
    this.detectors.get(kind)?.();
    this.detectors.delete(kind);
    for (const [key, noted] of this.noted) if (noted.kind === kind) this.noted.delete(key);
    if (on) this.startDetector(this.session.machine, kind);
  }

  /** The symbols have changed: the next `explain` words the suspicions again. */
  forgetWording(): void {
    for (const entry of this.noted.values()) entry.finding = undefined;
  }

  /** Call between slices. It is cheap, and sees a crash, a halt that nothing can end, or a panic. */
  notice(): void {
    const { away, inPast, ending, machine } = this.session;
    if (away || inPast) return;
    const now = realHost.now();
    if (machine.instructions !== this.still.at) this.still = { at: machine.instructions, since: now };
    if (this.still.seen) return;
    if (ending) {
      this.still.seen = true;
      this.announce(occasionOf(ending.reason));
    } else if (now - this.still.since >= LASTING_HALT_MS && this.session.running) {
      this.still.seen = true;
      // If the code cannot be fetched now, the user hears so on asking.
      this.checkHalt(machine).catch(() => {});
    } else if (this.mayHavePanicked(machine)) this.announce('panic');
  }

  /**
   * Words the suspicions so far, and explains the occasion, or else the one that `notice` saw. A run waits
   * meanwhile and then goes on. Gives `findings`.
   */
  async explain(occasion?: Occasion): Promise<Finding[]> {
    const { session, noted } = this;
    if (!occasion && !this.due && [...noted.values()].every(({ finding }) => finding)) return this.findings;
    await this.withScene(async (scene) => {
      const due = occasion ?? this.due;
      this.due = undefined;
      for (const entry of noted.values()) entry.finding ??= await entry.suspicion.explain(scene);
      if (!due) return;
      const { diagnose } = await import('../diagnose/diagnosis.ts');
      // Whoever asks about a machine that has crashed wants to hear of the crash.
      const verdict = await diagnose(scene, session.ending?.reason === 'triple-fault' ? 'triple-fault' : due);
      if (verdict.length > 0 || due !== 'panic') this.verdict = verdict;
    });
    return this.findings;
  }

  /** Any entry of the trap log. It is an answer, and is not kept among the findings. */
  explainTrap(trap: Trap): Promise<Finding> {
    return this.withScene(async (scene) =>
      (await import('../diagnose/diagnosis.ts')).explainTrap(scene, trap),
    );
  }

  private withScene<T>(task: (scene: Scene) => Promise<T>): Promise<T> {
    const { session, options } = this;
    return session.exclusively(async () =>
      task({ symbols: await options.symbols(), machine: session.machine, past: session.past }),
    );
  }

  private attach(machine: Machine): void {
    this.forgetFrom(0);
    for (const [kind, stop] of this.detectors) {
      stop();
      this.startDetector(machine, kind);
    }
    machine.onTimeChange((change) => {
      if (change === 'future-discarded') this.forgetFrom(machine.instructions);
    });
  }

  private forgetFrom(moment: number): void {
    for (const [key, { suspicion }] of this.noted) if (suspicion.at >= moment) this.noted.delete(key);
    this.verdict = [];
    this.due = undefined;
    this.still = { at: -1, since: 0 };
    this.seenFault = -1;
  }

  private startDetector(machine: Machine, kind: SuspicionKind): void {
    const stop = SUSPICIONS[kind].detect(machine, (suspicion) => {
      const key = `${kind} ${suspicion.key}`;
      if (this.noted.has(key) || this.noted.size >= MAX_SUSPICIONS) return;
      this.noted.set(key, { kind, suspicion });
      this.options.onNews?.();
    });
    this.detectors.set(kind, stop);
  }

  private announce(occasion: Occasion | undefined): void {
    if (!occasion) return;
    this.due = occasion;
    this.options.onNews?.();
  }

  private async checkHalt(machine: Machine): Promise<void> {
    const { instructions } = machine;
    const { neverWakes } = await import('../inspect/devices/waking.ts');
    const unmoved = this.session.machine === machine && machine.instructions === instructions;
    if (unmoved && !this.session.away && neverWakes(machine)) this.announce('halt');
  }

  private mayHavePanicked({ probes: { traps }, cpus, instructions }: Machine): boolean {
    const [fault] = traps.faults(instructions, 1);
    if (!fault || fault.at === this.seenFault || instructions - fault.at < PANIC_INSTRUCTIONS) return false;
    if (cpus[fault.cpu].systemFlags & RFLAGS.IF || !this.seenBefore(cpus[fault.cpu])) return false;
    this.seenFault = fault.at;
    return !traps
      .recent(instructions, RECENT_TRAPS)
      .some(({ cpu, at }) => cpu === fault.cpu && at > fault.at);
  }

  /** A spin soon shows the same registers twice. Work does not, and is spared a costly look into the past. */
  private seenBefore(cpu: Cpu): boolean {
    const glimpse = `${cpu.rip} ${cpu.generalRegisters()}`;
    const seen = this.glimpses.has(glimpse);
    if (seen || this.glimpses.size >= MAX_GLIMPSES) this.glimpses.clear();
    else this.glimpses.add(glimpse);
    return seen;
  }
}

/** The occasion that a run's end is, if it is one. */
export function occasionOf(stop: string): Occasion | undefined {
  if (stop === 'halted') return 'halt';
  return stop === 'triple-fault' || stop === 'timeout' ? stop : undefined;
}

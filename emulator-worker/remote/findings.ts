/** What the page's Findings region shows. The user's switches outlast the machine. */
import type { Finding } from '../diagnose/finding.ts';
import { SUSPICION_KINDS, SUSPICIONS, type SuspicionKind } from '../diagnose/suspicions/kinds.ts';
import type { Symbols } from '../inspect/symbols/symbols.ts';
import { realHost } from '../session/host.ts';
import { Investigator } from '../session/investigator.ts';
import type { Session } from '../session/session.ts';
import { explainFailure } from './failure.ts';
import { HURRIED_MS } from './publisher.ts';

export interface FindingsView {
  /** The newest first. */
  readonly findings: readonly Finding[];
  /** What "Why is nothing happening?" said, where that was no mistake. */
  readonly answers: readonly Finding[];
  readonly working: boolean;
  /** Why the last look into the machine came to nothing. */
  readonly failure: string | undefined;
  readonly switches: readonly {
    readonly kind: SuspicionKind;
    readonly label: string;
    readonly on: boolean;
  }[];
}

/** No view is sent while the machine is looked into, so they get this long to show how it stopped. */
const VIEWS_FIRST_MS = 3 * HURRIED_MS;

interface Surroundings {
  symbols(): Promise<Symbols>;
  changed(): void;
}

export class Findings {
  private readonly surroundings: Surroundings;
  private readonly ignored = new Set<SuspicionKind>();
  private watched: { readonly session: Session; readonly investigator: Investigator } | undefined;
  /** The ids that blame nothing. They come with the wording. */
  private answerIds: readonly string[] = [];
  private tasks = 0;
  private failure: string | undefined;

  constructor(surroundings: Surroundings) {
    this.surroundings = surroundings;
  }

  get view(): FindingsView {
    const all = this.watched?.investigator.findings.toReversed() ?? [];
    return {
      findings: all.filter(({ id }) => !this.answerIds.includes(id)),
      answers: all.filter(({ id }) => this.answerIds.includes(id)),
      working: this.tasks > 0,
      failure: this.failure,
      switches: SUSPICION_KINDS.map((kind) => ({
        kind,
        label: SUSPICIONS[kind].label,
        on: !this.ignored.has(kind),
      })),
    };
  }

  watch(session: Session): void {
    this.failure = undefined;
    if (session === this.watched?.session) return;
    const investigator: Investigator = new Investigator(session, {
      symbols: this.surroundings.symbols,
      ignore: [...this.ignored],
      onNews: () => realHost.after(VIEWS_FIRST_MS, () => this.work(() => investigator.explain())),
    });
    this.watched = { session, investigator };
  }

  notice(): void {
    this.watched?.investigator.notice();
  }

  askWhy(): Promise<void> {
    return this.work(async () => {
      this.answerIds = (await import('../diagnose/hangs/index.ts')).ANSWERS;
      await this.watched?.investigator.explain('asked');
    });
  }

  /** For new symbols. Findings are worded in the present, so the machine is taken there if it has any. */
  async reword(goToPresent: () => Promise<void>): Promise<void> {
    const investigator = this.watched?.investigator;
    if (!investigator?.findings.length) return;
    const hasVerdict = investigator.findings.some(({ kind }) => kind !== 'suspicion');
    await goToPresent();
    investigator.forgetWording();
    await (hasVerdict ? this.askWhy() : this.work(() => investigator.explain()));
  }

  async suspect(kind: SuspicionKind, on: boolean): Promise<void> {
    if (on) this.ignored.delete(kind);
    else this.ignored.add(kind);
    const { watched } = this;
    // A detector that is added during a replay would hear it.
    await watched?.session.exclusively(() => watched.investigator.setSuspicion(kind, on));
    this.surroundings.changed();
  }

  private async work(task: () => Promise<unknown>): Promise<void> {
    this.tasks++;
    this.surroundings.changed();
    this.failure = await task().then(() => undefined, explainFailure);
    this.tasks--;
    this.surroundings.changed();
  }
}

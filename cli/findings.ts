/** Tells the user of each finding once, on stderr, as soon as it is known. */

import type { Occasion } from '../emulator-worker/diagnose/diagnosis.ts';
import { type Finding, textOf } from '../emulator-worker/diagnose/finding.ts';
import { Investigator, type InvestigatorOptions } from '../emulator-worker/session/investigator.ts';
import type { Session } from '../emulator-worker/session/session.ts';
import { BadInput } from './bad-input.ts';
import type { Printer } from './printer.ts';

export class Findings {
  private readonly session: Session;
  private readonly printer: Printer;
  private readonly investigator: Investigator;
  private readonly told = new Set<Finding | string>();
  private telling: Promise<void> = Promise.resolve();

  constructor(session: Session, printer: Printer, options: Omit<InvestigatorOptions, 'onNews'>) {
    this.session = session;
    this.printer = printer;
    const onNews = (): void => {
      // The end of a run is explained by `conclude`.
      this.telling = this.telling.then(async () => {
        if (!session.ending) void this.tell(await this.explain());
      });
    };
    this.investigator = new Investigator(session, { ...options, onNews });
  }

  /** Call between slices. */
  notice(): void {
    this.investigator.notice();
  }

  /** All findings of a run that has ended. It does not wait for any reader. */
  async conclude(occasion: Occasion | undefined): Promise<Finding[]> {
    await this.telling;
    return this.explain(occasion);
  }

  /** Prints those that are new, after what the guest has printed. */
  async tell(findings: readonly Finding[]): Promise<void> {
    const fresh = findings.filter((finding) => {
      // A hang that was told in mid-run is found again at the timeout, with other counts.
      const key = finding.kind === 'suspicion' ? finding : finding.id;
      return !this.told.has(key) && this.told.add(key);
    });
    if (fresh.length > 0) await this.session.drained();
    for (const { paragraphs } of fresh) await this.printer.explain(paragraphs.map(textOf));
  }

  /** A failure here must not cost the user the run's status, report or snapshot. */
  private async explain(occasion?: Occasion): Promise<Finding[]> {
    try {
      return await this.investigator.explain(occasion);
    } catch (error) {
      const cause = error instanceof BadInput ? error.message : `This is a bug in Longmode. ${error}`;
      void this.printer.say(`The run could not be explained. ${cause}`);
      return this.investigator.findings;
    }
  }
}

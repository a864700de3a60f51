/** The run so far, as the page's timeline draws it. */
import type { Finding } from '../diagnose/finding.ts';
import type { Session } from '../session/session.ts';

export interface TimelineView {
  readonly earliest: number;
  readonly now: number;
  readonly latest: number;
  /** Moments. Of many that lie close together, only some are given. */
  readonly marks: Readonly<Record<'output' | 'interrupts' | 'faults' | 'findings', readonly number[]>>;
}

export function viewTimeline(session: Session, findings: readonly Finding[]): TimelineView {
  const { earliest, latest, machine, transcript } = session;
  const reachable = (moments: readonly number[]): number[] => moments.filter((at) => at >= earliest);
  const momentsOf = (events: readonly { at: number }[]): number[] => reachable(events.map(({ at }) => at));
  const traps = machine.probes.traps.marks();
  return {
    earliest,
    now: machine.instructions,
    latest,
    marks: {
      output: reachable(transcript.marks),
      interrupts: momentsOf(traps.filter(({ source }) => source !== 'fault')),
      faults: momentsOf(traps.filter(({ source }) => source === 'fault')),
      findings: momentsOf(findings),
    },
  };
}

/** The run so far, as the page's timeline draws it. */
import type { Finding } from '../diagnose/finding.ts';
import type { Machine } from '../machine/machine.ts';
import type { Session } from '../session/session.ts';

export interface TimelineView {
  readonly earliest: number;
  readonly now: number;
  readonly latest: number;
  /** Moments. Of many that lie close together, only some are given. */
  readonly marks: Readonly<Record<'output' | 'interrupts' | 'faults' | 'findings', readonly number[]>>;
}

/** A guest that only serves its timer runs fewer instructions than this in `IDLE_REDRAW_NS`. */
const IDLE_INSTRUCTIONS = 10_000_000;
const IDLE_REDRAW_NS = 15e9;

/** The last view of each machine, with its guest time and all that would make it out of date. */
const shown = new WeakMap<Machine, { view: TimelineView; time: number; news: string }>();

/** To draw the ticks of an idle guest every second would cost as much as to run it. */
export function viewTimeline(session: Session, findings: readonly Finding[]): TimelineView {
  const { machine, transcript, running, inPast } = session;
  const [fault] = machine.probes.traps.faults(machine.instructions, 1);
  const news = [running, inPast, transcript.printed, fault?.at, findings.length].join();
  const time = machine.clock.now;
  const last = shown.get(machine);
  if (running && !inPast && last?.news === news) {
    const ran = machine.instructions - last.view.now;
    if (ran >= 0 && ran < IDLE_INSTRUCTIONS && time - last.time < IDLE_REDRAW_NS) return last.view;
  }
  const view = freshView(session, findings);
  shown.set(machine, { view, time, news });
  return view;
}

function freshView(session: Session, findings: readonly Finding[]): TimelineView {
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

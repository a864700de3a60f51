/** Takes a machine to any point of its past: back to a checkpoint, and forward from there. */
import { breather, type Host } from '../host.ts';
import { BurstSize } from '../speed.ts';
import { hasReached, isBefore, type Stamp, stampOf } from './stamp.ts';
import type { Timeline } from './timeline.ts';

/** Without `waited` it is a moment: the point at which that many instructions have just run. */
export type Goal = Stamp | { readonly at: number; readonly waited?: undefined };

/** Checkpoints are left this many instructions before a goal, since the next one is likely to lie just before it. */
const APPROACHES = [2 ** 22, 2 ** 17];
const LARGEST_BURST = 2 ** 21;

/** A point at a moment's own count may lie after it, in the wait that followed. */
function leadsTo(point: Stamp, goal: Goal): boolean {
  return goal.waited === undefined ? point.at < goal.at : !isBefore(goal, point);
}

export class Replay {
  private readonly timeline: Timeline;
  readonly host: Host;
  private readonly burst: BurstSize;
  private readonly breathe: () => Promise<void>;

  constructor(timeline: Timeline, host: Host) {
    this.timeline = timeline;
    this.host = host;
    this.burst = new BurstSize(LARGEST_BURST, timeline.engine);
    this.breathe = breather(host);
  }

  /** The machine's own count stands for where it is, and the latest count for the latest point. */
  goalOf(at: number): Goal {
    const { latest, machine, checkpoints } = this.timeline;
    if (at >= latest.at) return latest;
    if (at === machine.instructions) return stampOf(machine);
    const [earliest] = checkpoints.all;
    return at > earliest.at ? { at: Math.floor(at) } : earliest;
  }

  /** A point at which a disk has stalled is half-way through its timers, and cannot be come back to. */
  async settle(): Promise<void> {
    const { timeline } = this;
    while (!timeline.inPast && timeline.clock.stalledOn) {
      const stop = timeline.run({ instructions: 0 });
      if (stop.reason === 'stalled') await stop.ready;
    }
  }

  async seek(goal: Goal, cancelled?: () => boolean): Promise<void> {
    const { timeline } = this;
    const { checkpoints, machine } = timeline;
    const nearest = checkpoints.all.findLast((checkpoint) => leadsTo(checkpoint, goal)) ?? checkpoints.all[0];
    const present = stampOf(machine);
    if (!leadsTo(present, goal) || isBefore(present, nearest)) await timeline.restore(nearest);
    for (const distance of APPROACHES) {
      if (goal.at - machine.instructions < 2 * distance) continue;
      await this.runTo({ at: goal.at - distance }, cancelled);
      timeline.mark();
    }
    await this.runTo(goal, cancelled);
  }

  /** Runs every instruction on the way. */
  async runTo(goal: Goal, cancelled?: () => boolean): Promise<void> {
    const { timeline, host, burst } = this;
    const { machine, clock } = timeline;
    const arrived = (): boolean =>
      goal.waited === undefined ? machine.instructions >= goal.at : hasReached(machine, goal);
    while (timeline.inPast && (!arrived() || clock.stalledOn) && !cancelled?.()) {
      const before = { wall: host.now(), instructions: machine.instructions };
      const left = goal.at - before.instructions;
      const stop = timeline.run(
        left > 0 || goal.waited === undefined
          ? { instructions: Math.min(left, burst.instructions) }
          : { instructions: 1, wait: goal.waited - clock.waited },
      );
      burst.measured(machine.instructions - before.instructions, host.now() - before.wall);
      if (stop.reason === 'stalled') await stop.ready;
      await this.breathe();
    }
  }
}

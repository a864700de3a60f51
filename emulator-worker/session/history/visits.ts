/** Looks at other moments that leave the machine where they found it. */
import type { Hit, Probe } from '../../cpu/probes/probe.ts';
import type { LastWrite, Written } from '../../diagnose/scene.ts';
import type { Machine } from '../../machine/machine.ts';
import type { Replay } from './replay.ts';
import { stampOf } from './stamp.ts';
import type { Timeline } from './timeline.ts';
import type { Turns } from './turns.ts';

const MAX_HITS = 10_000;

/** Nobody hears of what the machine does in `task`, except through probes that are added in it. */
export async function unheard<T>(machine: Machine, task: () => Promise<T>): Promise<T> {
  const { replaying } = machine;
  const unmute = machine.probes.mute();
  machine.replaying = true;
  try {
    return await task();
  } finally {
    machine.replaying = replaying;
    unmute();
  }
}

export class Visits {
  private readonly timeline: Timeline;
  private readonly replay: Replay;
  private readonly turns: Turns;

  constructor(timeline: Timeline, replay: Replay, turns: Turns) {
    this.timeline = timeline;
    this.replay = replay;
    this.turns = turns;
  }

  visit<T>(at: number, look: () => T | Promise<T>): Promise<T> {
    return this.roundTrip(at, () => this.turns.admitting(look));
  }

  async observe(
    from: number,
    to: number,
    probes: readonly Probe[],
    accepts?: (hit: Hit) => boolean,
  ): Promise<Hit[]> {
    if (from >= to) return [];
    const { machine } = this.timeline;
    const end = this.replay.goalOf(to);
    let hits: Hit[] = [];
    const note = (hit: Hit): boolean => {
      if (accepts?.(hit) !== false && hits.push(hit) === 2 * MAX_HITS) hits = hits.slice(MAX_HITS);
      return false;
    };
    await this.roundTrip(from, async () => {
      const removers = probes.map((probe) => machine.probes.add(probe, note));
      try {
        await this.replay.runTo(end);
      } finally {
        for (const remove of removers) remove();
      }
    });
    return hits.slice(-MAX_HITS);
  }

  follow(from: number, to: number, look: () => boolean): Promise<void> {
    const { machine } = this.timeline;
    const end = Math.min(to, this.timeline.latest.at);
    return this.roundTrip(from, async () => {
      while (!look() && machine.instructions < end) await this.replay.runTo({ at: machine.instructions + 1 });
    });
  }

  lastWrite(target: Written, cpu: number): Promise<LastWrite> {
    const { timeline, replay } = this;
    return this.roundTrip(timeline.instructions, async () =>
      (await import('../last-write.ts')).findLastWrite(timeline, replay, target, cpu),
    );
  }

  private roundTrip<T>(at: number, task: () => Promise<T>): Promise<T> {
    const { timeline, replay } = this;
    return unheard(timeline.machine, async () => {
      await replay.settle();
      const home = stampOf(timeline.machine);
      timeline.mark();
      try {
        await replay.seek(replay.goalOf(at));
        return await task();
      } finally {
        await replay.seek(home);
      }
    });
  }
}

/** Guest time, in nanoseconds since power-on, and the alarms that devices set on it. */

export const NANOSECONDS_PER_SECOND = 1_000_000_000;
export const NEVER = Number.POSITIVE_INFINITY;

/** An alarm. It is not saved: its owner keeps the deadline in its own state and sets it again on restore. */
export interface Timer {
  readonly deadline: number;
  /** Rings once at `deadline`, between two instructions. `NEVER` cancels it. */
  set(deadline: number): void;
}

interface Alarm {
  deadline: number;
  readonly ring: () => void;
}

export class Clock {
  /** Time spent computing, 1 ns an instruction. The machine supplies it, exact even in mid-run. */
  computed: () => number = () => 0;
  /** Called when the next deadline may have come closer, so that the running CPU stops in time. */
  onDeadlineMoved: () => void = () => {};
  /** Called when `waited` has changed. */
  onWaited: () => void = () => {};
  /** The earliest deadline of any timer. */
  nextDeadline = NEVER;
  /** Set while guest time is frozen for a backing store that answered "not yet". */
  stalledOn: Promise<void> | undefined;

  private readonly alarms: Alarm[] = [];
  private idle = 0;

  /** Time that was not computation: idling in `hlt`, `pause` and port I/O. Pacing holds it to the wall clock. */
  get waited(): number {
    return this.idle;
  }

  set waited(nanoseconds: number) {
    this.idle = nanoseconds;
    this.onWaited();
  }

  get now(): number {
    return this.computed() + this.idle;
  }

  /** Timers due at the same moment ring in the order in which they were made. */
  timer(ring: () => void): Timer {
    const alarm: Alarm = { deadline: NEVER, ring };
    this.alarms.push(alarm);
    return {
      get deadline(): number {
        return alarm.deadline;
      },
      set: (deadline: number): void => {
        const before = this.nextDeadline;
        alarm.deadline = Math.ceil(deadline);
        this.findNextDeadline();
        if (this.nextDeadline < before) this.onDeadlineMoved();
      },
    };
  }

  /** From inside a timer's callback: freezes guest time until `ready` settles, then rings that timer again. */
  stall(ready: Promise<void>): void {
    this.stalledOn = ready;
  }

  /** Before a restore, after which every owner sets its timer again. */
  cancelAll(): void {
    for (const alarm of this.alarms) alarm.deadline = NEVER;
    this.nextDeadline = NEVER;
    this.stalledOn = undefined;
  }

  /** Rings every timer that is due, earliest first, until one stalls. */
  ringDueTimers(): void {
    this.stalledOn = undefined;
    while (this.nextDeadline <= this.now) {
      const due = this.nextDeadline;
      const alarm = this.alarms.find(({ deadline }) => deadline === due);
      if (!alarm) return;
      alarm.deadline = NEVER;
      alarm.ring();
      if (this.stalledOn) alarm.deadline = due;
      this.findNextDeadline();
      if (this.stalledOn) return;
    }
  }

  private findNextDeadline(): void {
    let next = NEVER;
    for (const { deadline } of this.alarms) if (deadline < next) next = deadline;
    this.nextDeadline = next;
  }
}

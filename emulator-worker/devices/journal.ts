/**
 * When each device's settings were last written, and its interrupts last taken. A mask may have been set billions of
 * instructions before anybody asks who did it, and no replay reaches that far.
 */
import * as v from 'valibot';
import type { Clock } from '../bus/clock.ts';
import type { Saved } from '../bus/saved-state.ts';
import { MAX_CPUS } from '../limits.ts';
import { checkedCopy, type Device, instant, upTo } from './device.ts';

/** A device names its own events. A number is one of its lines, vectors or queues. */
export type DeviceEvent = string | number;
export type Recorder<Event extends DeviceEvent> = (event: Event) => void;

/** Enough for every vector of every local APIC. */
const MAX_ENTRIES = 512 * MAX_CPUS;

const markSchema = v.strictObject({
  /** Instructions since power-on, counting the one in progress. */
  instructions: instant,
  time: instant,
  cpu: upTo(MAX_CPUS - 1),
  count: instant,
});
export type Mark = v.InferOutput<typeof markSchema>;

const savedSchema = v.strictObject({
  resetAt: instant,
  entries: v.pipe(
    v.array(v.strictTuple([v.string(), v.union([v.string(), instant]), markSchema])),
    v.maxLength(MAX_ENTRIES),
  ),
});

export class Journal implements Device {
  private resetAt = 0;
  private readonly devices = new Map<string, Map<DeviceEvent, Mark>>();
  private readonly clock: Clock;
  private readonly runningProcessor: () => number;

  constructor(clock: Clock, runningProcessor: () => number) {
    this.clock = clock;
    this.runningProcessor = runningProcessor;
  }

  listenTo(devices: Readonly<Record<string, { record: Recorder<never> }>>): void {
    const { clock } = this;
    for (const [name, device] of Object.entries(devices)) {
      const marks = new Map<DeviceEvent, Mark>();
      this.devices.set(name, marks);
      device.record = (event: DeviceEvent): void => {
        const count = (marks.get(event)?.count ?? 0) + 1;
        marks.set(event, {
          instructions: clock.computed(),
          time: clock.now,
          cpu: this.runningProcessor(),
          count,
        });
      };
    }
  }

  last(device: string, event: DeviceEvent): Readonly<Mark> | undefined {
    return this.devices.get(device)?.get(event);
  }

  /** The same, unless it was the firmware's doing, before the first instruction. */
  lastByGuest(device: string, event: DeviceEvent): Readonly<Mark> | undefined {
    const mark = this.last(device, event);
    return mark && mark.instructions > this.resetAt ? mark : undefined;
  }

  reset(): void {
    this.resetAt = this.clock.computed();
    for (const marks of this.devices.values()) marks.clear();
  }

  save(): Saved {
    const entries = [...this.devices].flatMap(([device, marks]) =>
      [...marks].map(([event, mark]) => [device, event, { ...mark }]),
    );
    return { resetAt: this.resetAt, entries };
  }

  restore(saved: unknown): void {
    const { resetAt, entries } = checkedCopy(savedSchema, saved);
    this.reset();
    this.resetAt = resetAt;
    for (const [device, event, mark] of entries) this.devices.get(device)?.set(event, mark);
  }
}

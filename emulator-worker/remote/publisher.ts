/** Pushes each open view to the page when it has changed, at a rate that costs the guest little. */
import type { Host } from '../session/host.ts';
import { sameData } from './same-data.ts';

export const REFRESH_MS = 100;
/** After a view that took long, wait this many times as long, so that it takes a twentieth of the time. */
export const REST_FACTOR = 19;
/** A guest that only serves its timer changes nothing, so a view that stays the same rests longer and longer. */
export const CALM = { restMsPerRepeat: 15, restMs: 400, restFactor: 200, longestRestMs: 1000 };
/** For one refresh period after the user has acted, a view may come as often as the display shows frames. */
export const HURRIED_MS = 16;

export interface Source {
  /** While this is false the view waits, until the next `touch` at least. */
  ready?(): boolean;
  /** The least time between two looks, unless the user has just acted. */
  readonly restMs?: number;
  look(): unknown;
  /** Resolves when the page has taken the view. No other is sent before that. */
  push(view: unknown): Promise<void>;
}

interface Subscription extends Source {
  last: { view: unknown } | undefined;
  /** The machine has run since `last` was taken. */
  stale: boolean;
  /** The page has not taken `last` yet. */
  sending: boolean;
  lookedAt: number;
  /** What the last two looks took. The lesser counts: cold code or a busy host can make any one look slow. */
  costs: [number, number];
  /** How many looks in a row found no change. */
  repeats: number;
  cancelTimer: (() => void) | undefined;
}

export class Publisher {
  private readonly host: Pick<Host, 'now' | 'after'>;
  private readonly subscriptions = new Map<number, Subscription>();
  private hurriedUntil = -Infinity;

  constructor(host: Pick<Host, 'now' | 'after'>) {
    this.host = host;
  }

  subscribe(id: number, source: Source): void {
    const subscription: Subscription = {
      ...source,
      last: undefined,
      stale: true,
      sending: false,
      lookedAt: -Infinity,
      costs: [0, 0],
      repeats: 0,
      cancelTimer: undefined,
    };
    this.subscriptions.set(id, subscription);
    this.refresh(subscription);
  }

  unsubscribe(id: number): void {
    const subscription = this.subscriptions.get(id);
    if (!subscription) return;
    subscription.stale = false;
    subscription.cancelTimer?.();
    this.subscriptions.delete(id);
  }

  /** The machine may have changed. Without this call the publisher does nothing and sets no timer. */
  touch(): void {
    for (const subscription of this.subscriptions.values()) {
      subscription.stale = true;
      this.schedule(subscription);
    }
  }

  /** The user has acted, and is waiting to see the effect. */
  hurry(): void {
    this.hurriedUntil = this.host.now() + REFRESH_MS;
    for (const subscription of this.subscriptions.values()) {
      subscription.cancelTimer?.();
      subscription.cancelTimer = undefined;
      subscription.repeats = 0;
    }
    this.touch();
  }

  private schedule(subscription: Subscription): void {
    if (!subscription.stale || subscription.sending || subscription.cancelTimer) return;
    const due = subscription.lookedAt + this.restOf(subscription);
    subscription.cancelTimer = this.host.after(Math.max(due - this.host.now(), 0), () => {
      subscription.cancelTimer = undefined;
      this.refresh(subscription);
    });
  }

  private restOf({ costs, repeats, restMs = REFRESH_MS }: Subscription): number {
    const cost = Math.min(...costs);
    const calmRest = Math.max(
      Math.min(repeats * CALM.restMsPerRepeat, CALM.restMs),
      Math.min(REST_FACTOR * 2 ** repeats, CALM.restFactor) * cost,
    );
    const shortest = this.host.now() < this.hurriedUntil ? HURRIED_MS : restMs;
    return Math.max(shortest, REST_FACTOR * cost, Math.min(calmRest, CALM.longestRestMs));
  }

  private async refresh(subscription: Subscription): Promise<void> {
    if (subscription.ready?.() === false) return;
    const started = this.host.now();
    const view = subscription.look();
    const unchanged = subscription.last && sameData(view, subscription.last.view);
    const taken = unchanged ? undefined : subscription.push(view);
    subscription.last = { view };
    subscription.stale = false;
    subscription.repeats = unchanged ? subscription.repeats + 1 : 0;
    subscription.lookedAt = this.host.now();
    subscription.costs = [subscription.costs[1], subscription.lookedAt - started];
    subscription.sending = true;
    await taken;
    subscription.sending = false;
    this.schedule(subscription);
  }
}

/** Pushes each open view to the page when it has changed, at a rate that costs the guest little. */
import type { Host } from '../session/host.ts';
import { sameData } from './same-data.ts';

export const REFRESH_MS = 100;
/** After a view that took long, wait this many times as long, so that it takes a twentieth of the time. */
export const REST_FACTOR = 19;

export interface Source {
  look(): unknown;
  /** Resolves when the page has taken the view. No other is sent before that. */
  push(view: unknown): Promise<void>;
}

interface Subscription extends Source {
  last: { view: unknown } | undefined;
  /** The machine has run since `last` was taken. */
  stale: boolean;
  /** Waiting for the page, or resting. */
  busy: boolean;
}

export class Publisher {
  private readonly host: Pick<Host, 'now' | 'after'>;
  private readonly subscriptions = new Map<number, Subscription>();

  constructor(host: Pick<Host, 'now' | 'after'>) {
    this.host = host;
  }

  subscribe(id: number, source: Source): void {
    const subscription = { ...source, last: undefined, stale: true, busy: false };
    this.subscriptions.set(id, subscription);
    this.refresh(subscription);
  }

  unsubscribe(id: number): void {
    const subscription = this.subscriptions.get(id);
    if (subscription) subscription.stale = false;
    this.subscriptions.delete(id);
  }

  /** The machine may have changed. Without this call the publisher does nothing and sets no timer. */
  touch(): void {
    for (const subscription of this.subscriptions.values()) {
      subscription.stale = true;
      this.refresh(subscription);
    }
  }

  private async refresh(subscription: Subscription): Promise<void> {
    if (subscription.busy) return;
    subscription.busy = true;
    while (subscription.stale) {
      subscription.stale = false;
      const started = this.host.now();
      const view = subscription.look();
      const unchanged = subscription.last && sameData(view, subscription.last.view);
      subscription.last = { view };
      const taken = unchanged ? undefined : subscription.push(view);
      const rest = Math.max(REFRESH_MS, REST_FACTOR * (this.host.now() - started));
      await new Promise<void>((resolve) => this.host.after(rest, resolve));
      await taken;
    }
    subscription.busy = false;
  }
}

/** All that a session needs from the world outside: the wall clock and the event loop. */

export interface Host {
  /** Wall-clock milliseconds since any fixed moment. */
  now(): number;
  /** Calls back after `milliseconds`, unless the function that it returns is called first. */
  after(milliseconds: number, callback: () => void): () => void;
  /** Lets the event loop deliver what is waiting, then goes on at once. */
  breathe(): Promise<void>;
}

/** Browsers hold a repeated `setTimeout(0)` back by 4 ms; a message to oneself is not held back. */
function breatheByMessage(): Host['breathe'] {
  let channel: MessageChannel | undefined;
  return (): Promise<void> =>
    new Promise((resolve) => {
      channel ??= new MessageChannel();
      channel.port1.addEventListener('message', () => resolve(), { once: true });
      channel.port1.start();
      channel.port2.postMessage(undefined);
    });
}

/** Node delivers a thousand such messages before it looks at anything else, but has `setImmediate`. */
function chooseBreathe(): Host['breathe'] {
  const setImmediate: unknown = Reflect.get(globalThis, 'setImmediate');
  if (typeof setImmediate !== 'function') return breatheByMessage();
  return (): Promise<void> => new Promise((resolve) => setImmediate(resolve));
}

const LONGEST_BREATH_MS = 8;

/** For long jobs: gives a function to call often, which lets the event loop in once it has had to wait a while. */
export function breather(host: Host): () => Promise<void> {
  let last = host.now();
  return async (): Promise<void> => {
    if (host.now() - last < LONGEST_BREATH_MS) return;
    await host.breathe();
    last = host.now();
  };
}

/** `setTimeout` takes a longer delay for none. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const realHost: Host = {
  now: (): number => performance.now(),
  after(milliseconds: number, callback: () => void): () => void {
    const timer = setTimeout(callback, Math.min(Math.ceil(milliseconds), LONGEST_TIMER_MS));
    return (): void => clearTimeout(timer);
  },
  breathe: chooseBreathe(),
};

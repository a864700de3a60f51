/** Feeds stdin to the guest, no faster than the guest takes it. */

import { fstatSync, readSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { MIB } from '../emulator-worker/bus/ram.ts';
import { EscapeKeys } from './escape-keys.ts';
import { isInteractive, type Streams } from './streams.ts';

/** With this much queued for the guest, a pipe or file is left unread. */
export const INPUT_BACKLOG_BYTES = MIB;

export interface InputTarget {
  send(bytes: Uint8Array): void;
  /** Bytes sent that the guest has not taken yet. */
  backlog(): number;
  quit(): void;
}

export class Input {
  private readonly stdin: Streams['stdin'];
  private readonly target: InputTarget;
  /** Present on an interactive terminal. */
  private readonly escapeKeys: EscapeKeys | undefined;

  constructor(streams: Streams, target: InputTarget) {
    this.stdin = streams.stdin;
    this.target = target;
    this.escapeKeys = isInteractive(streams) ? new EscapeKeys() : undefined;
  }

  /** Queues what is there already before the first instruction, so that such a run repeats exactly. */
  async start(): Promise<void> {
    // A stdin that cannot be read is one that has ended.
    this.stdin.on('error', () => {});
    if (this.escapeKeys) this.stdin.setRawMode?.(true);
    else this.readAheadIfFile();
    this.stdin.on('data', this.receive);
    // The first turn of the event loop starts to watch a pipe, and the second reads it.
    await setImmediate();
    await setImmediate();
  }

  /** Call when the guest has run. */
  refill(): void {
    if (this.stdin.isPaused() && this.target.backlog() < INPUT_BACKLOG_BYTES) this.stdin.resume();
  }

  stop(): void {
    this.stdin.off('data', this.receive).pause();
    if (this.escapeKeys) this.stdin.setRawMode?.(false);
  }

  private readonly receive = (bytes: Uint8Array): void => {
    if (this.escapeKeys) {
      // A terminal is always read, or a guest that takes nothing could block the key that quits.
      const { forGuest, quit } = this.escapeKeys.filter(bytes);
      this.target.send(forGuest);
      if (quit) this.target.quit();
    } else {
      this.target.send(bytes);
      if (this.target.backlog() >= INPUT_BACKLOG_BYTES) this.stdin.pause();
    }
  };

  /** Node would read a file on another thread, and hand it over at a different moment each time. */
  private readAheadIfFile(): void {
    const descriptor = 'fd' in this.stdin ? this.stdin.fd : undefined;
    if (typeof descriptor !== 'number' || !fstatSync(descriptor).isFile()) return;
    const bytes = new Uint8Array(INPUT_BACKLOG_BYTES);
    try {
      this.target.send(bytes.subarray(0, readSync(descriptor, bytes)));
    } catch (error) {
      this.stdin.emit('error', error);
    }
  }
}

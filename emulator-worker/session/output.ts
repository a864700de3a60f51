/** Gathers the guest's output into batches, and knows when their reader has fallen behind. */

import type { Channel } from '../machine/board.ts';

export interface Output {
  readonly channel: Channel;
  readonly bytes: Uint8Array;
}

/** Where a machine prints. */
export type Printer = (channel: Channel, bytes: Uint8Array) => void;

/** Lets a machine be made before it is known who listens to it. */
export class Outlet {
  listener: Printer = () => {};
  readonly print: Printer = (channel, bytes) => this.listener(channel, bytes);
}

/** Takes a batch, in the order of printing. The next one comes only after the promise has resolved. */
export type OutputReader = (batch: Output[]) => Promise<void> | void;

/** With this much waiting for the reader, the guest waits too. */
export const OUTPUT_BACKLOG_BYTES = 64 * 1024;

export class OutputQueue {
  private buffer = new Uint8Array(OUTPUT_BACKLOG_BYTES);
  private length = 0;
  /** Where in the buffer the channel changes. */
  private runs: { channel: Channel; start: number }[] = [];
  private delivery: Promise<void> | undefined;
  private readonly reader: OutputReader;

  constructor(reader: OutputReader) {
    this.reader = reader;
  }

  get empty(): boolean {
    return this.length === 0;
  }

  get full(): boolean {
    return this.length >= OUTPUT_BACKLOG_BYTES;
  }

  add(channel: Channel, bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    const end = this.length + bytes.length;
    if (end > this.buffer.length) {
      const larger = new Uint8Array(2 * end);
      larger.set(this.buffer);
      this.buffer = larger;
    }
    if (this.runs.at(-1)?.channel !== channel) this.runs.push({ channel, start: this.length });
    this.buffer.set(bytes, this.length);
    this.length = end;
  }

  /**
   * Starts to hand over what has gathered, and resolves when the reader has taken all of it. Once the reader
   * has failed, this rejects for ever and nothing more is handed over.
   */
  flush(): Promise<void> {
    if (this.length > 0) this.delivery ??= this.deliver();
    return this.delivery ?? Promise.resolve();
  }

  private async deliver(): Promise<void> {
    do await this.reader(this.takeBatch());
    while (this.length > 0);
    this.delivery = undefined;
  }

  private takeBatch(): Output[] {
    const batch = this.runs.map(({ channel, start }, index) => ({
      channel,
      bytes: this.buffer.slice(start, this.runs[index + 1]?.start ?? this.length),
    }));
    this.runs = [];
    this.length = 0;
    return batch;
  }
}

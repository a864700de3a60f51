/** Sends the guest's output, and Longmode's own words, to stdout and stderr. */

import type { Channel } from '../emulator-worker/machine/board.ts';
import type { Output } from '../emulator-worker/session/output.ts';
import { type Streams, writeTo } from './streams.ts';

/** COM2 and the parallel port have nothing plugged in: kernels often repeat COM1's text there. */
const DESTINATIONS: Partial<Record<Channel, 'stdout' | 'stderr'>> = {
  com1: 'stdout',
  console: 'stdout',
  debug: 'stderr',
};
const LINE_FEED = 0x0a;

export class Printer {
  /** Why stdout takes no more. */
  failure: Error | undefined;

  private readonly streams: Streams;
  private readonly onFailure: () => void;
  private readonly inMidLine = { stdout: false, stderr: false };

  constructor(streams: Streams, onFailure: () => void) {
    this.streams = streams;
    this.onFailure = onFailure;
  }

  async print(batch: Output[]): Promise<void> {
    for (const { channel, bytes } of batch) {
      const destination = DESTINATIONS[channel];
      if (destination) await this.write(destination, bytes);
    }
  }

  /** Whole lines on stdout, after the guest's last one. */
  async printLines(lines: string): Promise<void> {
    if (lines.length === 0) return;
    await this.write('stdout', Buffer.from(`${this.inMidLine.stdout ? '\n' : ''}${lines}`));
  }

  /** One of Longmode's own sentences, on a line to itself. */
  async say(sentence: string): Promise<void> {
    await this.endLine();
    await this.write('stderr', Buffer.from(`longmode: ${sentence}\n`));
  }

  /** Moves off the guest's unfinished line, without adding to what it wrote on stdout. */
  async endLine(): Promise<void> {
    const sharedTerminal = this.streams.stdout.isTTY && this.streams.stderr.isTTY;
    if (!(this.inMidLine.stderr || (sharedTerminal && this.inMidLine.stdout))) return;
    if (sharedTerminal) this.inMidLine.stdout = false;
    await this.write('stderr', Uint8Array.of(LINE_FEED));
  }

  private async write(destination: 'stdout' | 'stderr', bytes: Uint8Array): Promise<void> {
    if (destination === 'stdout' && this.failure) return;
    this.inMidLine[destination] = bytes.at(-1) !== LINE_FEED;
    const error = await writeTo(this.streams[destination], bytes);
    // Without stderr there is no one to tell, and the run is still of use.
    if (!error || destination === 'stderr') return;
    this.failure = error;
    this.onFailure();
  }
}

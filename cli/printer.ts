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
const WIDEST = 100;

/** A finding quotes the guest's symbols, which must not drive the terminal. */
function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}]/gu,
    (character) => `\\u{${character.charCodeAt(0).toString(16)}}`,
  );
}

function wrap(text: string, width: number): string {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.at(-1);
    if (last === undefined || last.length + 1 + word.length > width) lines.push(word);
    else lines[lines.length - 1] = `${last} ${word}`;
  }
  return lines.join('\n');
}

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

  /** A finding. In a terminal its paragraphs are wrapped and set apart; elsewhere each is one line. */
  async explain(paragraphs: readonly string[]): Promise<void> {
    const { isTTY, columns = WIDEST } = this.streams.stderr;
    const [heading, ...rest] = paragraphs.map(printable);
    const lines = [`longmode: ${heading}`, ...rest];
    const width = Math.min(columns || WIDEST, WIDEST);
    const text = isTTY ? `\n${lines.map((line) => wrap(line, width)).join('\n\n')}\n` : lines.join('\n');
    await this.endLine();
    await this.write('stderr', Buffer.from(`${text}\n`));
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

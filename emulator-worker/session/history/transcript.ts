/** What the guest has printed. A replay prints the same again, so a moment needs to know only how much. */
import { MAX_TRANSCRIPT_BYTES } from '../../limits.ts';
import { CHANNELS, type Channel } from '../../machine/board.ts';
import type { Output } from '../output.ts';

const MAX_MARKS = 2048;

export class Transcript {
  /** Bytes printed up to the machine's present moment. */
  printed = 0;
  /** Moments just after some output, oldest first, as far as the latest moment. Close ones are merged. */
  marks: number[] = [];

  /** Two rings, which hold the bytes numbered from `start` to `end`. */
  private readonly bytes: Uint8Array;
  private readonly channels: Uint8Array;
  private start = 0;
  private end = 0;
  private markSpacing = 1;

  constructor(capacity = MAX_TRANSCRIPT_BYTES) {
    this.bytes = new Uint8Array(capacity);
    this.channels = new Uint8Array(capacity);
  }

  add(channel: Channel, bytes: Uint8Array, at: number): void {
    const first = this.printed;
    this.printed += bytes.length;
    if (this.printed <= this.end) return;
    const { length } = this.bytes;
    const number = CHANNELS.indexOf(channel);
    this.start = Math.max(this.start, this.printed - length);
    for (let byte = Math.max(this.start, this.end); byte < this.printed; byte++) {
      this.bytes[byte % length] = bytes[byte - first];
      this.channels[byte % length] = number;
    }
    this.end = this.printed;
    this.mark(at);
  }

  /** What is still kept of the output up to the present moment, from byte number `from` on. */
  text(from = 0): Output[] {
    const { length } = this.bytes;
    const batch: Output[] = [];
    for (let start = Math.max(from, this.start); start < this.printed; ) {
      const offset = start % length;
      const limit = Math.min(length, offset + this.printed - start);
      let end = offset + 1;
      while (end < limit && this.channels[end] === this.channels[offset]) end++;
      batch.push({ channel: CHANNELS[this.channels[offset]], bytes: this.bytes.slice(offset, end) });
      start += end - offset;
    }
    return batch;
  }

  dropFuture(at: number): void {
    this.end = this.printed;
    this.start = Math.min(this.start, this.end);
    this.marks = this.marks.filter((mark) => mark <= at);
  }

  private mark(at: number): void {
    const { marks } = this;
    if (marks.length > 0 && at - marks[marks.length - 1] < this.markSpacing) return;
    if (marks.push(at) <= MAX_MARKS) return;
    this.markSpacing = Math.ceil((2 * (at - marks[0])) / MAX_MARKS);
    this.marks = [];
    for (const mark of marks) this.mark(mark);
  }
}

/** Every input that a machine has had, and when. */
import type { Stamp } from '../history/stamp.ts';
import type { Input } from './input.ts';

export interface Entry extends Stamp {
  readonly input: Input;
}

/** About what the host spends on an entry apart from its data. */
const ENTRY_BYTES = 256;

function bytesOf({ input }: Entry): number {
  return ENTRY_BYTES + ('bytes' in input ? input.bytes.length : 0);
}

export class InputLog {
  /** How many the machine has had, up to its present moment. */
  given = 0;
  /** How many of the oldest are no longer kept. */
  forgotten = 0;
  bytes = 0;
  private readonly entries: Entry[] = [];

  /** The first that lies ahead of the machine. */
  get next(): Entry | undefined {
    return this.entries.at(this.given - this.forgotten);
  }

  get past(): Entry[] {
    return this.entries.slice(0, this.given - this.forgotten);
  }

  append(entry: Entry): void {
    this.entries.push(entry);
    this.bytes += bytesOf(entry);
  }

  dropFuture(): void {
    this.remove(this.given - this.forgotten, this.entries.length);
  }

  forgetBefore(count: number): void {
    this.remove(0, count - this.forgotten);
    this.forgotten = count;
  }

  private remove(start: number, count: number): void {
    for (const entry of this.entries.splice(start, count)) this.bytes -= bytesOf(entry);
  }
}

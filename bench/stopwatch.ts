/** Times a guest by what it prints, the same way for every peer. */

export interface Measurement {
  /** From the guest's "start" line to its checksum; for a guest with no such line, its whole run. */
  readonly seconds: number;
  /** Run in that time. Only Longmode counts them. */
  readonly instructions?: number;
  readonly output: string;
  /** In bytes, from Longmode under Node: the process at its largest, and guest RAM that was written. */
  readonly memory?: { readonly peak: number; readonly guest: number };
}

const START = /^start\n/m;
const END = /^checksum (\S+)\n/m;

export function checksumIn(output: string): string | undefined {
  return END.exec(output)?.[1];
}

interface Mark {
  readonly milliseconds: number;
  readonly instructions: number | undefined;
}

export class Stopwatch {
  private output = '';
  private lineStart = 0;
  private start: Mark;
  private end: Mark | undefined;
  private readonly instructions: (() => number) | undefined;
  private readonly now: () => number;

  /** `startedAt` is the `now()` from which a whole run counts. */
  constructor(startedAt: number, instructions?: () => number, now = (): number => performance.now()) {
    this.now = now;
    this.instructions = instructions;
    this.start = { milliseconds: startedAt, instructions: instructions && 0 };
  }

  get stopped(): boolean {
    return this.end !== undefined;
  }

  hear(bytes: Uint8Array): void {
    for (const byte of bytes) {
      const character = String.fromCharCode(byte);
      this.output += character;
      if (character !== '\n') continue;
      const line = this.output.slice(this.lineStart);
      this.lineStart = this.output.length;
      if (START.test(line)) this.start = this.mark();
      else if (END.test(line)) this.end = this.mark();
    }
  }

  read(): Measurement {
    const { start, end = this.mark(), output } = this;
    const seconds = (end.milliseconds - start.milliseconds) / 1000;
    if (end.instructions === undefined || start.instructions === undefined) return { seconds, output };
    return { seconds, instructions: end.instructions - start.instructions, output };
  }

  private mark(): Mark {
    return { milliseconds: this.now(), instructions: this.instructions?.() };
  }
}

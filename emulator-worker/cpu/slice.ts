import { SLICE } from './layout.ts';
import { FOUR_GIB } from './mmu/linear.ts';

const BUDGET = SLICE.budget / 4;
const GRANTED = SLICE.granted / 4;
const SHADOW_AT = SLICE.shadowAt / 4;
const INTERPRETED = SLICE.interpreted / 4;
const EPOCH = SLICE.epoch / 4;
const BUSY_WRITE = SLICE.busyWrite / 4;
const NO_SHADOW = -1;

/** Why interrupts wait for one more instruction. `mov ss` holds back NMIs and debug traps too. */
export type Shadow = 'none' | 'sti' | 'mov-ss';

/** Counts instructions. A slice is a run of them, by one processor, in which no event can fall. */
export class Slice {
  /** Instructions in earlier slices, and how many of those ran as compiled code. */
  finished = 0;
  compiled = 0;

  private readonly words: Int32Array;
  private stackShadowAt = NO_SHADOW;
  private resumeAt = NO_SHADOW;

  constructor(buffer: ArrayBuffer) {
    this.words = new Int32Array(buffer, 0, EPOCH + 2);
  }

  /** Since power-on, counting the one in progress. */
  get instructions(): number {
    return this.finished + this.started;
  }

  get budget(): number {
    return this.words[BUDGET];
  }

  get hotBlock(): number {
    return this.words[SLICE.hotBlock / 4];
  }

  begin(budget: number): void {
    this.words[BUDGET] = this.words[GRANTED] = budget;
    this.words[SHADOW_AT] = this.stackShadowAt = this.resumeAt = NO_SHADOW;
  }

  /** Lets generated code tell the time. Call it when a slice begins, and when `waited` changes in one. */
  setTime(waited: number): void {
    const epoch = this.finished + waited;
    this.words[EPOCH] = epoch;
    this.words[EPOCH + 1] = Math.floor(epoch / FOUR_GIB);
  }

  /** Lets no further instruction start. The guest cannot tell where a slice ends. */
  cut(): void {
    this.words[GRANTED] = this.started;
    this.words[BUDGET] = 0;
  }

  /** Counts an instruction that no engine started, or with -1 takes back one that will be started again. */
  count(instructions: 1 | -1): void {
    this.words[BUDGET] -= instructions;
    this.words[INTERPRETED] += instructions;
  }

  watchRegisters(watched: boolean): void {
    this.words[SLICE.watchesRegisters / 4] = Number(watched);
  }

  noteBusyWrite(): void {
    this.words[BUSY_WRITE] = 1;
  }

  /** Whether there has been one since this was last called. */
  takeBusyWrite(): boolean {
    const written = this.words[BUSY_WRITE] !== 0;
    this.words[BUSY_WRITE] = 0;
    return written;
  }

  beginStackShadow(): void {
    this.stackShadowAt = this.started;
  }

  /** RF lasts until the next instruction starts. Noting where it was set saves ending the slice there. */
  holdResumeFlag(): void {
    this.resumeAt = this.started;
  }

  /** Whether the last instruction to start has left RF with `holdResumeFlag`. */
  get holdsResumeFlag(): boolean {
    return this.resumeAt === this.started;
  }

  /** Returns the shadow that the slice's last instruction casts on the next. */
  finish(): Shadow {
    const { started, words } = this;
    this.finished += started;
    this.compiled += started - words[INTERPRETED];
    words[BUDGET] = words[GRANTED] = words[INTERPRETED] = 0;
    if (this.stackShadowAt === started) return 'mov-ss';
    return words[SHADOW_AT] === started ? 'sti' : 'none';
  }

  private get started(): number {
    return this.words[GRANTED] - this.words[BUDGET];
  }
}

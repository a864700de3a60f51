/**
 * For each register, a moment from which on nothing has written it, in all of the run so far. A search for its last
 * write begins there, and not at the end of a long wait.
 */
import { MSR } from '../system/msrs.ts';
import type { RegisterName } from './probe.ts';

/** Generated code and the shortcuts write these, and only say that one of them may have been. */
const BUSY = new Set<RegisterName>([
  ...(['cs', 'ss', 'ds', 'es', 'fs', 'gs', 'if', 'cr2'] as const),
  MSR.fsBase,
  MSR.gsBase,
  MSR.kernelGsBase,
]);

export class RegisterWrites {
  /** Both by processor. */
  private readonly rare: Map<RegisterName, number>[] = [];
  private readonly busy: number[] = [];

  note(cpu: number, name: RegisterName, now: number): void {
    if (BUSY.has(name)) {
      this.noteBusy(cpu, now);
      return;
    }
    this.rare[cpu] ??= new Map();
    this.rare[cpu].set(name, Math.max(now, this.quietSince(cpu, name)));
  }

  noteBusy(cpu: number, now: number): void {
    if (!(this.busy[cpu] >= now)) this.busy[cpu] = now;
  }

  quietSince(cpu: number, name: RegisterName): number {
    return (BUSY.has(name) ? this.busy[cpu] : this.rare[cpu]?.get(name)) ?? 0;
  }
}

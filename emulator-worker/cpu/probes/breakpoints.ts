/**
 * Code probes. Translations are filed by physical address, so a fetch from a breakpoint's page marks the byte that
 * it leads to. A marked instruction is translated with a call to `stopsAt` before it, and all else runs as ever.
 */
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Cpu } from '../cpu.ts';
import { RDI, RSI } from '../decode/instruction.ts';
import type { ProbeListener } from './probe.ts';
import { siteOf, Whereabouts } from './site.ts';

export interface Breakpoint {
  readonly linear: number;
  readonly listener: ProbeListener;
}

interface Arrival {
  readonly at: number;
  readonly cpu: Cpu;
  readonly linear: number;
  readonly source: bigint;
  readonly destination: bigint;
}

/** Only a `rep` instruction stays where it is and moves one of these registers. */
function repeats(last: Arrival | undefined, next: Arrival): boolean {
  if (last?.at !== next.at - 1 || last.cpu !== next.cpu || last.linear !== next.linear) return false;
  return last.source !== next.source || last.destination !== next.destination;
}

export class Breakpoints {
  points: readonly Breakpoint[] = [];

  /** Several places ask about the same instruction, and so does a run that resumes there. */
  private askedAt = Number.NaN;
  private last: Arrival | undefined;

  /** The offsets of the breakpoints in a linear page. */
  offsetsIn(page: number): number[] {
    return this.points
      .map(({ linear }) => linear - page * PAGE_BYTES)
      .filter((offset) => offset >= 0 && offset < PAGE_BYTES);
  }

  /** Tells the listeners at the processor's address that it is about to run it, at moment `at`. */
  stopsAt(cpu: Cpu, at: number): boolean {
    let stops = false;
    for (const { listener } of this.arrive(cpu, at)) {
      if (listener({ kind: 'code', site: siteOf(cpu, at) })) stops = true;
    }
    return stops;
  }

  /** Gives the breakpoints that have yet to hear of this arrival, and takes them to have heard. */
  arrive(cpu: Cpu, at: number): readonly Breakpoint[] {
    if (at === this.askedAt) return [];
    this.askedAt = at;
    const { linear } = new Whereabouts().locate(cpu, at);
    const here = this.points.filter((point) => point.linear === linear);
    if (here.length === 0) return here;
    const { last } = this;
    this.last = { at, cpu, linear, source: cpu.register(RSI), destination: cpu.register(RDI) };
    return repeats(last, this.last) ? [] : here;
  }

  forgetArrivals(): void {
    this.askedAt = Number.NaN;
    this.last = undefined;
  }
}

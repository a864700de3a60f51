/** Why the debugger has the machine standing where it does, and the sentence that says so. */
import { hex } from '../../arch/bit-layout.ts';
import type { Hit, Trap } from '../../cpu/probes/probe.ts';
import { textOf } from '../../diagnose/finding.ts';
import { place, vectorName } from '../../diagnose/phrases.ts';
import { describeLine, functionAt, type Place, type Symbols } from '../../inspect/symbols/symbols.ts';
import { describeOutcome, type Outcome } from '../outcome.ts';
import type { BreakpointHit } from './breakpoints.ts';

export type Reason =
  /** The step is done. */
  | { readonly reason: 'step' }
  /** Forwards, only a breakpoint on code stops before its instruction. Backwards, all do. */
  | ({ readonly reason: 'breakpoint' } & BreakpointHit)
  /** The step led into a handler. */
  | { readonly reason: 'trap'; readonly trap: Trap }
  /** There is nothing earlier to go back to, or no caller to step out to. */
  | { readonly reason: 'beginning' | 'outermost' }
  | Outcome;

export type DebugStop = Reason & {
  readonly at: number;
  readonly cpu: number;
  /** It leaves out the inlined calls that a step by line has come to but not yet entered. */
  readonly place: Place;
};

function describeTrap({ source, vector, errorCode, faultAddress }: Trap): string {
  if (source === 'interrupt') return `Interrupt ${hex(vector)}`;
  if (source === 'software') return `int ${hex(vector)}`;
  return `${vectorName(vector, errorCode)}${faultAddress === undefined ? '' : ` on ${hex(faultAddress)}`}`;
}

function describeHit(
  { breakpoint: { spec, places }, hit }: BreakpointHit,
  where: (hit: Hit) => string,
): string {
  if (hit.kind === 'code') {
    const named = places.find(({ address }) => address === hit.site.address);
    return `Breakpoint at ${named?.source ? `${functionAt(named)} (${describeLine(named.source)})` : where(hit)}.`;
  }
  if (hit.kind === 'trap') return `${describeTrap(hit.site)} at ${where(hit)}.`;
  if (hit.kind === 'register') return `CR3 is loaded by ${where(hit)}.`;
  if (hit.kind === 'ring') return `From ring ${hit.site.cpl} to ring ${hit.to} at ${where(hit)}.`;
  const subject = spec.kind === 'memory' ? spec.location : 'it';
  const by = { device: 'a device', trap: `a trap at ${where(hit)}` };
  const who = hit.by === 'device' || hit.by === 'trap' ? by[hit.by] : where(hit);
  return `Watchpoint: ${subject} is ${hit.write ? 'written' : 'read'} by ${who}.`;
}

/** Undefined where the user has got just what they asked for. */
export function describeStop(stop: Reason, symbols: Symbols): string | undefined {
  const at = (address: bigint): string => textOf([place(symbols, address)]);
  switch (stop.reason) {
    case 'step':
    case 'paused':
      return undefined;
    case 'breakpoint':
      return describeHit(stop, ({ site }) => at(site.address));
    case 'trap':
      return `${describeTrap(stop.trap)} at ${at(stop.trap.address)}. This is its handler.`;
    case 'beginning':
      return 'This is as far back as the history goes.';
    case 'outermost':
      return 'No caller was found to step out to.';
    default:
      return describeOutcome(stop);
  }
}

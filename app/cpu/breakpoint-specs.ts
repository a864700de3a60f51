/** Between what the form holds, what the debugger takes, and what the list says. */
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import { VECTOR } from '../../emulator-worker/arch/registers.ts';
import type { Breakpoint, BreakpointSpec } from '../../emulator-worker/session/debugger/breakpoints.ts';
import { formatCount } from '../widgets/numbers.ts';
import { lineName, placeName } from './places.ts';

export const KINDS = {
  code: 'Code',
  write: 'Write',
  read: 'Read',
  access: 'Read or write',
  trap: 'Trap',
  cr3: 'CR3 load',
  ring: 'Ring change',
} as const;

export interface Draft {
  readonly kind: keyof typeof KINDS;
  /** A location, or a trap's vector. */
  readonly text: string;
  readonly space: 'virtual' | 'physical';
  readonly length: string;
}

const EXCEPTIONS = Object.entries(VECTOR);

function numberOf(text: string): number | undefined {
  return text.trim() === '' ? undefined : Number(text);
}

/** What cannot be a number becomes NaN, which the debugger refuses in words. */
export function specOf({ kind, text, space, length }: Draft): BreakpointSpec {
  const location = text.trim();
  if (kind === 'code') return { kind, location };
  if (kind === 'cr3' || kind === 'ring') return { kind };
  if (kind !== 'trap') return { kind: 'memory', on: kind, location, space, length: numberOf(length) };
  const named = EXCEPTIONS.find(([name]) => name === location.replace(/^#/, '').toUpperCase());
  return { kind, vector: named?.[1] ?? numberOf(text) };
}

function trapName(vector: number | undefined): string {
  if (vector === undefined) return 'any vector';
  const name = EXCEPTIONS.find(([, number]) => number === vector)?.[0];
  return name ? `${name === 'NMI' ? '' : '#'}${name}` : hex(vector);
}

export function describeBreakpoint({ spec, probes, places }: Breakpoint): {
  kind: string;
  what: string;
  detail: string;
} {
  if (spec.kind === 'trap') return { kind: KINDS.trap, what: trapName(spec.vector), detail: '' };
  if (spec.kind === 'cr3' || spec.kind === 'ring') return { kind: KINDS[spec.kind], what: '', detail: '' };
  const kind = KINDS[spec.kind === 'code' ? 'code' : spec.on];
  // The start of a long path says little.
  const what = spec.location.replace(/^.*[/\\](?=.*:\d+$)/, '');
  const [probe] = probes;
  if (!probe) return { kind, what, detail: 'not in this kernel' };
  if (probe.kind === 'memory') {
    return {
      kind,
      what,
      detail: `${formatCount(probe.length, 'byte')} at ${probe.space} ${hex(probe.address)}`,
    };
  }
  const [place] = places;
  const words = [placeName(place), place.source && lineName(place.source)];
  return { kind, what, detail: words.filter((word) => word && word !== what).join(' ') };
}

/** Reads the values of flags. commander puts the flag and the value in front of each complaint. */

import { InvalidArgumentError } from 'commander';
import { SUSPICION_KINDS, type SuspicionKind } from '../emulator-worker/diagnose/suspicions/kinds.ts';
import { MAX_CPUS, MAX_MEMORY_MIB, MIN_MEMORY_MIB } from '../emulator-worker/limits.ts';

const MIB_PER_GIB = 1024;
const LAST_PORT = 65_535;
// `Number` alone would take an empty text for 0, and "Infinity" for a number.
const NUMBER = /^(0x[0-9a-f]+|(\d+\.?\d*|\.\d+)(e\+?\d+)?)$/i;

function numberIn(text: string): number {
  const digits = text.trim().replaceAll('_', '');
  return NUMBER.test(digits) ? Number(digits) : Number.NaN;
}

function wholeBetween(value: number, least: number, most: number, expected: string): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new InvalidArgumentError(`Give ${expected}.`);
}

export function parseMemory(text: string): number {
  const [, amount = text, unit = 'm'] = /^(.*?)([mg])(?:i?b)?\s*$/i.exec(text) ?? [];
  const mebibytes = numberIn(amount) * (unit.toLowerCase() === 'g' ? MIB_PER_GIB : 1);
  const expected = `a whole number of MiB from ${MIN_MEMORY_MIB} to ${MAX_MEMORY_MIB}, such as 256 or 1G`;
  return wholeBetween(mebibytes, MIN_MEMORY_MIB, MAX_MEMORY_MIB, expected);
}

export function parseCpus(text: string): number {
  return wholeBetween(numberIn(text), 1, MAX_CPUS, `a whole number from 1 to ${MAX_CPUS}`);
}

export function parseInstructionCount(text: string): number {
  const expected = 'a whole number of instructions below 2^53, such as 5000 or 2e9';
  return wholeBetween(numberIn(text), 0, Number.MAX_SAFE_INTEGER, expected);
}

export function parsePort(text: string): number {
  return wholeBetween(numberIn(text), 0, LAST_PORT, `a port number up to ${LAST_PORT}, such as 1234`);
}

export function parseSeconds(text: string): number {
  const seconds = numberIn(text.replace(/s\s*$/, ''));
  if (seconds > 0) return seconds;
  throw new InvalidArgumentError('Give a number of seconds above 0, such as 30 or 0.5.');
}

export function parseSuspicions(text: string, earlier: SuspicionKind[] = []): SuspicionKind[] {
  const named = text.split(',').flatMap((name) => {
    const kinds = SUSPICION_KINDS.filter((kind) => [kind, 'all'].includes(name.trim()));
    if (kinds.length > 0) return kinds;
    throw new InvalidArgumentError(`Give all, or any of ${SUSPICION_KINDS.join(', ')}, with commas between.`);
  });
  return [...earlier, ...named];
}

export function parseAddress(text: string): string {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return new URL(text).href;
  throw new InvalidArgumentError("Give the page's whole address, such as https://example.org/longmode/.");
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

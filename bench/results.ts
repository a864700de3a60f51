/** Turns scores into a Markdown table and a few lines of summary. */

import type { Score } from './trial.ts';
import type { Workload } from './workloads.ts';

/** The peer that every ratio is about. */
export const SUBJECT = 'longmode';

export interface Row {
  readonly workload: Pick<Workload, 'name' | 'kind'>;
  /** By peer. One that cannot run the workload has no entry. */
  readonly scores: Map<string, Score | 'failed'>;
}

const NOTHING = '-';

function scoreOf(row: Row, peer: string): Score | undefined {
  const score = row.scores.get(peer);
  return score === 'failed' ? undefined : score;
}

/** How many times as fast as this peer Longmode is. */
function ratioOf(row: Row, peer: string): number | undefined {
  const [ours, theirs] = [scoreOf(row, SUBJECT), scoreOf(row, peer)];
  return ours && theirs && theirs.millisecondsPerRound / ours.millisecondsPerRound;
}

function geometricMean(values: (number | undefined)[]): number | undefined {
  const known = values.filter((value) => value !== undefined);
  if (known.length === 0) return undefined;
  return Math.exp(known.reduce((sum, value) => sum + Math.log(value), 0) / known.length);
}

function figure(value: number | undefined, unit = ''): string {
  if (value === undefined) return NOTHING;
  return `${value >= 100 ? value.toFixed(0) : value.toPrecision(3)}${unit}`;
}

export function markdown(lines: string[][]): string {
  const widths = lines[0].map((_, column) => Math.max(...lines.map((cells) => cells[column].length)));
  const pad = (cell: string, column: number): string =>
    column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column]);
  const rule = widths.map((width, column) => (column === 0 ? '' : ':').padStart(width, '-'));
  return [lines[0], rule, ...lines.slice(1)].map((cells) => `| ${cells.map(pad).join(' | ')} |`).join('\n');
}

export function formatTable(rows: Row[], peers: string[]): string {
  const others = peers.includes(SUBJECT) ? peers.filter((peer) => peer !== SUBJECT) : [];
  const time = (row: Row, peer: string): string =>
    row.scores.get(peer) === 'failed' ? 'FAILED' : figure(scoreOf(row, peer)?.millisecondsPerRound);
  const mips = (row: Row): number | undefined => scoreOf(row, SUBJECT)?.mips;
  return markdown([
    ['ms a round', ...peers, 'MIPS', ...others.map((peer) => `vs ${peer}`)],
    ...rows.map((row) => [
      row.workload.name,
      ...peers.map((peer) => time(row, peer)),
      figure(mips(row)),
      ...others.map((peer) => figure(ratioOf(row, peer), 'x')),
    ]),
    [
      'geometric mean',
      ...peers.map(() => ''),
      figure(geometricMean(rows.map(mips))),
      ...others.map((peer) => figure(geometricMean(rows.map((row) => ratioOf(row, peer))), 'x')),
    ],
  ]);
}

export function summarize(rows: Row[]): string[] {
  const lines: string[] = [];
  const integer = rows.filter(({ workload }) => workload.kind === 'integer');
  const mips = geometricMean(integer.map((row) => scoreOf(row, SUBJECT)?.mips));
  if (mips) {
    const speedUp = geometricMean(integer.map((row) => ratioOf(row, 'interpreter')));
    const comparison = speedUp ? `, ${figure(speedUp)} times the interpreter` : '';
    lines.push(`Compiled integer C: ${figure(mips)} million instructions a second${comparison}.`);
  }
  const [worst] = rows
    .flatMap((row) => {
      const ratio = ratioOf(row, 'qemu');
      return ratio ? [{ name: row.workload.name, ratio }] : [];
    })
    .sort((a, b) => a.ratio - b.ratio);
  if (worst) lines.push(`Worst against QEMU: ${worst.name}, at ${figure(worst.ratio, 'x')}.`);
  return lines;
}

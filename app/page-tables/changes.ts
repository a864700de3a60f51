/** What changed between two maps of an address space. */
import { VIRTUAL_ADDRESS_BITS, VirtAddr } from '../../emulator-worker/arch/address.ts';
import { type Extent, endOf } from '../../emulator-worker/arch/extent.ts';
import { RIGHT } from '../../emulator-worker/arch/page-table.ts';
import type { Mapping } from '../../emulator-worker/inspect/mappings.ts';

export interface Change {
  readonly kind: 'mapped' | 'unmapped' | 'protected' | 'moved';
  readonly start: bigint;
  length: number;
  /** What the pages have now, or had last if they were unmapped. */
  readonly rights: number;
  /** The first page's frame, where that is known. */
  readonly frame: number | undefined;
}

const KINDS_BY_INTEREST: readonly Change['kind'][] = ['mapped', 'moved', 'protected', 'unmapped'];

/** Contiguous both in virtual memory and, unless `frame` is undefined, in physical. */
interface Run extends Extent {
  readonly rights: number;
  readonly frame: number | undefined;
}

/** A recursive range is left out: it changes with every new table, which is no news of its own. */
function runsOf(ranges: readonly Mapping[]): Run[] {
  return ranges.flatMap(({ kind, start: address, length, rights, frames, scattered }): Run[] => {
    let next = Number(BigInt.asUintN(VIRTUAL_ADDRESS_BITS, address));
    if (kind === 'recursive') return [];
    if (scattered) return [{ start: next, length, rights, frame: undefined }];
    return frames.map((frame) => {
      next += frame.length;
      return { start: next - frame.length, length: frame.length, rights, frame: frame.start };
    });
  });
}

/** Gives the run at each of a rising series of addresses. */
function follower(runs: readonly Run[]): (address: number) => Run | undefined {
  let index = 0;
  return (address) => {
    while (index < runs.length && endOf(runs[index]) <= address) index++;
    return runs[index]?.start <= address ? runs[index] : undefined;
  };
}

function frameAt(run: Run | undefined, address: number): number | undefined {
  return run?.frame === undefined ? undefined : run.frame + address - run.start;
}

function compare(was: Run | undefined, is: Run | undefined, address: number): Change['kind'] | undefined {
  if (!was) return is && 'mapped';
  if (!is) return 'unmapped';
  const [from, to] = [frameAt(was, address), frameAt(is, address)];
  if (from !== undefined && to !== undefined && from !== to) return 'moved';
  return was.rights === is.rights ? undefined : 'protected';
}

export function findChanges(before: readonly Mapping[], after: readonly Mapping[]): Change[] {
  const [oldRuns, newRuns] = [runsOf(before), runsOf(after)];
  const edges = [...new Set([...oldRuns, ...newRuns].flatMap((run) => [run.start, endOf(run)]))];
  edges.sort((a, b) => a - b);
  const [oldAt, newAt] = [follower(oldRuns), follower(newRuns)];
  const changes: Change[] = [];
  for (const [index, address] of edges.slice(0, -1).entries()) {
    const [was, is] = [oldAt(address), newAt(address)];
    const kind = compare(was, is, address);
    const run = is ?? was;
    if (!kind || !run) continue;
    const start = VirtAddr.signExtend(address).value;
    const length = edges[index + 1] - address;
    const last = changes.at(-1);
    if (last?.kind === kind && last.rights === run.rights && last.start + BigInt(last.length) === start) {
      last.length += length;
    } else changes.push({ kind, start, length, rights: run.rights, frame: frameAt(is, address) });
  }
  return changes;
}

/** The change to name and to follow: new pages before lost ones, and a process's before the kernel's. */
export function headline(changes: readonly Change[]): Change {
  const rank = ({ kind, rights }: Change): number =>
    2 * KINDS_BY_INTEREST.indexOf(kind) + (rights & RIGHT.user ? 0 : 1);
  return changes.reduce((best, change) => (rank(change) < rank(best) ? change : best));
}

export function contains(range: { start: bigint; length: number }, address: bigint): boolean {
  return address >= range.start && address - range.start < range.length;
}

export function changeTo(range: Mapping, changes: readonly Change[]): Change | undefined {
  return changes.find(
    (change) =>
      change.kind !== 'unmapped' && (contains(range, change.start) || contains(change, range.start)),
  );
}

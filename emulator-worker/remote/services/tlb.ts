/** What a processor's TLBs hold, beside what the tables say now. */

import { PAGING_GEOMETRY } from '../../arch/page-entry.ts';
import { entryName } from '../../arch/page-table.ts';
import { type TlbEntry, tlbEntries } from '../../cpu/mmu/tlb-listing.ts';
import type { MemoryRange } from '../../cpu/probes/probe.ts';
import { nameAt } from '../../inspect/symbols/symbols.ts';
import { walk } from '../../inspect/walk.ts';
import type { Bench } from '../bench.ts';

export interface ListedTranslation extends TlbEntry {
  readonly name: string | undefined;
}

export interface TlbView {
  /** The stale ones first, then those from the wanted address on. */
  readonly entries: readonly ListedTranslation[];
  readonly total: number;
  readonly stale: number;
}

/** Where the tables lead now, and the entry at which their walk ends. */
export interface TablesNow {
  readonly physical: number | undefined;
  readonly last: { readonly name: string; readonly value: bigint; readonly range: MemoryRange } | undefined;
}

export type TlbService = {
  views: {
    entries(request: { cpu: number; from: bigint }): TlbView;
    tablesNow(request: { cpu: number; address: bigint }): TablesNow;
  };
  commands: Record<never, never>;
};

const MAX_LISTED = 128;

function byAddress(a: TlbEntry, b: TlbEntry): number {
  return Number(a.address > b.address) - Number(a.address < b.address);
}

/** Near the end of the list it starts earlier, so a short list is given whole. */
function listFrom(entries: readonly TlbEntry[], from: bigint): TlbEntry[] {
  const below = entries.filter(({ address }) => address < from).length;
  const first = Math.max(0, Math.min(below, entries.length - MAX_LISTED));
  return entries.toSorted(byAddress).slice(first, first + MAX_LISTED);
}

export function serve(bench: Bench): TlbService {
  return {
    views: {
      entries({ cpu, from }) {
        const all = tlbEntries(bench.cpu(cpu));
        const stale = all.filter((entry) => entry.stale);
        const entries = [stale, all.filter((entry) => !entry.stale)].flatMap((list) => listFrom(list, from));
        return {
          entries: entries.map((entry) => ({ ...entry, name: nameAt(bench.symbols, entry.address) })),
          total: all.length,
          stale: stale.length,
        };
      },
      tablesNow({ cpu, address }) {
        const { steps, controls, physical } = walk(bench.machine.physical, bench.cpu(cpu), address, {
          kind: 'read',
          user: false,
        });
        const step = steps.at(-1);
        if (!step || !controls) return { physical, last: undefined };
        const length = PAGING_GEOMETRY[controls.mode].entryBytes;
        const range = {
          space: 'physical',
          address: BigInt(step.table + step.index * length),
          length,
        } as const;
        return { physical, last: { name: entryName(step), value: step.entry, range } };
      },
    },
    commands: {},
  };
}

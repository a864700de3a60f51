/** The map of one address space, with what is needed to compare it with the others. */

import { type Extent, unite } from '../arch/extent.ts';
import type { PagingControls } from '../arch/page-entry.ts';
import type { PhysicalBus } from '../bus/physical.ts';
import { listMappings, type Mappings } from './mappings.ts';
import { type PagingRegisters, pagingControls, rootTable } from './page-tables.ts';

export interface OtherSpace {
  readonly root: number;
  /** The frames that its ring 3 can reach. Kernel pages are left out: nearly every space has them all. */
  readonly userFrames: readonly Extent[];
}

export interface AddressSpace extends Mappings {
  readonly controls: PagingControls;
  readonly root: number;
  /** The root in CR3 now. */
  readonly activeRoot: number;
  /** Every root seen in CR3 lately, in order of address. */
  readonly roots: readonly number[];
  /** The spaces that ran most recently besides this one. */
  readonly others: readonly OtherSpace[];
}

const COMPARED_SPACES = 8;
const BUDGET_PER_OTHER_SPACE = 50_000;

/** `seen` holds values of CR3, the newest last. Undefined while paging is off. */
export function inspectAddressSpace(
  bus: PhysicalBus,
  registers: PagingRegisters,
  seen: Iterable<number>,
  chosenRoot?: number,
): AddressSpace | undefined {
  const controls = pagingControls(registers);
  if (!controls) return undefined;
  const activeRoot = rootTable(controls.mode, registers.cr3);
  const root = chosenRoot ?? activeRoot;
  const roots = [...new Set([...seen, activeRoot, root].map((cr3) => rootTable(controls.mode, cr3)))];
  const others = roots
    .filter((other) => other !== root)
    .slice(-COMPARED_SPACES)
    .sort((a, b) => a - b)
    .map((other) => {
      const { ranges } = listMappings(bus, controls, other, {
        userOnly: true,
        budget: BUDGET_PER_OTHER_SPACE,
      });
      return {
        root: other,
        userFrames: unite(ranges.flatMap((range) => (range.scattered ? [] : range.frames))),
      };
    });
  roots.sort((a, b) => a - b);
  return { ...listMappings(bus, controls, root), controls, root, activeRoot, roots, others };
}

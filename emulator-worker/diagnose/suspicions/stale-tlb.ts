/** A use of a TLB entry whose page tables have since changed in a way that matters to that use. */
import { maskOf } from '../../arch/bit-layout.ts';
import { pageEntry } from '../../arch/page-entry.ts';
import { NEVER } from '../../bus/clock.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import { unsignedOf } from '../../cpu/mmu/linear.ts';
import { USER } from '../../cpu/mmu/permissions.ts';
import { tlbIndex } from '../../cpu/mmu/tlb.ts';
import { describeEntry, type Staleness, staleness, type TlbEntry } from '../../cpu/mmu/tlb-listing.ts';
import type { Lookout } from '../../cpu/probes/lookout.ts';
import type { Site } from '../../cpu/probes/probe.ts';
import { type Walk, walk } from '../../inspect/walk.ts';
import type { Machine } from '../../machine/machine.ts';
import type { Detector } from '../scene.ts';
import { type Change, type StaleUse, Suspects } from './stale-tlb-suspects.ts';

/** All that the explanation needs, as it was at the use. */
export interface StaleFacts {
  readonly site: Site;
  readonly entry: TlbEntry;
  /** Through the tables as they were by then. */
  readonly walk: Walk;
  readonly cr3: number;
  readonly change: Change | undefined;
}

/**
 * Until a shootdown arrives, another processor may rightly use the old entry, and a kernel may gather many changes
 * before it sends one. So such a use counts only if the entry is still there after this much guest time.
 */
const SHOOTDOWN_NANOSECONDS = 100_000_000;
const POLL_INSTRUCTIONS = 50_000;
const MAX_REPORTS = 16;
const MAX_AWAITED = 64;

const { present, pageSize, frame, writable, user, noExecute, protectionKey } = pageEntry;
const PLACEMENT = maskOf([present, pageSize, frame]);
/** The bits of an entry that can make each kind of difference. Any at all may be a reserved one. */
const DECISIVE: Readonly<Record<Staleness, bigint>> = {
  unmapped: PLACEMENT,
  moved: PLACEMENT,
  'read-only': writable.mask,
  'supervisor-only': user.mask,
  'no-execute': noExecute.mask,
  'protection-key': protectionKey.mask,
};

/** The newest change that explains the difference, or failing that the newest. */
function culprit(
  changes: readonly Change[],
  stale: Staleness,
  { steps, controls }: Walk,
): Change | undefined {
  const entryBytes = controls?.mode === '32-bit' ? 4 : 8;
  const explains = (change: Change): boolean =>
    change.kind === 'entry' &&
    steps.some(
      ({ table, index, entry }) =>
        table + index * entryBytes === change.address && ((entry ^ change.old) & DECISIVE[stale]) !== 0n,
    );
  return changes.findLast(explains) ?? changes.findLast(({ kind }) => kind === 'cr3') ?? changes.at(-1);
}

function factsOf(machine: Machine, { cpu, tlb, linear, access, privilege, changes }: StaleUse): StaleFacts {
  const entry = describeEntry(cpu, tlb, Math.floor(linear / PAGE_BYTES));
  const now = walk(machine.physical, cpu, unsignedOf(linear), { kind: access, user: privilege === USER });
  const change = entry.stale && culprit(changes, entry.stale, now);
  return { site: machine.probes.siteOf(cpu), entry, walk: now, cr3: cpu.cr3, change };
}

/** Holds the uses for which a shootdown may yet come. */
class Shootdowns implements Lookout {
  wakeAt = NEVER;

  private readonly machine: Machine;
  private awaited: { deadline: number; stillThere(): boolean; convict(): void }[] = [];

  constructor(machine: Machine) {
    this.machine = machine;
  }

  get full(): boolean {
    return this.awaited.length >= MAX_AWAITED;
  }

  await({ cpu, tlb, linear }: StaleUse, convict: () => void): void {
    const page = Math.floor(linear / PAGE_BYTES);
    const index = tlbIndex(page);
    const [flags, frame] = [tlb.flags[index], tlb.frames[index]];
    const stillThere = (): boolean =>
      tlb.lookUp(index, page) === flags &&
      tlb.frames[index] === frame &&
      staleness(cpu, tlb, page) !== undefined;
    this.awaited.push({ deadline: this.machine.clock.now + SHOOTDOWN_NANOSECONDS, stillThere, convict });
    this.wakeAt = Math.min(this.wakeAt, this.machine.instructions + POLL_INSTRUCTIONS);
  }

  wake(): void {
    this.judge(this.machine.clock.now);
  }

  conclude(): void {
    this.judge(NEVER);
  }

  /** The machine comes back from a replay as it left, or else the entry will be found gone. */
  suspend(): void {}

  private judge(now: number): void {
    const { instructions } = this.machine;
    const left = this.awaited.filter(({ stillThere }) => stillThere());
    this.awaited = left.filter(({ deadline }) => deadline > now);
    this.wakeAt = this.awaited.length > 0 ? instructions + POLL_INSTRUCTIONS : NEVER;
    for (const { deadline, convict } of left) if (deadline <= now) convict();
  }
}

export const staleTlb: Detector = (machine, report) => {
  const reported = new Set<string>();
  const shootdowns = new Shootdowns(machine);
  const convict = (facts: StaleFacts): void => {
    const key = `stale-tlb ${(facts.change ?? facts).site.address}`;
    if (reported.has(key) || reported.size >= MAX_REPORTS) return;
    reported.add(key);
    report({
      key,
      at: facts.site.at,
      explain: async (scene) => (await import('./stale-tlb-words.ts')).explainStaleTlb(scene, facts),
    });
  };
  const suspects = new Suspects(machine, (use) => {
    const facts = factsOf(machine, use);
    const ownDoing = machine.cpus.length === 1 || facts.change?.site.cpu === use.cpu.id;
    if (ownDoing) convict(facts);
    else if (!shootdowns.full) shootdowns.await(use, () => convict(facts));
  });
  const dismissals = [suspects.budget, shootdowns].map((lookout) => machine.probes.post(lookout));
  return () => {
    for (const dismiss of dismissals) dismiss();
  };
};

/** What the page can subscribe to: each view is plain data, computed from the machine without changing it. */

import type { Cpu } from '../cpu/cpu.ts';
import { readScreen, type Screen } from '../devices/vga/screen.ts';
import { type AddressSpace, inspectAddressSpace } from '../inspect/address-space.ts';
import { explainWalk } from '../inspect/explain-walk.ts';
import { type PageTable, peekTable } from '../inspect/page-tables.ts';
import { type Access, type Walk, walk } from '../inspect/walk.ts';
import type { Machine } from '../machine/machine.ts';
import type { Session } from '../session/session.ts';
import type { FindingsView } from './findings.ts';
import type { Offered, RequestOf, ResultOf } from './services.ts';
import { type TimelineView, viewTimeline } from './timeline.ts';

export interface RunState {
  readonly state: 'running' | 'paused' | 'ended' | 'crashed';
  /** Why the machine stands still, unless the user paused it. */
  readonly message: string | undefined;
  readonly mips: number;
  readonly inPast: boolean;
  /** There is an earlier moment to go to. */
  readonly hasPast: boolean;
  /** The disks that can be downloaded. */
  readonly disks: readonly { readonly id: number; readonly name: string; readonly changed: boolean }[];
}

export interface Status extends RunState {
  readonly cpus: number;
  readonly mode: Cpu['mode'];
  readonly ring: number;
  /** No processor is executing: each is in `hlt`, or was never started. */
  readonly idle: boolean;
  /** Left out while running, when it would change at every look. */
  readonly position: { readonly rip: bigint; readonly instructions: number } | undefined;
}

export interface WalkView {
  readonly walk: Walk;
  readonly verdict: string;
  /** One for each step. */
  readonly tables: readonly PageTable[];
}

/** `root` picks another address space than the one in CR3. */
interface BasicRequests {
  status: { cpu: number };
  addressSpace: { cpu: number; root?: number };
  walk: { cpu: number; root?: number; address: bigint; access: Access };
  screen: undefined;
  timeline: undefined;
  findings: undefined;
  away: undefined;
}

interface BasicViews {
  status: Status;
  addressSpace: AddressSpace | 'paging-off' | 'starting';
  walk: WalkView;
  screen: Screen;
  timeline: TimelineView;
  findings: FindingsView;
  /** A replay has the machine. */
  away: boolean;
}

type ServiceViews = Offered<'views'>;

export type ViewRequests = BasicRequests & { [Name in keyof ServiceViews]: RequestOf<ServiceViews[Name]> };
export type Views = BasicViews & { [Name in keyof ServiceViews]: ResultOf<ServiceViews[Name]> };
export type ViewName = keyof Views;

export interface Subject {
  readonly session: Session;
  readonly machine: Machine;
  /** It was switched on a moment ago, and has not yet halted or been paused. */
  readonly starting: boolean;
  readonly runState: RunState;
  readonly findings: { readonly view: FindingsView };
}

/** A request may outlive the machine that had so many CPUs. */
export function cpuOf({ cpus }: Machine, index: number): Cpu {
  return cpus[index] ?? cpus[0];
}

/** The views that are open at the start. The rest belong to services. */
export const VIEWS: {
  [Name in keyof BasicViews]: (subject: Subject, request: BasicRequests[Name]) => BasicViews[Name];
} = {
  status({ machine, runState: run }, request) {
    const { mode, cpl, rip } = cpuOf(machine, request.cpu);
    const position = run.state === 'running' ? undefined : { rip, instructions: machine.instructions };
    const idle = machine.cpus.every(({ activity }) => activity !== 'running');
    return { ...run, cpus: machine.cpus.length, mode, ring: cpl, idle, position };
  },

  addressSpace({ machine, starting }, { cpu, root }) {
    // Otherwise the first picture would be of half-built tables, and all the rest would flash as news.
    if (starting) return 'starting';
    const seen = machine.cpus.flatMap(({ addressSpaces }) => [...addressSpaces]);
    return inspectAddressSpace(machine.physical, cpuOf(machine, cpu), seen, root) ?? 'paging-off';
  },

  walk({ machine }, { cpu, root, address, access }) {
    const { physical } = machine;
    const { cr0, cr3, cr4, efer, pkru, rflags } = cpuOf(machine, cpu);
    const path = walk(physical, { cr0, cr3: root ?? cr3, cr4, efer, pkru, rflags }, address, access);
    const mode = path.controls?.mode;
    const tables = mode ? path.steps.map(({ table, level }) => peekTable(physical, mode, table, level)) : [];
    return { walk: path, verdict: explainWalk(path), tables };
  },

  screen: ({ machine }) => readScreen(machine.board.vga),

  timeline: ({ session, findings }) => viewTimeline(session, findings.view.findings),

  findings: ({ findings }) => findings.view,

  away: ({ session }) => session.away,
};

export type BasicViewName = keyof BasicViews;

/** These say nothing of the machine's state, so they need not wait for the end of a replay. */
export const TIMELESS_VIEWS: readonly ViewName[] = ['findings', 'away'];

/** The timeline changes with every tick of a guest's timer, and drawing each would cost an idle page too much. */
export const RESTS_MS: Partial<Record<ViewName, number>> = { timeline: 1000 };

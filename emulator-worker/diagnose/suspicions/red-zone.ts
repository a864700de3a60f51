/**
 * An interrupt's frame, or its handler, overwrote data below the stack pointer that is read afterwards. The bytes
 * there are compared before the trap and after its `iret`. Those that differ are watched until the stack pointer
 * moves, which in code without a red zone is almost at once.
 */
import { highHalf, lowHalf } from '../../arch/bit-layout.ts';
import { UNBACKED } from '../../bus/physical.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import { RSP, SS } from '../../cpu/decode/instruction.ts';
import { FOUR_GIB, unsignedOf } from '../../cpu/mmu/linear.ts';
import { MODE } from '../../cpu/mode.ts';
import type { GuardedAccess, PageGuard, TrapHooks } from '../../cpu/probes/lookout.ts';
import type { Site, Trap } from '../../cpu/probes/probe.ts';
import type { Machine } from '../../machine/machine.ts';
import type { Detector } from '../scene.ts';
import { Budget, type Duty } from './budget.ts';

/** What the System V ABI lets a function use below RSP (AMD64 supplement, 3.2.2). */
export const RED_ZONE_BYTES = 128;

export interface RedZoneFacts {
  readonly reader: Site;
  /** Undefined if it has left the trap log. */
  readonly trap: Trap | undefined;
  readonly address: bigint;
  /** How far below the stack pointer that is. */
  readonly depth: number;
  readonly stored: Uint8Array;
  readonly found: Uint8Array;
  readonly long: boolean;
}

/** The bytes below a stack pointer. */
interface Zone {
  /** The linear address that the stack pointer names. */
  readonly top: number;
  /** As the interrupted code left them. */
  readonly stored: Uint8Array;
  /** For each byte, the moment of the trap that overwrote it, or `INTACT`. */
  readonly lostAt: Float64Array;
}

const INTACT = -1;
/** Rough nanoseconds: see budget.ts. */
const PRICE = { trap: 2000, access: 300 } as const;
const SAVINGS = { full: 2_000_000, enough: 30_000 } as const;
const MAX_ACCESSES = 64;
/** Handlers that have not returned, as those of threads that were switched away. */
const MAX_INTERRUPTED = 256;

/** NaN for a 16-bit stack. */
function stackTop(cpu: Cpu): number {
  const pointer = cpu.register(RSP);
  if (cpu.mode === 'long') return highHalf(pointer) * FOUR_GIB + (lowHalf(pointer) >>> 0);
  return cpu.modeKey & MODE.stack32 ? (lowHalf(cpu.segment(SS).base) + lowHalf(pointer)) >>> 0 : Number.NaN;
}

/** What is not mapped reads as zeros. */
function peek({ mmu, board: { physical } }: Cpu, start: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let done = 0; done < length; ) {
    const page = Math.floor((start + done) / PAGE_BYTES);
    const within = start + done - page * PAGE_BYTES;
    const count = Math.min(length - done, PAGE_BYTES - within);
    const frame = mmu.peek(page)?.frame;
    const offset = frame === undefined ? UNBACKED : physical.backing(frame * PAGE_BYTES + within, false);
    if (offset !== UNBACKED) bytes.set(physical.ram.bytes.subarray(offset, offset + count), done);
    done += count;
  }
  return bytes;
}

class RedZones implements TrapHooks, Duty {
  readonly budget: Budget;

  private readonly machine: Machine;
  private readonly onRead: (facts: RedZoneFacts) => void;
  /** By `top`. */
  private readonly interrupted = new Map<number, { zone: Zone; before: Uint8Array; at: number }>();
  /** For each processor, the zone that it has returned to. */
  private readonly watched = new Map<Cpu, Zone>();

  constructor(machine: Machine, onRead: (facts: RedZoneFacts) => void) {
    this.machine = machine;
    this.onRead = onRead;
    this.budget = new Budget(machine, this, SAVINGS);
  }

  begin(): number {
    this.machine.probes.trapHooks = this;
    return 0;
  }

  end(): void {
    this.machine.probes.trapHooks = undefined;
    this.interrupted.clear();
    for (const cpu of this.watched.keys()) this.release(cpu);
  }

  /** A trap from ring 3 always changes stacks. */
  beforeTrap(cpu: Cpu): void {
    if (cpu.cpl === 3 || !cpu.protectedMode) return;
    const { interrupted } = this;
    const [top, last] = [stackTop(cpu), this.watched.get(cpu)];
    this.release(cpu);
    if (!Number.isSafeInteger(top)) return;
    const before = peek(cpu, top - RED_ZONE_BYTES, RED_ZONE_BYTES);
    const zone =
      last?.top === top
        ? last
        : { top, stored: before, lostAt: new Float64Array(RED_ZONE_BYTES).fill(INTACT) };
    if (interrupted.size >= MAX_INTERRUPTED) interrupted.clear();
    interrupted.set(top, { zone, before, at: this.machine.instructions - 1 });
    this.budget.spend(PRICE.trap);
  }

  afterInterruptReturn(cpu: Cpu): void {
    if (cpu.cpl === 3 || this.interrupted.size === 0) return;
    const top = stackTop(cpu);
    const { zone, before, at = INTACT } = this.interrupted.get(top) ?? {};
    if (!zone || !before) return;
    this.interrupted.delete(top);
    const after = peek(cpu, top - RED_ZONE_BYTES, RED_ZONE_BYTES);
    let lost = false;
    for (let byte = 0; byte < RED_ZONE_BYTES; byte++) {
      if (zone.lostAt[byte] === INTACT && after[byte] !== before[byte]) {
        zone.lostAt[byte] = at;
        zone.stored[byte] = before[byte];
      }
      lost ||= zone.lostAt[byte] !== INTACT;
    }
    if (lost) this.guard(cpu, zone);
    this.budget.spend(PRICE.trap);
  }

  private guard(cpu: Cpu, zone: Zone): void {
    const { mmu } = cpu;
    const pages = [zone.top - RED_ZONE_BYTES, zone.top - 1].map((address) =>
      Math.floor(address / PAGE_BYTES),
    );
    let accesses = 0;
    let updating = false;
    const guard: PageGuard = {
      guards: (page) => page === pages[0] || page === pages[1],
      noteAccess: (access) => {
        const overlaps =
          access.linear < zone.top && access.linear + access.length > zone.top - RED_ZONE_BYTES;
        // Code that reads further down than a red zone reaches is copying the whole stack.
        const sweeps =
          !overlaps &&
          access.linear < zone.top &&
          access.kind === 'read' &&
          zone.top - access.linear <= 2 * RED_ZONE_BYTES;
        if (stackTop(cpu) !== zone.top || sweeps || ++accesses > MAX_ACCESSES) this.release(cpu);
        else if (overlaps) this.touch(cpu, zone, access, updating);
        updating = access.kind === 'update';
        this.machine.probes.detours++;
        this.budget.spend(PRICE.access);
      },
    };
    this.watched.set(cpu, zone);
    mmu.guard = guard;
    for (const page of pages) mmu.forgetInlinePage(mmu.dataTlb, page);
  }

  /** An update is judged by its write: `lock add $0` to a word below RSP is only a memory barrier. */
  private touch(
    cpu: Cpu,
    zone: Zone,
    { linear, length, kind, data }: GuardedAccess,
    updating: boolean,
  ): void {
    if (kind === 'update') return;
    const bottom = zone.top - RED_ZONE_BYTES;
    const [start, end] = [Math.max(0, linear - bottom), Math.min(RED_ZONE_BYTES, linear + length - bottom)];
    const lostAt = zone.lostAt.subarray(start, end);
    if (data && !updating) {
      lostAt.fill(INTACT);
      return;
    }
    const at = lostAt.find((moment) => moment !== INTACT);
    if (at === undefined) return;
    const found = peek(cpu, bottom + start, end - start);
    if (data && found.every((byte, index) => byte === data[bottom + start - linear + index])) return;
    const { probes } = this.machine;
    this.release(cpu);
    this.onRead({
      reader: probes.siteOf(cpu),
      trap: probes.traps.recent(at + 1, 1).find((trap) => trap.at === at),
      address: unsignedOf(bottom + start),
      depth: RED_ZONE_BYTES - start,
      stored: found.map((byte, index) => (lostAt[index] === INTACT ? byte : zone.stored[start + index])),
      found,
      long: cpu.mode === 'long',
    });
  }

  private release(cpu: Cpu): void {
    this.watched.delete(cpu);
    cpu.mmu.guard = undefined;
  }
}

export const redZone: Detector = (machine, report) => {
  const zones = new RedZones(machine, (facts) => {
    // One compiler flag is behind every function that does this.
    report({
      key: 'red-zone',
      at: facts.reader.at,
      explain: async (scene) => (await import('./red-zone-words.ts')).explainRedZone(scene, facts),
    });
    dismiss();
  });
  const dismiss = machine.probes.post(zones.budget);
  return dismiss;
};

/** The frame that a trap left on the stack, and whether its handler has returned since. */
import { type Descriptor, decodeDescriptor } from '../../arch/descriptor.ts';
import { DESCRIPTOR_BYTES } from '../../arch/descriptor-layout.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import type { Trap } from '../../cpu/probes/probe.ts';
import { type Words, words } from '../finding.ts';
import { hex, moment, vectorName, vectorNumber } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { peek } from './memory.ts';
import { type Step, stepOf } from './step.ts';

export interface Frame {
  readonly trap: Trap;
  /** The handler's first instruction. */
  readonly handler: Step;
  /** The bytes of each item. */
  readonly word: number;
  readonly hasErrorCode: boolean;
  /** Where the return address is: the stack pointer that `iret` needs. */
  readonly slot: bigint;
  /** RIP, CS, RFLAGS, RSP and SS as they were pushed. Outside long mode the last two may be the stack's own. */
  readonly items: readonly (bigint | undefined)[];
}

export const FRAME_ITEMS = 5;
/** A handler that has run for this long without returning is taken never to. */
const LONGEST_HANDLER = 20_000_000;
/** The same for one that has seen this many traps and loads of CS. */
const MOST_EVENTS = 20_000;
const SHORTEST_STRETCH = 512;
/** Of more hits than this the oldest may be missing, which would put the count of open traps out. */
const SURELY_WHOLE = 5000;
const REAL_MODE_VECTOR_BYTES = 4;

export function gateBytes(cpu: Cpu): number {
  if (cpu.mode === 'real') return REAL_MODE_VECTOR_BYTES;
  return (cpu.longModeActive ? 2 : 1) * DESCRIPTOR_BYTES;
}

export function gateAddress(cpu: Cpu, vector: number): bigint {
  return cpu.idtr.base + BigInt(vector * gateBytes(cpu));
}

export function descriptorAt(cpu: Cpu, address: bigint): Descriptor | undefined {
  const low = peek(cpu, address, DESCRIPTOR_BYTES);
  if (low === undefined) return undefined;
  const high = peek(cpu, address + BigInt(DESCRIPTOR_BYTES), DESCRIPTOR_BYTES) ?? 0n;
  return decodeDescriptor(low, cpu.longModeActive ? high : undefined);
}

/** The vector's interrupt or trap gate, if it has one. */
export function gateFor(cpu: Cpu, vector: number): Extract<Descriptor, { ist: number }> | undefined {
  const descriptor = cpu.mode === 'real' ? undefined : descriptorAt(cpu, gateAddress(cpu, vector));
  return descriptor && 'ist' in descriptor ? descriptor : undefined;
}

export function itemsAt(cpu: Cpu, slot: bigint, word: number): (bigint | undefined)[] {
  return Array.from({ length: FRAME_ITEMS }, (_, index) => peek(cpu, slot + BigInt(index * word), word));
}

/** `trap` is one whose handler was entered. */
export function frameOf({ machine, past }: Scene, trap: Trap): Promise<Frame> {
  return past.visit(trap.at + 1, () => {
    const cpu = machine.cpus[trap.cpu];
    const handler = stepOf(machine, trap.cpu);
    const word = (gateFor(cpu, trap.vector)?.bits ?? 8 * handler.codeSize) / 8;
    const hasErrorCode = trap.errorCode !== undefined && cpu.mode !== 'real';
    const slot = handler.stack + BigInt(hasErrorCode ? word : 0);
    return { trap, handler, word, hasErrorCode, slot, items: itemsAt(cpu, slot, word) };
  });
}

/** Whether CS was loaded, before a moment, more often than traps nested in this one account for. */
export async function hasReturned({ past }: Scene, trap: Trap, before: number): Promise<boolean> {
  const end = Math.min(before, trap.at + LONGEST_HANDLER);
  let depth = 1;
  // Stretches that grow, because most handlers return soon.
  for (let from = trap.at + 1, length = SHORTEST_STRETCH, seen = 0; from < end && seen < MOST_EVENTS; ) {
    const probes = [{ kind: 'trap' }, { kind: 'register', name: 'cs' }] as const;
    const all = await past.observe(from, Math.min(end, from + length), probes);
    if (all.length > SURELY_WHOLE && length > SHORTEST_STRETCH) {
      length /= 8;
      continue;
    }
    [from, seen] = [from + length, seen + all.length];
    if (8 * all.length < SURELY_WHOLE) length *= 8;
    const hits = all.filter(({ site }) => site.cpu === trap.cpu);
    const entries = new Set(hits.filter(({ kind }) => kind === 'trap').map(({ site }) => site.at));
    for (const at of new Set(hits.map(({ site }) => site.at))) {
      depth += entries.has(at) ? 1 : -1;
      if (depth === 0) return true;
    }
  }
  return false;
}

/** "#PF at kmain (main.c:12)", "interrupt 0x20 at ...". */
export function trapAt({ symbols }: Scene, trap: Trap): Words {
  const { source, vector } = trap;
  const software = source === 'software' ? `\`int ${vectorNumber(vector)}\`` : vectorName(vector);
  return words`${source === 'interrupt' ? `interrupt ${hex(vector)}` : software} at ${moment(symbols, trap)}`;
}

/** Finds the moment to go back to, by replaying ever earlier stretches of the past with probes set. */
import type { Cpu } from '../../cpu/cpu.ts';
import type { Hit, Probe, Site } from '../../cpu/probes/probe.ts';
import { backtrace } from '../../inspect/code/backtrace.ts';
import { addressAfter } from '../../inspect/code/instruction.ts';
import { stackAddress } from '../../inspect/code/position.ts';
import { Cache } from '../../inspect/symbols/cache.ts';
import type { NamedSpan, Place } from '../../inspect/symbols/symbols.ts';
import type { Travel } from '../session.ts';
import type { BreakpointHit } from './breakpoints.ts';
import { asStatement, atDepth, depthOf, isSameLine } from './lines.ts';
import { type Debuggee, isAsynchronous, type Thread } from './thread.ts';

const FIRST_STRETCH = 2048;
const GROWTH = 8;
const MAX_KEPT_PLACES = 4096;
const MANY_HITS = 5000;
/** With eight processors, one waits for seven turns. */
const MAX_FOLLOWED = 2 ** 19;
const MAX_FUNCTION_INSTRUCTIONS = 4096;
const REMEMBERED_TRAPS = 4096;

/** Newest first. Short stretches come first, since what is looked for is usually near. */
async function* hitsBefore(
  { session }: Debuggee,
  travel: Travel,
  probes: readonly Probe[],
  accepts: (hit: Hit) => boolean,
): AsyncGenerator<Hit> {
  let to = session.machine.instructions;
  for (let length = FIRST_STRETCH; to > session.earliest && !travel.cancelled; length *= GROWTH) {
    const from = Math.max(to - length, session.checkpointBefore(to));
    const hits = await session.past.observe(from, to, probes, accepts);
    yield* hits.toReversed();
    // Of very many hits, only the newest were kept.
    to = hits.length > MANY_HITS ? hits[0].site.at : from;
  }
}

function codeProbes(addresses: readonly bigint[]): Probe[] {
  return addresses.map((address) => ({ kind: 'code', address }));
}

export async function lastBreakpointHit(
  debuggee: Debuggee,
  travel: Travel,
): Promise<BreakpointHit | undefined> {
  const { armed } = debuggee.breakpoints;
  if (armed.length === 0) return undefined;
  const { past } = debuggee.session;
  const probes = armed.map(({ probe }) => probe);
  // A hit does not say whose it is, so its moment is replayed for each breakpoint that may have made it.
  const suspects = (hit: Hit): typeof armed =>
    armed.filter(
      ({ probe, accepts }) =>
        probe.kind === hit.kind &&
        (probe.kind !== 'code' || probe.address === hit.site.address) &&
        accepts(hit),
    );
  for await (const hit of hitsBefore(
    debuggee,
    travel,
    probes,
    (candidate) => suspects(candidate).length > 0,
  )) {
    const { at } = hit.site;
    const candidates = suspects(hit);
    for (const { probe, accepts, breakpoint } of candidates) {
      const [own] = candidates.length === 1 ? [hit] : await past.observe(at, at + 1, [probe], accepts);
      if (own) return { breakpoint, hit: own };
    }
  }
  return undefined;
}

/** The moment before the last thing that this processor did. */
async function lastMomentOf({ debuggee, cpu, address }: Thread, travel: Travel): Promise<number | undefined> {
  const { session } = debuggee;
  const { machine, earliest } = session;
  const now = machine.instructions;
  if (now <= earliest || cpu.activity === 'waiting-for-startup') return undefined;
  if (machine.cpus.length === 1) return now - 1;
  if (cpu.activity === 'halted') {
    // `hlt` has one byte.
    const isOurs = ({ site }: Hit): boolean => site.cpu === cpu.id;
    for await (const { site } of hitsBefore(debuggee, travel, codeProbes([address - 1n]), isOurs))
      return site.at;
    return undefined;
  }
  let found: number | undefined;
  for (let to = now; found === undefined && to > earliest && now - to < MAX_FOLLOWED && !travel.cancelled; ) {
    const from = Math.max(earliest, to - Math.max(1, (now - to) * GROWTH));
    await session.past.follow(from, to, () => {
      if (machine.instructions > from && machine.runningCpu === cpu.id) found = machine.instructions - 1;
      return false;
    });
    to = from;
  }
  return found;
}

/** The interrupt that the thread has just come back from, at `address`, if that is how it got there. */
async function interruptAt(thread: Thread, address: bigint): Promise<Site | undefined> {
  const { session } = thread.debuggee;
  const now = session.machine.instructions;
  if (!thread.instructionAt()?.mnemonic.startsWith('iret')) return undefined;
  const trap = session.machine.probes.traps
    .recent(now, REMEMBERED_TRAPS)
    .findLast((logged) => logged.address === address && isAsynchronous(logged));
  const resumed = trap && (await session.past.observe(trap.at + 1, now, codeProbes([address])));
  return resumed?.length === 0 ? trap : undefined;
}

/** Undoes one instruction of the thread, and any interrupt since. False if there was none. */
export async function stepBackInstruction(thread: Thread, travel: Travel): Promise<boolean> {
  for (const { address } = thread; !travel.cancelled; ) {
    const at = await lastMomentOf(thread, travel);
    if (at === undefined) return false;
    await travel.goTo(at);
    const interrupt = await interruptAt(thread, address);
    if (!interrupt) break;
    thread.cpu = thread.debuggee.session.machine.cpus[interrupt.cpu];
    await travel.goTo(interrupt.at);
  }
  return true;
}

function statementsOf(thread: Thread, { start, size }: NamedSpan): bigint[] {
  const statements = [start];
  let instruction = thread.instructionAt(start);
  for (let count = 0; instruction && count < MAX_FUNCTION_INSTRUCTIONS; count++) {
    const address = addressAfter(instruction);
    if (address - start >= size) break;
    if (thread.debuggee.symbols.locate(address).statements?.length) statements.push(address);
    instruction = thread.instructionAt(address);
  }
  return statements;
}

/** Tells hits in this call of a function from those in a recursive one, or in another thread. */
function sameCallAs(thread: Thread): (hit: Hit) => boolean {
  const { session, symbols, disassembler } = thread.debuggee;
  const callerStack = (cpu: Cpu): bigint | undefined => {
    const caller = backtrace(session.machine, cpu, symbols, disassembler, 2).at(1);
    return caller?.evidence === 'guess' ? undefined : caller?.stack;
  };
  const [ours, { cr3 }] = [callerStack(thread.cpu), thread.destination(thread.address)];
  // Unwinding is dear, and a loop comes to the same few places again and again.
  const stacks = new Cache<string, { stack: bigint | undefined }>(MAX_KEPT_PLACES);
  return ({ site }) => {
    const cpu = session.machine.cpus[site.cpu];
    if ((cr3 ?? cpu.cr3) !== cpu.cr3) return false;
    const { stack } = stacks.get(`${site.address} ${stackAddress(cpu)}`, () => ({ stack: callerStack(cpu) }));
    return stack === undefined || ours === undefined ? site.cpu === thread.cpu.id : stack === ours;
  };
}

/** To the start of the line that ran last in this call of this function. The calls that it made are passed over. */
export async function stepBackLine(thread: Thread, from: Place, travel: Travel): Promise<boolean> {
  const { debuggee } = thread;
  const { session, symbols } = debuggee;
  const { machine } = session;
  const { symbol, source, address } = from;
  if (!source || !symbol || symbol.start === address || symbol.isLabel) {
    return stepBackInstruction(thread, travel);
  }
  const isOurs = sameCallAs(thread);
  const probes = codeProbes(statementsOf(thread, symbol));
  let first: Site | undefined;
  let line: Place['source'];
  for await (const { site } of hitsBefore(debuggee, travel, probes, isOurs)) {
    const next = atDepth(asStatement(symbols.locate(site.address)), depthOf(from)).source;
    if (first && !isSameLine(next, line)) break;
    [first, line] = [site, next];
    if (site.address === symbol.start) break;
  }
  if (!first) return false;
  thread.cpu = machine.cpus[first.cpu];
  await travel.goTo(first.at);
  return true;
}

/** Finds the loop that a processor is in, and what that loop reads. */

import type { Cpu } from '../../cpu/cpu.ts';
import { RSP } from '../../cpu/decode/instruction.ts';
import type { Machine } from '../../machine/machine.ts';
import { isInBios } from '../writers.ts';
import { type Access, accessesOf, type Executed } from './accesses.ts';
import { polledQueue, tellsTime } from './polled-devices.ts';
import type { Step } from './trail.ts';

export interface Loop {
  /** The branch that closes it, in the outermost function that it runs in. */
  readonly anchor: bigint;
  /** Where it sleeps, if it does. */
  readonly hlt: bigint | undefined;
  /** Of each instruction in it, and of each that a branch would leave it for. */
  readonly addresses: ReadonlySet<bigint>;
  readonly exits: readonly bigint[];
  /** The processor at each instruction of its last round. */
  readonly round: readonly Step[];
  /** Each round leaves all as it found it, so only something outside can end it. */
  readonly closed: boolean;
  /** What it reads and does not itself set, the likeliest to end it first. */
  readonly polled: readonly Access[];
  readonly readsTime: boolean;
  /** It writes to a device, other than to choose a register or to let time pass. */
  readonly drivesDevice: boolean;
  readonly inBios: boolean;
}

/** A loop that counts may be a long computation, unless it is this short and keeps asking a device. */
const LONGEST_COUNTING_LOOP = 64;
const INDEX_PORTS = [0x43, 0x70, 0x80, 0xcf8];
const CLOSES_LOOP = ['jcc', 'jmp', 'loop'];

export function isSame(a: Step, b: Step): boolean {
  return a.address === b.address && a.registers.every((value, index) => value === b.registers[index]);
}

function find(steps: readonly Executed[], mnemonic: string): Executed | undefined {
  return steps.findLast(({ instruction }) => instruction?.mnemonic === mnemonic);
}

function exitsOf(steps: readonly Executed[], addresses: ReadonlySet<bigint>): bigint[] {
  const successors = steps.flatMap(({ address, instruction }) => {
    const [target] = instruction?.operands ?? [];
    if (!instruction || target?.kind !== 'relative' || ['jmp', 'call'].includes(instruction.mnemonic))
      return [];
    const next = address + BigInt(instruction.length);
    return [next, BigInt.asUintN(64, next + BigInt(target.displacement))];
  });
  return [...new Set(successors)].filter((address) => !addresses.has(address));
}

function polledOf(machine: Machine, accesses: readonly Access[]): Access[] {
  const keyOf = ({ kind, target }: Access): string => `${kind} ${target}`;
  const stores = accesses.filter(({ writes, atomic }) => writes && !atomic);
  const own = new Set(stores.filter(({ kind }) => kind === 'memory').map(keyOf));
  const distinct = new Map<string, Access>();
  // A pointer is read before what it points to, so the later read comes first.
  for (const access of accesses.toReversed()) {
    const key = keyOf(access);
    if (access.reads && !own.has(key) && (access.atomic || !distinct.has(key))) distinct.set(key, access);
  }
  const shared = [...distinct.values()].filter(({ onStack, atomic }) => atomic || !onStack);
  const rank = (access: Access): number =>
    access.atomic ? 0 : access.kind !== 'memory' || polledQueue(machine, access) ? 1 : 2;
  const ranked = (shared.length > 0 ? shared : [...distinct.values()]).map((access) => ({
    access,
    rank: rank(access),
  }));
  return ranked.sort((a, b) => a.rank - b.rank).map(({ access }) => access);
}

/** Whether it may count where the general registers do not show it: in memory, or in floating point. */
function countsUnseen(steps: readonly Executed[], accesses: readonly Access[]): boolean {
  const writes = accesses.filter(({ kind, writes }) => kind === 'memory' && writes);
  // A word that is changed in two places, as a count of nested locks is, comes back to its value.
  const once = writes.filter((access) =>
    writes.every((other) => other === access || other.target !== access.target),
  );
  const floats = steps.some(
    ({ instruction }) =>
      instruction?.mnemonic.startsWith('f') ||
      instruction?.operands.some(({ kind }) => kind === 'xmm' || kind === 'mmx'),
  );
  return floats || once.some(({ reads, atomic }) => reads && !atomic);
}

function loopOf(machine: Machine, cpu: Cpu, round: readonly Executed[], repeats: boolean): Loop {
  // Begin after a branch, so that a read and the test of its value are not torn apart.
  const start = round.findLastIndex(({ instruction }) => instruction?.mnemonic === 'jcc') + 1;
  const steps = [...round.slice(start), ...round.slice(0, start)];
  const addresses = new Set(steps.map(({ address }) => address));
  const hlt = find(steps, 'hlt')?.address;
  // Nobody sleeps between two tries for a spin lock: there, an atomic write is the loop's own bookkeeping.
  const accesses = accessesOf(cpu, steps).map((access) =>
    hlt === undefined ? access : { ...access, atomic: false },
  );
  const polled = polledOf(machine, accesses);
  const branches = steps.filter(({ instruction }) => CLOSES_LOOP.includes(instruction?.mnemonic ?? ''));
  const outermost = branches.toSorted((a, b) => Number(a.registers[RSP] - b.registers[RSP])).at(-1);
  return {
    anchor: (outermost ?? steps[0]).address,
    hlt,
    addresses,
    exits: exitsOf(steps, addresses),
    round,
    closed: repeats && !countsUnseen(steps, accesses),
    polled,
    readsTime:
      Boolean(find(steps, 'rdtsc') ?? find(steps, 'rdtscp')) ||
      polled.some((access) => tellsTime(machine, access)),
    drivesDevice: accesses.some(
      ({ kind, writes, target }) =>
        writes && kind !== 'memory' && !(kind === 'port' && INDEX_PORTS.includes(target)),
    ),
    inBios: steps.some(({ address }) => isInBios(address)),
  };
}

/** The length of the shortest round that the steps end with twice over, to the last bit of every register. */
function periodOf(steps: readonly Step[]): number | undefined {
  const last = steps.length - 1;
  for (let period = 1; 2 * period <= last; period++) {
    let back = 0;
    while (back <= period && isSame(steps[last - back], steps[last - back - period])) back++;
    if (back > period) return period;
  }
  return undefined;
}

/** Undefined if the processor is not in a loop, or is in one that gets work done. */
export function findLoop(machine: Machine, cpu: Cpu, steps: readonly Executed[]): Loop | undefined {
  const last = steps.length - 1;
  const period = periodOf(steps);
  const start = period
    ? last - period
    : steps.slice(0, last).findLastIndex(({ address }) => address === steps[last].address);
  if (start < 0) return undefined;
  const round = steps.slice(start, last);
  const loop = loopOf(machine, cpu, round, period !== undefined);
  if (loop.closed || cpu.activity === 'halted') return loop;
  const steady = steps.slice(last >> 1).every(({ address }) => loop.addresses.has(address));
  const waits = loop.polled.some(({ kind, atomic }) => atomic || kind !== 'memory') || find(round, 'pause');
  const endless = loop.exits.length === 0 && round.every(({ instruction }) => instruction?.repeat === 'none');
  return steady && round.length <= LONGEST_COUNTING_LOOP && (waits || endless) ? loop : undefined;
}

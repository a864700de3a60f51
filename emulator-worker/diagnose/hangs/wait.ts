/** What a processor is doing, as far as its last instructions show: halted, going round a loop, or at work. */
import { RFLAGS } from '../../arch/registers.ts';
import { FRAME } from '../../boot/firmware/call.ts';
import { ROM_BASE, ROM_BYTES } from '../../boot/firmware/layout.ts';
import { rom } from '../../boot/firmware/rom.ts';
import { INT } from '../../boot/firmware/rom-code.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import { RBP, RSP, SS } from '../../cpu/decode/instruction.ts';
import type { Machine } from '../../machine/machine.ts';
import { type Access, accessesOf, decodeSteps, type Executed } from './accesses.ts';
import { polledInput, tellsTime } from './polled-devices.ts';
import type { Step } from './trail.ts';

export interface Loop {
  /** The branch that closes it, in the outermost function that it runs in. */
  readonly anchor: bigint;
  /** Of each instruction in it, and of each that a branch would leave it for. */
  readonly addresses: ReadonlySet<bigint>;
  readonly exits: readonly bigint[];
  /** Each round leaves the registers as it found them, so only something outside can end it. */
  readonly closed: boolean;
  /** What it reads and does not itself set, the likeliest to end it first. */
  readonly polled: readonly Access[];
  readonly readsTime: boolean;
  /** It writes to a device, other than to choose a register. */
  readonly drivesDevice: boolean;
  readonly inBios: boolean;
}

export interface Wait {
  readonly cpu: number;
  readonly state: 'unstarted' | 'halted' | 'looping' | 'working';
  /** Of the `hlt`, or of an instruction in the loop. */
  readonly address: bigint;
  /** A halted processor has one if it has woken and come back to the same `hlt`. */
  readonly loop: Loop | undefined;
  /** IF is set now, or some of the time. */
  readonly interruptsOn: boolean;
  /** It halted just after a `cli`, and so means to stop. */
  readonly finished: boolean;
  /** The titles of the input devices that it keeps asking. */
  readonly asks: readonly string[];
}

/** A loop that changes its registers may be a long computation, unless it is this short and keeps asking a device. */
const LONGEST_COUNTING_LOOP = 64;
const STEPS_AFTER_CLI = 16;
const HLT_BYTES = 1n;
const INDEX_PORTS = [0x43, 0x70, 0x80, 0xcf8];

export function isInBios(address: bigint): boolean {
  return address >= ROM_BASE && address < ROM_BASE + ROM_BYTES;
}

function sameRegisters(a: Step, b: Step): boolean {
  return a.registers.every((value, index) => value === b.registers[index]);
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

function rank({ atomic, kind }: Access): number {
  return atomic ? 0 : kind === 'memory' ? 2 : 1;
}

function polledOf(accesses: readonly Access[]): Access[] {
  const keyOf = ({ kind, target }: Access): string => `${kind} ${target}`;
  const own = new Set(
    accesses.filter((each) => each.kind === 'memory' && each.writes && !each.atomic).map(keyOf),
  );
  const read = accesses.filter(
    (each) => each.reads && !own.has(keyOf(each)) && !(each.writes && !each.atomic),
  );
  // A pointer is read before what it points to, so the later read comes first.
  const ranked = read.toReversed().sort((a, b) => rank(a) - rank(b));
  const distinct = [...new Map(ranked.toReversed().map((each) => [keyOf(each), each])).values()];
  const ordered = ranked.filter((each) => distinct.includes(each));
  const shared = ordered.filter(({ onStack, atomic }) => atomic || !onStack);
  return shared.length > 0 ? shared : ordered;
}

/** `steps` make one round. */
function loopOf(machine: Machine, cpu: Cpu, round: readonly Executed[], closed: boolean): Loop {
  // Begin after a branch, so that a read and the test of its value are not torn apart.
  const start = round.findLastIndex(({ instruction }) => instruction?.mnemonic === 'jcc') + 1;
  const steps = [...round.slice(start), ...round.slice(0, start)];
  const addresses = new Set(steps.map(({ address }) => address));
  const accesses = accessesOf(cpu, steps);
  const polled = polledOf(accesses);
  const branches = steps.filter(({ instruction }) =>
    ['jcc', 'jmp', 'loop'].includes(instruction?.mnemonic ?? ''),
  );
  const outermost = branches.toSorted((a, b) => Number(a.registers[RSP] - b.registers[RSP])).at(-1);
  return {
    anchor: (outermost ?? steps[0]).address,
    addresses,
    exits: exitsOf(steps, addresses),
    closed,
    polled,
    readsTime:
      steps.some(({ instruction }) => instruction?.mnemonic.startsWith('rdtsc')) ||
      polled.some((access) => tellsTime(machine, access)),
    drivesDevice: accesses.some(
      ({ kind, writes, target }) =>
        writes && kind !== 'memory' && !(kind === 'port' && INDEX_PORTS.includes(target)),
    ),
    inBios: steps.some(({ address }) => isInBios(address)),
  };
}

function findLoop(machine: Machine, cpu: Cpu, steps: readonly Executed[]): Loop | undefined {
  const last = steps.length - 1;
  const here = (step: Step, position: number): boolean =>
    position < last && step.address === steps[last].address;
  const same = steps.findLastIndex(
    (step, position) => here(step, position) && sameRegisters(step, steps[last]),
  );
  if (same >= 0) return loopOf(machine, cpu, steps.slice(same, last), true);
  const previous = steps.findLastIndex(here);
  if (previous < 0) return undefined;
  const round = steps.slice(previous, last);
  const loop = loopOf(machine, cpu, round, false);
  if (cpu.activity === 'halted') return loop;
  const steady = steps.slice(last >> 1).every(({ address }) => loop.addresses.has(address));
  const waits =
    loop.polled.some(({ kind, atomic }) => atomic || kind !== 'memory') ||
    round.some(({ instruction }) => instruction?.mnemonic === 'pause');
  const endless = loop.exits.length === 0 && !round.some(({ instruction }) => instruction?.repeat !== 'none');
  return steady && round.length <= LONGEST_COUNTING_LOOP && (waits || endless) ? loop : undefined;
}

/** A call that blocks may have been made long ago, but its frame says which service it is. */
function asksBiosForKey(cpu: Cpu, steps: readonly Step[]): boolean {
  const entry = BigInt(rom().handlerOf(INT.keyboard));
  if (steps.some(({ address }) => address === entry)) return true;
  const frame = Number(cpu.segment(SS).base + BigInt.asUintN(16, cpu.register(RBP)));
  const blocked = cpu.activity === 'halted' && isInBios(steps[steps.length - 1].address);
  return blocked && cpu.board.physical.peek(frame + FRAME.vector.address, 1) === INT.keyboard;
}

function inputAskedFor(
  machine: Machine,
  cpu: Cpu,
  steps: readonly Executed[],
  loop: Loop | undefined,
): string[] {
  const recent = loop?.closed ? steps.filter(({ address }) => loop.addresses.has(address)) : steps;
  const ports = recent.flatMap(({ instruction }, position) =>
    instruction?.mnemonic === 'in'
      ? accessesOf(cpu, recent.slice(position, position + STEPS_AFTER_CLI)).slice(0, 1)
      : [],
  );
  const asked = [...ports.slice(-STEPS_AFTER_CLI), ...(loop?.polled ?? [])].map((access) =>
    polledInput(machine, access),
  );
  if (asksBiosForKey(cpu, recent)) asked.push('the keyboard');
  return [...new Set(asked.filter((name) => name !== undefined))];
}

export function waitOf(machine: Machine, cpu: Cpu, trail: readonly Step[]): Wait {
  const steps = decodeSteps(cpu, trail);
  const { address } = steps[steps.length - 1];
  const halted = cpu.activity === 'halted';
  const enabled = (cpu.systemFlags & RFLAGS.IF) !== 0;
  const started = cpu.activity !== 'waiting-for-startup';
  const loop = started && (enabled || !halted) ? findLoop(machine, cpu, steps) : undefined;
  const lately = loop
    ? steps.slice(steps.length >> 1).filter((step) => loop.addresses.has(step.address))
    : steps;
  const running = loop ? 'looping' : 'working';
  return {
    cpu: cpu.id,
    state: !started ? 'unstarted' : halted ? 'halted' : running,
    address: halted ? address - HLT_BYTES : (loop?.anchor ?? address),
    loop,
    interruptsOn: enabled || (!halted && lately.some(({ interruptsOn }) => interruptsOn)),
    finished:
      halted &&
      !enabled &&
      steps.slice(-STEPS_AFTER_CLI).some(({ instruction }) => instruction?.mnemonic === 'cli'),
    asks: started && (enabled || !halted) ? inputAskedFor(machine, cpu, steps, loop) : [],
  };
}

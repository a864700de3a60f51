/** What a processor is doing, as far as its last instructions show: halted, going round a loop, or at work. */
import { RFLAGS } from '../../arch/registers.ts';
import { FRAME } from '../../boot/firmware/call.ts';
import { rom } from '../../boot/firmware/rom.ts';
import { INT } from '../../boot/firmware/rom-code.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import { RBP, SS } from '../../cpu/decode/instruction.ts';
import type { Machine } from '../../machine/machine.ts';
import { isInBios } from '../writers.ts';
import { accessAt, decodeSteps, type Executed } from './accesses.ts';
import { findLoop, type Loop } from './loop.ts';
import { polledInput } from './polled-devices.ts';
import type { Step } from './trail.ts';

export interface Wait {
  readonly cpu: number;
  /** One that is caught on its way from a `hlt` back to the same `hlt` counts as halted. */
  readonly state: 'unstarted' | 'halted' | 'looping' | 'working';
  /** Of the `hlt`, or of an instruction in the loop. */
  readonly address: bigint;
  /** A halted processor has one if it has woken and come back to the same `hlt`. */
  readonly loop: Loop | undefined;
  /** IF is set now, or some of the time. */
  readonly interruptsOn: boolean;
  /** It halted just after a `cli`, and so means to stop. */
  readonly finished: boolean;
  /** It came back from its last interrupt to the code that was interrupted, with IF still clear. */
  readonly skippedIret: boolean;
  /** The titles of the input devices that it keeps asking. */
  readonly asks: readonly string[];
}

const STEPS_AFTER_CLI = 16;
const RECENT_PORT_READS = 16;
const HLT_BYTES = 1n;

/** A call that blocks may have been made long ago, but its frame says which service it is. */
function asksBiosForKey(cpu: Cpu, steps: readonly Step[], here: bigint): boolean {
  const entry = BigInt(rom().handlerOf(INT.keyboard));
  if (steps.some(({ address }) => address === entry)) return true;
  const frame = Number(cpu.segment(SS).base + BigInt.asUintN(16, cpu.register(RBP)));
  return isInBios(here) && cpu.board.physical.peek(frame + FRAME.vector.address, 1) === INT.keyboard;
}

function inputAskedFor(
  machine: Machine,
  cpu: Cpu,
  steps: readonly Executed[],
  loop: Loop | undefined,
): string[] {
  const recent = loop?.closed ? steps.filter(({ address }) => loop.addresses.has(address)) : steps;
  const ports = [...recent.keys()]
    .filter((position) => recent[position].instruction?.mnemonic === 'in')
    .slice(-RECENT_PORT_READS)
    .flatMap((position) => accessAt(cpu, recent, position) ?? []);
  const asked = [...(loop?.closed ? [] : ports), ...(loop?.polled ?? [])].map((access) =>
    polledInput(machine, access),
  );
  if (asksBiosForKey(cpu, recent, steps[steps.length - 1].address)) asked.push('the keyboard');
  return [...new Set(asked.filter((name) => name !== undefined))];
}

function hasSkippedIret({ probes, instructions }: Machine, cpu: Cpu, steps: readonly Step[]): boolean {
  const [trap] = probes.traps.recent(instructions, 1);
  if (trap?.source !== 'interrupt' || trap.cpu !== cpu.id) return false;
  const ran = instructions - trap.at - 1;
  // A longer run than the steps cover may have had an iret and a cli of its own.
  if (ran < 1 || ran > steps.length) return false;
  const since = steps.slice(-ran);
  return (
    since.every(({ interruptsOn }) => !interruptsOn) && since.some(({ address }) => address === trap.address)
  );
}

export function waitOf(machine: Machine, cpu: Cpu, trail: readonly Step[]): Wait {
  const steps = decodeSteps(cpu, trail);
  const { address } = steps[steps.length - 1];
  const interruptsOn = (cpu.systemFlags & RFLAGS.IF) !== 0;
  const halted = cpu.activity === 'halted';
  const skippedIret = hasSkippedIret(machine, cpu, steps);
  const stopped = { cpu: cpu.id, loop: undefined, interruptsOn, skippedIret, asks: [] };
  if (cpu.activity === 'waiting-for-startup')
    return { ...stopped, state: 'unstarted', address, finished: false };
  if (halted && !interruptsOn) {
    const finished = steps.slice(-STEPS_AFTER_CLI).some(({ instruction }) => instruction?.mnemonic === 'cli');
    return { ...stopped, state: 'halted', address: address - HLT_BYTES, finished };
  }
  const loop = findLoop(machine, cpu, steps);
  const hlt = halted ? address - HLT_BYTES : loop?.hlt;
  const lately = loop
    ? steps.slice(steps.length >> 1).filter((step) => loop.addresses.has(step.address))
    : steps;
  return {
    cpu: cpu.id,
    state: hlt !== undefined ? 'halted' : loop ? 'looping' : 'working',
    address: hlt ?? loop?.anchor ?? address,
    loop,
    interruptsOn: interruptsOn || lately.some((step) => step.interruptsOn),
    finished: false,
    skippedIret,
    asks: inputAskedFor(machine, cpu, steps, loop),
  };
}

/** Whether a processor is still inside the handler of a fault, or has dealt with it and moved on. */
import type { Site, Trap } from '../../cpu/probes/probe.ts';
import { MAX_LOGGED_FAULTS } from '../../cpu/probes/trap-log.ts';
import { stackAddress } from '../../inspect/code/position.ts';
import type { Machine } from '../../machine/machine.ts';
import type { Scene } from '../scene.ts';
import { loadsStackPointer } from './causes/stacks.ts';
import { FRAME_ITEMS, type Frame, frameOf, hasReturned } from './frame.ts';
import { distance, isBacked, peek, physicalOf } from './memory.ts';
import { stepOf, trapsBefore } from './step.ts';

const FOLLOWED_STEPS = 30_000;
/** What a panic routine and all that called it may have put on the stack. */
const DEEPEST_PANIC = 16_384n;
/** A smaller move of the stack pointer is no change of stacks. */
const STACK_SWITCH = 256n;

/** A processor's faults before a moment, oldest first. Of a chain, the last link. */
export function faultsBefore(machine: Machine, { at, cpu }: Pick<Site, 'at' | 'cpu'>): Trap[] {
  const faults = machine.probes.traps.faults(at, MAX_LOGGED_FAULTS).filter((trap) => trap.cpu === cpu);
  return faults.filter((trap, index) => trap.at !== faults[index + 1]?.at);
}

function topOf({ slot, word, handler, trap }: Frame): bigint {
  const items = handler.mode === 'long' || handler.cpl !== trap.cpl ? FRAME_ITEMS : FRAME_ITEMS - 2;
  return slot + BigInt(items * word);
}

/** A handler may also go on by unwinding, as `longjmp` does, or by switching to another task's stack. */
async function leavesStack(scene: Scene, frame: Frame, before: number): Promise<boolean> {
  const { machine, past } = scene;
  const { at, cpu: id } = frame.trap;
  const cpu = machine.cpus[id];
  const top = topOf(frame);
  const jumps: number[] = [];
  let last = frame.handler.stack;
  let above = false;
  await past.follow(at + 1, Math.min(before, at + FOLLOWED_STEPS), () => {
    const stack = stackAddress(cpu);
    above = stack > top && stack - top < DEEPEST_PANIC && distance(stack, last) <= STACK_SWITCH;
    if (distance(stack, last) > STACK_SWITCH) jumps.push(machine.instructions - 1);
    last = stack;
    return above;
  });
  if (above) return true;
  for (const moment of jumps.slice(0, 4)) {
    const step = await past.visit(moment, () => stepOf(machine, id));
    if (loadsStackPointer(step)) return true;
  }
  return false;
}

/** The last interrupt from user mode before a moment, if the processor is on a stack that is not RAM and that began it. */
export async function entryWithoutStack(
  scene: Scene,
  site: Pick<Site, 'at' | 'cpu'>,
): Promise<Trap | undefined> {
  const { machine, past } = scene;
  const cpu = machine.cpus[site.cpu];
  const isLost = (stack: bigint): boolean => physicalOf(cpu, stack) !== undefined && !isBacked(cpu, stack);
  const trap = trapsBefore(machine, site).findLast(({ cpl }) => cpl > 0);
  if (!isLost(stackAddress(cpu)) || !trap || trap.source === 'fault' || trap.at < past.earliest)
    return undefined;
  return isLost((await frameOf(scene, trap)).slot) ? trap : undefined;
}

/** The frame of the last fault, if the processor, as it stands, has not left that fault's handler. */
export async function openFault(scene: Scene, id: number): Promise<Frame | undefined> {
  const { machine, past } = scene;
  const now = machine.instructions;
  const cpu = machine.cpus[id];
  const trap = faultsBefore(machine, { at: now, cpu: id }).at(-1);
  if (!trap || trap.at < past.earliest) return undefined;
  const frame = await frameOf(scene, trap);
  const stack = stackAddress(cpu);
  const depth = topOf(frame) - stack;
  if (cpu.cpl !== frame.handler.cpl || depth < 0n || depth > DEEPEST_PANIC) return undefined;
  // CS is the one item that a handler has no reason to change.
  const savedCode = frame.slot + BigInt(frame.word);
  if (stack <= savedCode && peek(cpu, savedCode, frame.word) !== frame.items[1]) return undefined;
  return (await hasReturned(scene, trap, now)) || (await leavesStack(scene, frame, now)) ? undefined : frame;
}

/** Whether a processor is still inside the handler of a fault, or has dealt with it and moved on. */
import type { Site, Trap } from '../../cpu/probes/probe.ts';
import { MAX_LOGGED_FAULTS } from '../../cpu/probes/trap-log.ts';
import { stackAddress } from '../../inspect/code/position.ts';
import type { Machine } from '../../machine/machine.ts';
import type { Scene } from '../scene.ts';
import { loadsStackPointer } from './causes/stacks.ts';
import { type Chain, chainAt } from './chain.ts';
import { FRAME_ITEMS, type Frame, frameOf, hasReturned } from './frame.ts';
import { distance, isBacked, peek, physicalOf } from './memory.ts';
import { stepOf, trapsBefore } from './step.ts';

const FOLLOWED_STEPS = 30_000;
const WILD_STEPS = 20_000_000;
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

/** The interrupt from user mode that put a processor on its present stack, if that is mapped but is not RAM. */
export async function entryWithoutStack(
  scene: Scene,
  site: Pick<Site, 'at' | 'cpu'>,
): Promise<Chain | undefined> {
  const { machine, past } = scene;
  const cpu = machine.cpus[site.cpu];
  const isLost = (stack: bigint): boolean => physicalOf(cpu, stack) !== undefined && !isBacked(cpu, stack);
  if (cpu.cpl > 0 || !isLost(stackAddress(cpu))) return undefined;
  // Such a kernel runs wild, and the traps that it takes may have pushed that one out of the log.
  const end = Math.min(site.at, (trapsBefore(machine, site).at(-1)?.at ?? 0) + 1);
  const start = Math.max(past.earliest, end - WILD_STEPS);
  const changes = start < end ? await past.observe(start, end, [{ kind: 'ring' }]) : [];
  const entry = changes.findLast((hit) => hit.site.cpu === site.cpu);
  const chain = entry && (await chainAt(scene, entry.site));
  return chain?.faults.length === 0 && isLost((await frameOf(scene, chain.trap)).slot) ? chain : undefined;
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

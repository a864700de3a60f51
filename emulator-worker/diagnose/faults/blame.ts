/** Who last wrote a register or some memory, and whether it looks as if they meant to. */

import { RBP, RSP } from '../../cpu/decode/instruction.ts';
import type { RegisterName, Site } from '../../cpu/probes/probe.ts';
import { type Words, words } from '../finding.ts';
import { hex, sentences } from '../phrases.ts';
import type { LastWrite, Scene } from '../scene.ts';
import { codeOf, lastWrittenBy, writerOf } from '../writers.ts';
import type { Cause, Moment } from './failure.ts';
import { distance, peekPhysical, physicalOf } from './memory.ts';
import { ran, type Step, stepOf } from './step.ts';

export interface Blame {
  readonly write: LastWrite;
  /** "Last written by ...". */
  readonly said: Words;
  /** The rest are undefined if no write is known. */
  readonly step?: Step;
  readonly who?: Words;
  /** The value that the write replaced. */
  readonly before?: bigint;
  /** Set if the writer was not storing one value: it was using the stack, filling or copying, or a device. */
  readonly accident?: 'stack' | 'bulk' | 'device';
}

/** A function's locals are this near to the stack pointer, as a rule. */
const NEAR_STACK = 4096n;
const VECTOR_BYTES = 16;
/** Instructions in one round of a loop that copies bytes, unoptimised. */
const LONGEST_ROUND = 40;

export function registerWrite({ past, cpu }: Moment, register: RegisterName): Promise<LastWrite> {
  return past.lastWrite({ register }, cpu.id);
}

/** "CR4 was last written by ...". */
export async function whoSet(failure: Moment, register: RegisterName, name?: string): Promise<Words> {
  const subject = name ?? `${register}`.toUpperCase();
  return lastWrittenBy(failure, await registerWrite(failure, register), subject);
}

function usesStack(step: Step): boolean {
  if (ran(step, 'push', 'pusha', 'pushf', 'call', 'callf', 'enter')) return true;
  const { memory } = step;
  if (memory?.base === RSP) return true;
  return memory?.base === RBP && distance(memory.address, step.stack) < NEAR_STACK;
}

function accidentOf(write: LastWrite, step: Step, fieldBytes: number): Blame['accident'] {
  if (write.by === 'device') return 'device';
  if (write.by === 'trap' || usesStack(step)) return 'stack';
  const size = step.memory?.size ?? 0;
  const oddSize = ran(step, 'mov') ? size < fieldBytes : size >= VECTOR_BYTES;
  return ran(step, 'stos', 'movs', 'ins') || oddSize ? 'bulk' : undefined;
}

/** Whether the step stores a byte, and stored the one below just before. */
async function isByteLoop({ past, cpu }: Moment, { memory, address, at }: Step): Promise<boolean> {
  if (memory?.size !== 1) return false;
  const below = {
    kind: 'memory',
    on: 'write',
    space: 'virtual',
    address: memory.address - 1n,
    length: 1,
  } as const;
  const hits =
    memory.address > 0n ? await past.observe(Math.max(past.earliest, at - LONGEST_ROUND), at, [below]) : [];
  return hits.some(({ site }) => site.address === address && site.cpu === cpu.id);
}

export interface Field {
  readonly physical: number;
  readonly bytes: number;
  /** The one byte of it that matters, if not all do. */
  readonly byte?: number;
  /** Code that means to write the field stores at least this many bytes at a time. */
  readonly unit?: number;
}

export async function blame(failure: Moment, field: Field, subject?: string): Promise<Blame> {
  const { past, machine, cpu } = failure;
  const { physical, bytes, byte, unit = 1 } = field;
  const range = { address: BigInt(physical + (byte ?? 0)), length: byte === undefined ? bytes : 1 };
  const write = await past.lastWrite({ space: 'physical', ...range }, cpu.id);
  if (!('site' in write)) return { write, said: await lastWrittenBy(failure, write, subject) };
  return past.visit(write.site.at, async () => {
    const step = stepOf(machine, write.site.cpu);
    const said = await lastWrittenBy(failure, write, subject);
    const who = await writerOf(failure, write);
    const before = peekPhysical(cpu, physical, bytes);
    const accident =
      accidentOf(write, step, unit) ?? ((await isByteLoop(failure, step)) ? 'bulk' : undefined);
    return { write, said, step, who, accident, before };
  });
}

/** The same by linear address. Of memory that is not mapped there is nothing to say. */
export async function blameLinear(
  failure: Moment,
  address: bigint,
  field: Omit<Field, 'physical'>,
  subject?: string,
): Promise<Blame> {
  const physical = physicalOf(failure.cpu, address);
  if (physical === undefined) return { write: { by: 'unknown', since: failure.step.at }, said: [] };
  return blame(failure, { ...field, physical }, subject);
}

/** `what` is a structure that the stack has grown into. */
export function stackRanOver(what: string, who: Words, step: Step): Cause {
  return {
    id: 'stack-overflow',
    why: sentences(
      words`The stack has run into ${what}, which was written over by ${who}, with the stack pointer at ${hex(step.stack)}.`,
      'It has likely overflowed, with no unmapped guard page below it to stop it.',
    ),
    fix: 'Look for endless recursion or a large local array, or make the stack larger. Check that the stack pointer starts at the top of its memory, and leave a page unmapped below it.',
  };
}

/** The code at a site, with its caller, for the middle of a sentence. */
export async function inPassing(scene: Scene, site: Site): Promise<Words> {
  const code = await codeOf(scene, site);
  return code.length > 1 ? [...code, ','] : code;
}

/** Makes the cases: a program, a starting state, and what is to be overlooked in the result. */
import type { Form } from '../../../emulator-worker/cpu/decode/form.ts';
import { type CodeSize, RSP, SS } from '../../../emulator-worker/cpu/decode/instruction.ts';
import { existsIn } from '../../instructions/encode.ts';
import { Random } from '../../instructions/random.ts';
import { forgiveApproximation } from './approximations.ts';
import { arrange } from './arrange.ts';
import { WITH_LEGACY_CODE } from './features.ts';
import { DATA_16, INT3, MONITOR_STACK, RECORD } from './layout.ts';
import { forgiveFault, hangsHost, hasDefinedAlignment, hasRivalFaults } from './open-faults.ts';
import { memoryOperand, type Program, type Step, startOf, tryStep } from './program.ts';
import { isX87, randomState, sourceKind } from './random-state.ts';
import { Scene } from './scene.ts';
import { FLAG, registerAt, type State } from './state.ts';
import {
  clearConditions,
  clearUndefinedOutput,
  flagUse,
  hasUndefinedResult,
  undefinedFlags,
} from './undefined-bits.ts';

export interface Case {
  readonly program: Program;
  readonly start: State;
  /** Removes from the two results any difference that the manuals allow. */
  readonly overlook: (expected: State, actual: State) => void;
}

/** 64-bit code has the most to go wrong. */
const CODE_SIZES: CodeSize[] = WITH_LEGACY_CODE ? [8, 4, 8, 2] : [8];
const MAX_TRIES = 100;

function startingState(program: Program, random: Random): State {
  const { codeSize, steps } = program;
  const kind = sourceKind(random.pick(steps).instruction, random);
  const state = randomState(
    codeSize,
    kind,
    steps.some((step) => isX87(step.instruction)),
    random,
  );
  if (random.oneIn(12) && steps.every((step) => hasDefinedAlignment(step.instruction)))
    state.flags |= FLAG.AC;
  const code = Buffer.concat(steps.map((step) => step.bytes));
  state.bytes.fill(INT3, RECORD.CODE, RECORD.CODE + RECORD.CODE_BYTES).set(code, RECORD.CODE);
  state.write(RECORD.RIP, 8, startOf(program));
  // Where two instructions want the same register, the earlier has it.
  let position = code.length;
  for (const { instruction } of steps.toReversed()) {
    position -= instruction.length;
    arrange(new Scene(instruction, state, position), kind, random);
  }
  // Some hosts cannot return from a signal to a stack pointer that is not canonical.
  state.setRegister(RSP, 8, BigInt.asIntN(48, state.register(RSP)));
  if (state.selector(SS) === DATA_16.selector) state.write(registerAt(RSP) + 2, 2, MONITOR_STACK >> 16);
  return state;
}

function findStep(form: Form, codeSize: CodeSize, random: Random): Step | undefined {
  for (let i = 0; i < MAX_TRIES; i++) {
    const step = tryStep(form, codeSize, 0, random);
    if (step) return step;
  }
  return undefined;
}

/** Translating code costs more than running it, so each encoding is run from several states. */
export function casesOfForm(form: Form, encodings: number, states: number, seed: string): Case[] {
  const random = new Random(`${seed} ${form.text}`);
  const codeSizes = CODE_SIZES.filter((codeSize) => existsIn(form, codeSize));
  const cases: Case[] = [];
  for (let i = 0; i < encodings; i++) {
    const codeSize = codeSizes[i % codeSizes.length];
    const step = findStep(form, codeSize, random);
    if (step === undefined) continue;
    const program = { codeSize, steps: [step] };
    const use = flagUse(step, codeSize);
    for (let j = 0; j < states; j++) {
      const scene = new Scene(step.instruction, startingState(program, random));
      if (hasUndefinedResult(scene) || hasRivalFaults(scene) || hangsHost(scene)) continue;
      const overlook = (expected: State, actual: State): void => {
        for (const result of [expected, actual]) {
          result.flags &= ~undefinedFlags(scene, use);
          clearConditions(result, use.undefinedConditions);
          clearUndefinedOutput(scene, result);
        }
        forgiveFault(scene, expected, actual);
        forgiveApproximation(step.instruction, expected, actual);
      };
      cases.push({ program, start: scene.state, overlook });
    }
  }
  return cases;
}

/** A run of instructions in which none reads a flag that an earlier one left undefined. */
function makeSequence(groups: readonly (readonly Form[])[], random: Random): [Program, Map<number, number>] {
  const codeSize = random.pick(CODE_SIZES);
  const steps: Step[] = [];
  /** By position in the program: the flags not to compare if it stops there. */
  const undefinedAt = new Map<number, number>();
  let unknown = 0;
  let position = 0;
  for (const length = random.between(2, 8); steps.length < length; ) {
    const form = random.pick(random.pick(groups));
    const step = existsIn(form, codeSize) ? tryStep(form, codeSize, position, random) : undefined;
    if (step === undefined || (memoryOperand(step.instruction) && !random.oneIn(4))) continue;
    if (/^sh[lr]d$/.test(form.mnemonic) && step.instruction.operandSize === 2) continue;
    if (position + step.bytes.length >= RECORD.CODE_BYTES) break;
    const use = flagUse(step, codeSize);
    if (use.read & unknown) continue;
    undefinedAt.set(position, unknown | use.undefined);
    unknown = (unknown & ~use.defined) | use.undefined;
    position += step.bytes.length;
    steps.push(step);
  }
  undefinedAt.set(position + 1, unknown);
  return [{ codeSize, steps }, undefinedAt];
}

/** The instruction that starts `position` bytes into a program, if one does. */
function sceneAt({ steps }: Program, position: number, state: State): Scene | undefined {
  let start = 0;
  for (const { instruction } of steps) {
    if (start === position) return new Scene(instruction, state);
    start += instruction.length;
  }
  return undefined;
}

/** Each instruction comes from one of the groups, which are equally likely whatever their sizes. */
export function casesOfSequences(
  groups: readonly (readonly Form[])[],
  count: number,
  states: number,
  seed: string,
): Case[] {
  const random = new Random(seed);
  return Array.from({ length: count }).flatMap(() => {
    const [program, undefinedAt] = makeSequence(groups, random);
    const anywhere = [...undefinedAt.values()].reduce((all, flags) => all | flags);
    const conditions = program.steps.reduce(
      (all, step) => all | flagUse(step, program.codeSize).undefinedConditions,
      0,
    );
    const overlook = (expected: State, actual: State): void => {
      const stop = Number(expected.rip) - startOf(program);
      const unknown = undefinedAt.get(stop) ?? anywhere;
      const last = sceneAt(program, stop, expected);
      for (const result of [expected, actual]) {
        result.flags &= ~unknown;
        clearConditions(result, conditions);
      }
      if (last) forgiveFault(last, expected, actual);
    };
    return Array.from({ length: states }, () => ({
      program,
      start: startingState(program, random),
      overlook,
    }));
  });
}

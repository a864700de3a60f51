/** Runs a project's checks, each on a machine of its own. The page and the command get the same results. */
import { symbolsIfAny } from '../../emulator-worker/inspect/symbols/elf-symbols.ts';
import { NO_SYMBOLS, type Symbols } from '../../emulator-worker/inspect/symbols/symbols.ts';
import { exportRecording } from '../../emulator-worker/session/input/recording.ts';
import type { Prepared } from '../../emulator-worker/session/settings.ts';
import { lookAtDisk, lookAtMemory, writeMemory } from './contents.ts';
import { lookAtCpu, lookAtDescriptor, lookAtMapping, lookAtTss, lookAtVirtio } from './looks.ts';
import type { CheckResult, Failure } from './result.ts';
import type { Check, Step, StepOf } from './schema.ts';
import { Cancelled, Trial } from './trial.ts';
import { Unmet } from './unmet.ts';
import {
  awaitCode,
  awaitExit,
  awaitOutput,
  awaitRing,
  awaitScreen,
  awaitTrap,
  expectNoFindings,
  letTimePass,
} from './waits.ts';

export interface Subject {
  /** Called for each check. Its disks must be fresh ones, so that no check sees another's writes. */
  prepare(): Promise<Prepared>;
  /** An ELF file that names the addresses, if the image itself does not. */
  readonly symbols?: Uint8Array | undefined;
}

export interface CheckOptions {
  /** Asked every few milliseconds. Once it is true, the results so far are given. */
  cancelled?(): boolean;
  onResult?(result: CheckResult, index: number): void;
}

function pressKeys({ session }: Trial, { keys }: StepOf<'keys'>): void {
  for (const code of keys) session.send({ kind: 'key', code, down: true });
  for (const code of keys.toReversed()) session.send({ kind: 'key', code, down: false });
}

function sendText({ session }: Trial, { text, to = 'serial' }: StepOf<'send'>): void {
  session.send({
    kind: 'bytes',
    channel: to === 'serial' ? 'com1' : to,
    bytes: new TextEncoder().encode(text),
  });
}

function take(trial: Trial, step: Step): void | Promise<void> {
  const scope = { cpu: trial.cpu('cpu' in step ? step.cpu : 0), symbols: trial.symbols };
  switch (step.kind) {
    case 'send':
      return sendText(trial, step);
    case 'keys':
      return pressKeys(trial, step);
    case 'write':
      return writeMemory(trial, scope, step);
    case 'run':
      return letTimePass(trial, step);
    case 'output':
      return awaitOutput(trial, step);
    case 'screen':
      return awaitScreen(trial, step);
    case 'reach':
      return awaitCode(trial, scope, step);
    case 'ring':
      return awaitRing(trial, step);
    case 'trap':
      return awaitTrap(trial, scope, step);
    case 'exit':
      return awaitExit(trial, step);
    case 'no-findings':
      return expectNoFindings(trial);
    case 'mapping':
      return lookAtMapping(scope, step);
    case 'descriptor':
      return lookAtDescriptor(scope, step);
    case 'tss':
      return lookAtTss(scope, step);
    case 'cpu':
      return lookAtCpu(scope, step);
    case 'virtio':
      return lookAtVirtio(trial.machine, scope, step);
    case 'memory':
      return lookAtMemory(scope, step);
    case 'disk':
      return lookAtDisk(trial, scope, step);
  }
}

async function failureOf(trial: Trial, steps: readonly Step[]): Promise<Failure | undefined> {
  for (const [index, step] of steps.entries()) {
    try {
      await take(trial, step);
    } catch (thrown) {
      if (!(thrown instanceof Unmet)) throw thrown;
      const { machine, session, printed } = trial;
      return {
        step: index,
        message: step.advice ? `${thrown.message} ${step.advice}` : thrown.message,
        output: printed.tail,
        at: machine.instructions,
        stateHash: machine.stateHash(),
        recording: exportRecording(session),
        findings: await trial.findings(),
      };
    }
  }
  return undefined;
}

/** Throws `BadImage` if the image cannot boot. Whatever the guest then does is only a failed check. */
export async function runChecks(
  checks: readonly Check[],
  subject: Subject,
  { cancelled, onResult }: CheckOptions = {},
): Promise<CheckResult[]> {
  const results: CheckResult[] = [];
  let symbols: Symbols | undefined;
  try {
    for (const [index, { name, points = 1, budget, steps }] of checks.entries()) {
      if (cancelled?.()) break;
      const powerOn = await subject.prepare();
      const file = subject.symbols ?? powerOn.recipe.symbols;
      symbols ??= file ? await symbolsIfAny(file) : NO_SYMBOLS;
      const trial = new Trial(powerOn, { symbols, budget, cancelled });
      const failure = await failureOf(trial, steps);
      results.push({ name, points, instructions: trial.machine.instructions, ...(failure && { failure }) });
      onResult?.(results[index], index);
    }
  } catch (thrown) {
    if (!(thrown instanceof Cancelled)) throw thrown;
  }
  return results;
}

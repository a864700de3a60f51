/** The last instructions of each processor, without the interrupt handlers that came and went among them. */

import { RFLAGS } from '../../arch/registers.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import { type CodeSize, GENERAL_REGISTERS, RSP } from '../../cpu/decode/instruction.ts';
import { codeAddress, codeBits } from '../../inspect/code/position.ts';
import type { Scene } from '../scene.ts';

/** A processor about to run an instruction. */
export interface Step {
  readonly address: bigint;
  readonly codeSize: CodeSize;
  readonly registers: BigUint64Array;
  readonly interruptsOn: boolean;
}

/** Long enough for two rounds of a boot menu or a scheduler with nothing to run. */
const TRAIL_STEPS = 12_000;
/** What each other processor may run between two turns of this one. */
const TURN_STEPS = 40_000;
const FEW_STEPS = 100;
const ROUNDS_TO_SEE = 4;
export const CODE_SIZES = { 16: 2, 32: 4, 64: 8 } as const;

export function stepOf(cpu: Cpu): Step {
  return {
    address: codeAddress(cpu),
    codeSize: CODE_SIZES[codeBits(cpu)],
    registers: cpu.file.quads.slice(0, GENERAL_REGISTERS),
    interruptsOn: (cpu.systemFlags & RFLAGS.IF) !== 0,
  };
}

class Trail {
  readonly steps: Step[] = [];
  /** The positions in `steps` at which interrupts came that have not returned. */
  private readonly interrupted: number[] = [];

  interrupt(): void {
    if (this.steps.length > 0) this.interrupted.push(this.steps.length - 1);
  }

  add(step: Step): void {
    const { steps, interrupted } = this;
    const position = interrupted.at(-1);
    const before = position === undefined ? undefined : steps[position];
    if (
      position !== undefined &&
      before?.address === step.address &&
      before.registers[RSP] === step.registers[RSP]
    ) {
      interrupted.pop();
      steps.length = position;
    }
    steps.push(step);
  }
}

async function follow({ machine, past }: Scene, span: number): Promise<Step[][]> {
  const { cpus, board, instructions: now } = machine;
  const from = Math.max(past.earliest, now - span);
  const trails = cpus.map(() => new Trail());
  const taken = (cpu: number): void => trails[cpu].interrupt();
  try {
    await past.follow(from, now, () => {
      if (machine.instructions === from) board.interrupts.onTaken.add(taken);
      else trails[machine.runningCpu].add(stepOf(cpus[machine.runningCpu]));
      if (machine.instructions === now) board.interrupts.onTaken.delete(taken);
      return false;
    });
  } finally {
    board.interrupts.onTaken.delete(taken);
  }
  return trails.map(({ steps }, cpu) => [...steps.slice(-TRAIL_STEPS, -1), stepOf(cpus[cpu])]);
}

/** One for each processor. Each ends with the processor as it is now. */
export async function recentTrails(scene: Scene): Promise<Step[][]> {
  const running = scene.machine.cpus.filter(({ activity }) => activity === 'running');
  const span = TRAIL_STEPS + TURN_STEPS * Math.max(0, running.length - 1);
  const trails = await follow(scene, span);
  // A `pause` ends a turn, so beside a busy processor a spinning one goes round only once in each.
  const starved = running.length > 1 && running.some(({ id }) => trails[id].length < FEW_STEPS);
  return starved ? follow(scene, span * ROUNDS_TO_SEE) : trails;
}

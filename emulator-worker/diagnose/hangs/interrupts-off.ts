/** Tells a processor that keeps interrupts off on purpose from one that has lost IF by mistake. */
import { decode } from '../../cpu/decode/decoder.ts';
import { codeBits } from '../../inspect/code/position.ts';
import { peekLinear } from '../../inspect/walk.ts';
import { type Finding, words } from '../finding.ts';
import { register } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { whoClearedIf } from './blame.ts';
import type { Situation } from './situation.ts';
import { CODE_SIZES } from './trail.ts';
import type { Wait } from './wait.ts';
import { describeWaits } from './where.ts';

const LONGEST_PANIC_BYTES = 1024n;

/** Whether its function has a `cli` on the way to the wait, as a kernel's panic has before it prints and spins. */
export function followsCli({ machine, symbols }: Scene, { cpu, address }: Wait): boolean {
  const start = symbols.locate(address).symbol?.start;
  if (start === undefined || address - start > LONGEST_PANIC_BYTES) return false;
  const processor = machine.cpus[cpu];
  const bytes = peekLinear(machine.physical, processor, start, Number(address - start));
  for (let offset = 0; offset < bytes.length; ) {
    const rest = bytes.subarray(offset);
    const instruction = decode(rest, 0, rest.length, CODE_SIZES[codeBits(processor)]);
    if (typeof instruction === 'string') return false;
    if (instruction.mnemonic === 'cli') return true;
    offset += instruction.length;
  }
  return false;
}

export async function explainSkippedIret(
  situation: Situation,
  { cpu }: Wait,
): Promise<Pick<Finding, 'id' | 'paragraphs'>> {
  return {
    id: 'interrupts-off',
    paragraphs: [
      words`No more interrupts arrive: the last handler came back with ${register('RFLAGS.IF')} still clear.`,
      await describeWaits(situation),
      await whoClearedIf(situation.scene, cpu),
      words`The handler likely ends in ret, as a plain C function does. End it with iret (iretq in 64-bit code), which restores the flags and takes the whole frame off the stack.`,
    ],
  };
}

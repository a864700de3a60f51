/** A kernel that reaches for its per-processor data through the wrong GS base. */
import { GS } from '../../../cpu/decode/instruction.ts';
import { MSR, readMsr } from '../../../cpu/system/msrs.ts';
import { type Words, words } from '../../finding.ts';
import { datum, hex, moment, register, sentences } from '../../phrases.ts';
import { registerWrite, whoSet } from '../blame.ts';
import { badAddress, type Cause, type Failure, lookBack } from '../failure.ts';
import { trapAt } from '../frame.ts';
import { isBacked, walkTo } from '../memory.ts';
import { ran, type Step, stepAt, trapsBefore } from '../step.ts';

/** A value read through GS is used within this many instructions, as a rule. */
const RECENT_STEPS = 24;
const HISTORY = 2_000_000;

function isKernelData({ cpu }: Failure, base: bigint): boolean {
  return (
    base !== 0n && isBacked(cpu, base) && walkTo(cpu, base, { kind: 'read', user: true }).denials.length > 0
  );
}

/** What the swaps and the changes of ring say about the one that is missing, or too many. */
async function history(failure: Failure): Promise<Words> {
  const { past, step, symbols, machine } = failure;
  const last = await registerWrite(failure, MSR.kernelGsBase);
  const probes = [{ kind: 'ring' }, { kind: 'register', name: MSR.kernelGsBase }] as const;
  const all = await past.observe(Math.max(past.earliest, step.at - HISTORY), step.at, probes);
  const hits = all.filter(({ site }) => site.cpu === step.cpu);
  const entry = hits.findLast((hit) => hit.kind === 'ring' && hit.to === 0)?.site;
  const exit = hits.findLast((hit) => hit.kind === 'ring' && hit.to > 0)?.site;
  const swap = 'site' in last && ran(await stepAt(failure, last.site), 'swapgs') ? last.site : undefined;
  if (entry && (!swap || swap.at < entry.at)) {
    return words`The kernel was entered from user mode at ${moment(symbols, entry)}, and has run no \`swapgs\` since.`;
  }
  if (!swap) return whoSet(failure, MSR.kernelGsBase, 'KERNEL_GS_BASE');
  const swapped = words`The \`swapgs\` at ${moment(symbols, swap)} swapped the kernel's base out`;
  const trap = trapsBefore(machine, swap).at(-1);
  if (trap?.cpl === 0 && trap.at > (entry?.at ?? -1)) {
    return words`${swapped}: the ${trapAt(failure, trap)} came from the kernel, where it was already in place.`;
  }
  const since = hits.filter(({ kind, site }) => kind === 'register' && site.at > (entry?.at ?? -1));
  if (exit && since.length === 1) {
    return words`${swapped}, because the return to user mode at ${moment(symbols, exit)} had left it in place.`;
  }
  return words`${swapped}.`;
}

async function inspect(failure: Failure): Promise<Cause | undefined> {
  const { cpu, step, symbols } = failure;
  const { base } = cpu.segment(GS);
  if (
    isKernelData(failure, base) ||
    (base !== 0n && isBacked(cpu, base) && readMsr(cpu, MSR.kernelGsBase) === 0n)
  )
    return undefined;
  const other = readMsr(cpu, MSR.kernelGsBase);
  const used = words`The instruction at ${moment(symbols, step)} goes through GS, whose ${register(`base is ${hex(base)}`)}`;
  if (other !== 0n && isBacked(cpu, other)) {
    return {
      id: 'unbalanced-swapgs',
      why: sentences(
        words`${used}, while KERNEL_GS_BASE holds ${datum(symbols, other)}. The two are likely the wrong way round.`,
        await history(failure),
      ),
      fix: 'Run `swapgs` exactly once on each entry from ring 3, and once before each return to it, the first one included. In an interrupt handler, swap only if the saved CS is of ring 3.',
    };
  }
  return {
    id: 'gs-base-not-set',
    why: sentences(words`${used}.`, await whoSet(failure, MSR.gsBase, 'The base')),
    fix: `Write the address of the processor's data to MSR ${hex(MSR.gsBase)}, after any load of GS itself, which resets the base.`,
  };
}

function throughGs(step: Step): boolean {
  return step.mode === 'long' && step.cpl === 0 && step.memory?.segment === GS && !step.trap;
}

export async function gsBase(failure: Failure): Promise<Cause | undefined> {
  if (badAddress(failure) === undefined || failure.delivering.length > 0) return undefined;
  if (throughGs(failure.step)) return inspect(failure);
  // Where address 0 is mapped, the access works, and the fault comes from using what it read.
  const earlier = failure.trail.slice(-RECENT_STEPS).findLast(throughGs);
  return earlier && lookBack(failure, earlier, inspect);
}

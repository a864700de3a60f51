/** Code that runs in a mode which it was not assembled for. */

import { ATTRIBUTE } from '../../../arch/descriptor-layout.ts';
import { CR0, EFER } from '../../../arch/registers.ts';
import { decode } from '../../../cpu/decode/decoder.ts';
import { CS, RCX } from '../../../cpu/decode/instruction.ts';
import { FOUR_GIB } from '../../../cpu/mmu/linear.ts';
import { MSR } from '../../../cpu/system/msrs.ts';
import { words } from '../../finding.ts';
import { hex, listOf, moment, register, sentences } from '../../phrases.ts';
import { registerWrite, whoSet } from '../blame.ts';
import type { Cause, Failure } from '../failure.ts';
import { slotOf } from '../names.ts';
import { LONG_MODE_ORDER } from '../rules/control.ts';
import { ran, type Step, stepAt, stepsBetween, trailTo } from '../step.ts';

const SAMPLED_STEPS = 32;
const REX_W = 0x48;

/** 32-bit code takes the prefix of a 64-bit operation for a `dec eax`. */
function has64BitOperation({ bytes }: Step): boolean {
  const code = bytes[0] === REX_W ? decode(bytes, 0, bytes.length, 8) : 'invalid';
  return typeof code !== 'string' && code.operandSize === 8 && code.operands.length === 2;
}

/** 16-bit code takes the upper half of a 32-bit constant or address for an instruction. */
function has32BitConstant({ bytes, code }: Step): boolean {
  // In a far jump that half would be the selector, so one that names a selector is meant as it is.
  if (code?.mnemonic === 'jmpf' && bytes[code.length - 2] !== 0) return false;
  const wide = decode(bytes, 0, bytes.length, 4);
  return typeof wide !== 'string' && wide.length === (code?.length ?? 0) + 2 && bytes[wide.length - 1] === 0;
}

async function inactiveLongMode(failure: Failure): Promise<Cause> {
  const { cpu } = failure;
  const missing = [cpu.efer & EFER.LME ? [] : ['EFER.LME'], cpu.cr0 & CR0.PG ? [] : ['CR0.PG']].flat();
  return {
    id: 'long-mode-order',
    why: sentences(
      words`CS is ${slotOf(cpu.selector(CS))}, a 64-bit code segment, but long mode is not active: ${listOf(missing.map(register))} ${missing.length > 1 ? 'are' : 'is'} clear. The L bit is ignored, and the code has been running as ${8 * failure.step.codeSize}-bit code.`,
      await whoSet(failure, 'cs'),
      !(cpu.efer & EFER.LME) && (await whoSet(failure, MSR.efer, 'EFER')),
    ),
    fix: LONG_MODE_ORDER,
  };
}

export function sysretWidth({ symbols }: Failure, sysret: Step): Cause {
  return {
    id: 'sysret-width',
    why: words`The \`sysret\` at ${moment(symbols, sysret)} is the 32-bit form. It returned to 32-bit compatibility mode, at the low half of RCX (${hex(sysret.registers[RCX])}), and the program is likely 64-bit.`,
    fix: 'Write `sysretq` (`o64 sysret` in NASM).',
  };
}

export async function codeSize(failure: Failure): Promise<Cause | undefined> {
  const { cpu, step, symbols } = failure;
  const narrow = step.mode === 'protected' && step.codeSize === 2;
  if (failure.delivering.length > 0 || !(narrow || step.mode === 'compatibility')) return undefined;
  if (!cpu.longModeActive && cpu.attributes(CS) & ATTRIBUTE.long) return inactiveLongMode(failure);
  const [load, switched] = [await registerWrite(failure, 'cs'), await registerWrite(failure, 'cr0')].map(
    (write) => ('site' in write ? write.site : undefined),
  );
  const loader = load && (await stepAt(failure, load));
  const since = switched && (!load || switched.at > load.at) ? switched : load;
  if (!since) return undefined;
  const first = await stepsBetween(
    failure,
    step.cpu,
    since.at + 1,
    Math.min(step.at, since.at + SAMPLED_STEPS),
  );
  if (loader && ran(loader, 'sysret') && loader.code?.operandSize === 4) {
    // The 32-bit form is right for a 32-bit program.
    const called = (await trailTo(failure, loader)).findLast((each) => ran(each, 'syscall'));
    const wide =
      called?.mode === 'long' || loader.registers[RCX] >= FOUR_GIB || first.some(has64BitOperation);
    return wide ? sysretWidth(failure, loader) : undefined;
  }
  if (!first.some(narrow ? has32BitConstant : has64BitOperation)) return undefined;
  const [is, should] = narrow ? [16, 32] : [8 * step.codeSize, 64];
  const likely = `The code is likely ${should}-bit, but runs as ${is}-bit code`;
  if (since === switched) {
    return {
      id: 'far-jump-missing',
      why: words`${likely}: CS has not been loaded since the instruction at ${moment(symbols, since)} changed the mode in CR0, and it is CS that decides the size of code.`,
      fix: `Follow that instruction with a far jump to a ${should}-bit code segment.`,
    };
  }
  return {
    id: 'code-segment-size',
    why: words`${likely}: the instruction at ${moment(symbols, since)} loaded CS with ${slotOf(cpu.selector(CS))}, which lacks the ${narrow ? 'D' : 'L'} bit.`,
    fix: narrow
      ? 'Set D in the descriptor: its flags should be 0xc.'
      : 'Set L and clear D in the descriptor: its flags should be 0xa.',
  };
}

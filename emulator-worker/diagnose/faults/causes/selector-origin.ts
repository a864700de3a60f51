/** Where a selector that cannot be loaded came from: an old GDT, STAR, or a gate. */

import { DESCRIPTOR_BYTES } from '../../../arch/descriptor-layout.ts';
import type { Cpu } from '../../../cpu/cpu.ts';
import { CS } from '../../../cpu/decode/instruction.ts';
import type { Site } from '../../../cpu/probes/probe.ts';
import { MSR, readMsr } from '../../../cpu/system/msrs.ts';
import { RPL } from '../../../cpu/system/segment-register.ts';
import { words } from '../../finding.ts';
import { gate, hex, moment, register, sentences } from '../../phrases.ts';
import { codeOf } from '../../writers.ts';
import { registerWrite, whoSet } from '../blame.ts';
import type { Cause, Failure } from '../failure.ts';
import { descriptorAt, type Frame, gateFor, trapAt } from '../frame.ts';
import { SEGMENTS, segmentName, slotAddress } from '../names.ts';
import { blameGate } from '../rules/gates.ts';
import { refusedSelector } from '../rules/selectors.ts';
import { ran, type Step, stepAt } from '../step.ts';
import { sysretWidth } from './code-size.ts';
import { frameToReturnBy } from './interrupt-return.ts';

const SEARCHED_SLOTS = 64;
const GATE_SELECTOR_BYTE = 2;

/** The first selector in the GDT at which these two kinds of segment follow each other. */
function findPair(cpu: Cpu, kinds: readonly string[], dpl: number): number | undefined {
  const slots = Math.min(SEARCHED_SLOTS, Math.floor((cpu.gdtr.limit + 1) / DESCRIPTOR_BYTES) - 1);
  return Array.from({ length: Math.max(0, slots) }, (_, index) => index * DESCRIPTOR_BYTES).find((selector) =>
    kinds.every((kind, index) => {
      const descriptor = descriptorAt(cpu, slotAddress(cpu, selector + index * DESCRIPTOR_BYTES));
      return (
        descriptor?.kind === kind && descriptor.dpl === dpl && !('readable' in descriptor && !descriptor.long)
      );
    }),
  );
}

async function starMismatch(failure: Failure, loader: Step, name: string, frame?: Frame): Promise<Cause> {
  const { cpu, symbols } = failure;
  const star = readMsr(cpu, MSR.star);
  const toUser = ran(loader, 'sysret');
  const field = toUser ? 'STAR[63:48]' : 'STAR[47:32]';
  const base = Number(BigInt.asUintN(16, star >> (toUser ? 48n : 32n)));
  const pair = toUser ? findPair(cpu, ['data', 'code'], 3) : findPair(cpu, ['code', 'data'], 0);
  const order = toUser
    ? 'user data directly before 64-bit user code'
    : 'kernel code directly before kernel data';
  const setting = toUser ? "the data's selector minus 8" : "the code's selector";
  return {
    id: 'star-gdt-mismatch',
    why: sentences(
      words`That ${name} came from the \`${toUser ? 'sysret' : 'syscall'}\` at ${moment(symbols, loader)}, which does not read the GDT: it takes ${register(`${field} = ${hex(base)}`)}${toUser ? ', and adds 8 for SS and 16 for CS' : ' for CS, and adds 8 for SS'}.`,
      frame && words`Nothing checked it until the ${trapAt(failure, frame.trap)} returned.`,
      await whoSet(failure, MSR.star, 'STAR'),
      base === 0 && '`wrmsr` takes bits 63 to 32 from EDX.',
    ),
    fix:
      pair === undefined
        ? `STAR and the GDT's order must match: put ${order} in the GDT, and set ${field} to ${setting}.`
        : `STAR must match the GDT's order, which has ${order} at ${hex(pair)}: set ${field} to ${hex(toUser ? (pair - DESCRIPTOR_BYTES) | RPL : pair)}.`,
  };
}

async function stale(
  failure: Failure,
  index: number,
  selector: number,
  lgdt: Site,
  frame?: Frame,
): Promise<Cause> {
  const name = segmentName(index);
  return {
    id: 'stale-selector',
    why: sentences(
      words`${register(name)} still holds ${hex(selector)} from before the \`lgdt\` at ${await codeOf(failure, lgdt)}.`,
      '`lgdt` changes no segment register: each goes on with its copy of the old descriptor until it is loaded again.',
      frame &&
        words`The ${trapAt(failure, frame.trap)} saved ${name}, and \`iret\` loads it again, from the new GDT.`,
    ),
    fix: 'Straight after `lgdt`, load SS, DS and ES with selectors of the new table, and CS with a far jump or return.',
  };
}

/** The selector was in a segment register: now, or when the frame that `iret` pops was pushed. */
export async function heldSelector(failure: Failure): Promise<Cause | undefined> {
  const { cpu, past, step } = failure;
  const selector = refusedSelector(failure);
  if (!selector || failure.delivering.length > 0) return undefined;
  const frame = ran(step, 'iret') ? await frameToReturnBy(failure) : undefined;
  if (frame && (frame.slot !== step.stack || frame.word !== step.code?.operandSize)) return undefined;
  const lgdt = await registerWrite(failure, 'gdtr');
  const held = await past.visit(frame?.trap.at ?? step.at, async () => {
    // CS and SS first: they are the ones in a frame.
    const index = [1, 2, 3, 0, 4, 5].find((each) => cpu.selector(each) === selector);
    return index === undefined ? undefined : { index, write: await registerWrite(failure, SEGMENTS[index]) };
  });
  if (!held) return undefined;
  const site = 'site' in held.write ? held.write.site : undefined;
  const loader = site && (await stepAt(failure, site));
  if (loader && ran(loader, 'sysret') && loader.code?.operandSize === 4) return sysretWidth(failure, loader);
  if (loader && ran(loader, 'syscall', 'sysret'))
    return starMismatch(failure, loader, segmentName(held.index), frame);
  if (!('site' in lgdt) || (site && site.at > lgdt.site.at)) return undefined;
  // A selector put in the wrong register is refused whatever table it came from.
  const inTheTable = frame || failure.fault.evidence.rule === 'selector-beyond-table';
  return inTheTable || ran(step, 'pop') ? stale(failure, held.index, selector, lgdt.site, frame) : undefined;
}

export async function gateSelector(failure: Failure): Promise<Cause | undefined> {
  const { cpu, delivering, step } = failure;
  const selector = refusedSelector(failure);
  const [vector] = delivering;
  if (delivering.length === 0 || gateFor(cpu, vector)?.selector !== selector || selector === undefined)
    return undefined;
  const own = step.cpl === 0 && cpu.selector(CS) !== selector;
  const [load, lgdt] = [await registerWrite(failure, 'cs'), await registerWrite(failure, 'gdtr')];
  if (cpu.selector(CS) === selector && 'site' in lgdt && !('site' in load && load.site.at > lgdt.site.at)) {
    const { id, why } = await stale(failure, CS, selector, lgdt.site);
    return {
      id,
      why: sentences(
        why,
        words`${gate(vector)} has that selector too, and a gate loads it from the new GDT.`,
      ),
      fix: 'Straight after `lgdt`, load every segment register with a selector of the new table, and put the new code selector in the gates.',
    };
  }
  return {
    id: 'gate-selector',
    why: sentences(
      words`That selector is the one in ${gate(vector)}.`,
      (await blameGate(failure, vector, GATE_SELECTOR_BYTE)).said,
      own && words`The kernel itself runs with ${register(`CS = ${hex(cpu.selector(CS))}`)}.`,
    ),
    fix: "A gate needs the selector of the kernel's code segment (its index times 8) in the GDT that is loaded now. A boot loader's GDT may have any order.",
  };
}

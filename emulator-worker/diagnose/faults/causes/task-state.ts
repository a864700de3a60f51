/** A handler's stack that the TSS should supply, and does not. */

import { DESCRIPTOR_BYTES } from '../../../arch/descriptor-layout.ts';
import { VECTOR } from '../../../arch/registers.ts';
import { type TssField, tss32Layout, tss64Layout } from '../../../arch/tss.ts';
import { type Words, words } from '../../finding.ts';
import { gate, hex, sentences } from '../../phrases.ts';
import { blameLinear } from '../blame.ts';
import { badAddress, type Cause, type Failure, type Moment } from '../failure.ts';
import { gateFor } from '../frame.ts';
import { distance, isBacked, peek, physicalOf } from '../memory.ts';
import { slotAddress, stackSlot, tssLink } from '../names.ts';
import { BELOW_POINTER, isWritable, STACK_TOP } from './stacks.ts';

const BASE_BYTE = 2;

/** The field of the TSS that supplies the stack for a vector's handler, if one does. */
function stackField({ cpu, step }: Moment, vector: number): { name: string; field: TssField } | undefined {
  const ist = gateFor(cpu, vector)?.ist ?? 0;
  if (ist > 0) return { name: `IST${ist}`, field: tss64Layout.interruptStacks[ist - 1] };
  if (step.cpl === 0) return undefined;
  if (cpu.longModeActive) return { name: 'RSP0', field: tss64Layout.privilegeStacks[0] };
  return { name: 'ESP0', field: tss32Layout.stacks[0].pointer };
}

function needOf({ step }: Moment, vector: number, name: string): Words {
  const link = tssLink(`${name} of the TSS`);
  return name.startsWith('IST')
    ? words`${gate(vector)} asks for the stack ${link}`
    : words`Coming from ring ${step.cpl}, the processor takes the kernel's stack from ${link}`;
}

/** The TSS names a stack that is mapped, but not to RAM: no check fails, and all that is pushed is lost. */
export async function stackWithoutRam(now: Moment): Promise<Cause | undefined> {
  const { cpu, trap } = now;
  const source = stackField(now, trap.vector);
  if (!source) return undefined;
  const { name, field } = source;
  const location = cpu.tr.base + BigInt(field.offset);
  const value = peek(cpu, location, field.bytes);
  if (value === undefined) return undefined;
  const first = BigInt.asUintN(8 * field.bytes, value - 1n);
  if (physicalOf(cpu, first) === undefined || isBacked(cpu, first)) return undefined;
  return {
    id: name.startsWith('IST') ? 'ist-stack' : 'tss-stack',
    why: sentences(
      words`${needOf(now, trap.vector, name)}, which is ${stackSlot(value)}.`,
      (await blameLinear(now, location, { bytes: field.bytes })).said,
      `There is no RAM below that, at ${hex(first)}, so the frame and all that the handler pushed were lost.`,
    ),
    fix: `Set ${name} to the top of a kernel stack. ${STACK_TOP}`,
  };
}

export async function taskStateStack(failure: Failure): Promise<Cause | undefined> {
  const { cpu, fault, delivering } = failure;
  const [vector] = delivering;
  const source = delivering.length > 0 ? stackField(failure, vector) : undefined;
  if (!source) return undefined;
  const address = badAddress(failure);
  const { name, field } =
    fault.vector === VECTOR.TS && !cpu.longModeActive
      ? { name: 'SS0', field: tss32Layout.stacks[0].selector }
      : source;
  const location = cpu.tr.base + BigInt(field.offset);
  const value = peek(cpu, location, field.bytes);
  const pushed =
    address !== undefined &&
    value !== undefined &&
    BigInt.asUintN(8 * field.bytes, value - address) < BELOW_POINTER;
  const unread = address !== undefined && value === undefined && distance(address, location) < BELOW_POINTER;
  if (!pushed && !unread && fault.vector !== VECTOR.TS && fault.vector !== VECTOR.SS) return undefined;

  const ist = name.startsWith('IST');
  const need = needOf(failure, vector, name);
  if (cpu.tr.selector === 0) {
    return {
      id: 'no-tss',
      why: words`${need}, but no TSS has been loaded.`,
      fix: `Put a TSS in the GDT, set its ${ist || cpu.longModeActive ? name : 'SS0 and ESP0'}, and load it with \`ltr\`.`,
    };
  }
  if (fault.evidence.rule === 'beyond-tss-limit') return undefined;
  if (value === undefined) {
    return {
      id: 'tss-address',
      why: sentences(
        words`${need}, but the TSS, at ${hex(cpu.tr.base)}, is not mapped.`,
        (
          await blameLinear(
            failure,
            slotAddress(cpu, cpu.tr.selector),
            { bytes: DESCRIPTOR_BYTES, byte: BASE_BYTE },
            'Its descriptor',
          )
        ).said,
      ),
      fix: "Check that the descriptor holds every bit of the TSS's linear address, and map the TSS in every address space.",
    };
  }
  const { said, write } = await blameLinear(failure, location, { bytes: field.bytes });
  const padded = field.bytes === 8 ? peek(cpu, location + 4n, 8) : undefined;
  if (padded && BigInt.asUintN(32, value) === 0n && isWritable(failure, padded - 1n)) {
    return {
      id: 'tss-not-packed',
      why: sentences(
        words`${need}, at offset ${hex(field.offset)}, and finds ${hex(value)}. The likely stack, ${stackSlot(padded)}, is 4 bytes further on.`,
        said,
      ),
      fix: 'Declare the TSS `__attribute__((packed))`: its 8-byte fields start at offset 4.',
    };
  }
  const check =
    write.by === 'nobody'
      ? ` If it is set, check that the TSS's descriptor has the right base, which is ${hex(cpu.tr.base)} now.`
      : '';
  const why = sentences(words`${need}, which is ${stackSlot(value)}.`, said);
  if (name === 'SS0') return { id: 'tss-stack', why, fix: `Set SS0 to the kernel's data selector.${check}` };
  const fix = `Set ${name} to the top of a stack that every address space maps. ${STACK_TOP}`;
  if (ist)
    return {
      id: 'ist-stack',
      why,
      fix: `${fix} A gate's IST field counts from 1, so ${name} is \`ist[${Number(name.at(-1)) - 1}]\`.${check}`,
    };
  return { id: 'tss-stack', why, fix: `${fix}${check}` };
}

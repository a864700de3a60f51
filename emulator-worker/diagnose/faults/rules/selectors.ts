/** Why a selector could not be loaded (SDM vol. 3, 5.6 to 5.8 and 8.2). */
import { DESCRIPTOR_BYTES, SYSTEM_TYPE, segmentTypeLayout } from '../../../arch/descriptor-layout.ts';
import { VECTOR } from '../../../arch/registers.ts';
import { decodeSelector, isNullSelector } from '../../../arch/selector.ts';
import type { SegmentRegister } from '../../../cpu/cpu.ts';
import type { Evidence } from '../../../cpu/evidence.ts';
import { isLocal, systemType } from '../../../cpu/system/descriptor-tables.ts';
import { dplOf, RPL } from '../../../cpu/system/segment-register.ts';
import { BUSY_TSS } from '../../../cpu/system/system-segments.ts';
import { type Words, words } from '../../finding.ts';
import { count, hex, listOf, sentences } from '../../phrases.ts';
import { type Blame, blameLinear, whoSet } from '../blame.ts';
import type { Cause, Explanations, Failure } from '../failure.ts';
import { peek } from '../memory.ts';
import { kindOf, slotAddress, slotOf, systemTypeName, tssLink } from '../names.ts';
import { wrongAccess } from './addresses.ts';

/** The byte of a descriptor or gate that holds its type, DPL and P. */
export const ACCESS_BYTE = 5;

const LOAD_RULES: readonly Evidence['rule'][] = [
  'segment-not-present',
  'segment-not-readable',
  'stack-not-writable',
  'not-a-code-segment',
  'code-size-reserved',
  'gate-target-not-64-bit',
  'data-privilege',
  'stack-privilege',
  'stack-selector-privilege',
  'code-privilege',
  'code-selector-privilege',
  'return-inwards',
  'system-segment-type',
];

/** The selector that the processor refused to load, if that is what failed. */
export function refusedSelector({ fault: { evidence } }: Failure): number | undefined {
  if ('selector' in evidence) return evidence.rule === 'sysenter-not-set-up' ? undefined : evidence.selector;
  const isLoad = LOAD_RULES.includes(evidence.rule) && !('offset' in evidence);
  return isLoad && 'segment' in evidence ? evidence.segment.selector : undefined;
}

export async function blameDescriptor(failure: Failure, selector: number): Promise<Blame> {
  const { cpu, past } = failure;
  const address = slotAddress(cpu, selector);
  const last = (): Promise<Blame> =>
    blameLinear(failure, address, { bytes: DESCRIPTOR_BYTES, byte: ACCESS_BYTE }, 'The descriptor');
  const found = await last();
  // The processor sets the accessed bit when it first loads the segment.
  const marked =
    ((found.before ?? 0n) ^ (peek(cpu, address, DESCRIPTOR_BYTES) ?? 0n)) === segmentTypeLayout.accessed.mask;
  return marked && found.step ? past.visit(found.step.at, last) : found;
}

function withoutLdt({ cpu }: Failure, selector: number): Cause | undefined {
  if (!isLocal(selector) || !isNullSelector(cpu.ldtr.selector)) return undefined;
  return {
    id: 'selector-beyond-table',
    why: words`Selector ${hex(selector)} has bit 2 set, so it names ${slotOf(selector)}, and no LDT has been loaded.`,
    fix: 'A selector is the offset of its descriptor in the GDT (the index times 8), plus the privilege level.',
  };
}

/** "Selector 0x10 names GDT[2] = 0x..., a ring 0 data segment". */
function names({ cpu }: Failure, segment: SegmentRegister): Words {
  const slot = slotOf(segment.selector);
  const raw = peek(cpu, slotAddress(cpu, segment.selector), DESCRIPTOR_BYTES) ?? 0n;
  const link = { ...slot, text: `${slot.text} = ${hex(raw)}` };
  return words`Selector ${hex(segment.selector)} names ${link}, which is ${kindOf(segment)}.`;
}

export async function refusal(
  failure: Failure,
  segment: SegmentRegister,
  { id, why, fix }: { id: string; why: string | Words; fix: string },
): Promise<Cause> {
  const { said } = await blameDescriptor(failure, segment.selector);
  return (
    withoutLdt(failure, segment.selector) ?? {
      id,
      why: sentences(names(failure, segment), why),
      who: said,
      fix,
    }
  );
}

function withRpl(selector: number, rpl: number): string {
  return hex((selector & ~RPL) | rpl);
}

/** Either the descriptor's DPL or the selector's RPL is not what the other says. */
function levelAdvice(segment: SegmentRegister, cpl: number, kind: 'code' | 'data'): string {
  const accessByte = (kind === 'code' ? 0x9a : 0x92) | (cpl << 5);
  return `Use the selector of a ring ${cpl} ${kind} segment, or if ${slotOf(segment.selector).text} is meant to be one, give it DPL ${cpl} (access byte ${hex(accessByte)}).`;
}

export const selectorRules: Explanations<
  | 'selector-beyond-table'
  | 'null-code-segment'
  | 'null-stack-segment'
  | 'null-system-segment'
  | 'selector-not-global'
  | 'segment-not-present'
  | 'segment-not-readable'
  | 'stack-not-writable'
  | 'not-a-code-segment'
  | 'code-size-reserved'
  | 'data-privilege'
  | 'stack-privilege'
  | 'stack-selector-privilege'
  | 'code-privilege'
  | 'code-selector-privilege'
  | 'return-inwards'
  | 'system-segment-type'
  | 'upper-half-type'
> = {
  'selector-beyond-table': async (failure, { selector, table }) => {
    const slot = slotOf(selector);
    const { index, table: name } = decodeSelector(selector);
    const halfIn = (index + 1) * DESCRIPTOR_BYTES - 1 <= table.limit;
    const room = Math.floor((table.limit + 1) / DESCRIPTOR_BYTES);
    return (
      withoutLdt(failure, selector) ?? {
        id: 'selector-beyond-table',
        why: words`Selector ${hex(selector)} names ${slot}, which ${halfIn ? 'takes 16 bytes in long mode, and so ends' : 'is'} past the ${name.toUpperCase()}'s limit of ${hex(table.limit)} (room for ${count(room, 'slot')}).`,
        who: await whoSet(failure, `${name}r`),
        fix: "Correct the selector, or load the table with a limit that covers it: the table's size in bytes, less one.",
      }
    );
  },

  'null-code-segment': (_, { selector }) => ({
    id: 'null-selector',
    why: words`The new CS would be ${hex(selector)}, the null selector, which names no segment.`,
    fix: 'Use the selector of a code segment.',
  }),

  'null-stack-segment': ({ fault }, { selector, cpl }) => ({
    id: 'null-selector',
    why: words`The new SS would be ${hex(selector)}, a null selector. Only 64-bit kernel code may do without a stack segment, and this is for ring ${cpl}${fault.vector === VECTOR.TS ? ', from the TSS' : ''}.`,
    fix: `Use the selector of a ring ${cpl} data segment.`,
  }),

  'null-system-segment': (_, { selector }) => ({
    id: 'null-selector',
    why: words`Selector ${hex(selector)} is the null selector, and a TSS is needed here.`,
    fix: "Use the offset of the TSS's descriptor in the GDT, which is its index times 8.",
  }),

  'selector-not-global': (_, { selector }) => ({
    id: 'wrong-descriptor-type',
    why: words`Selector ${hex(selector)} has bit 2 set, so it names ${slotOf(selector)}, but a TSS or an LDT must be described in the GDT.`,
    fix: "Use the descriptor's offset in the GDT, which is its index times 8.",
  }),

  'segment-not-present': (failure, { segment }) =>
    refusal(failure, segment, {
      id: 'segment-not-present',
      why: 'Its P bit is clear, so it cannot be loaded.',
      fix: 'Set P (0x80 in the access byte).',
    }),

  'segment-not-readable': (failure, { segment, register }) =>
    register === undefined
      ? refusal(failure, segment, {
          id: 'wrong-descriptor-type',
          why: 'DS, ES, FS and GS take only a data segment or readable code.',
          fix: 'Use the selector of a data segment, or correct the descriptor (access byte 0x92, or 0xf2 for ring 3).',
        })
      : wrongAccess(failure, register, segment, 'read'),

  'stack-not-writable': (failure, { segment }) =>
    refusal(failure, segment, {
      id: 'wrong-descriptor-type',
      why: 'SS takes only a writable data segment.',
      fix: 'Use the selector of one, or correct the descriptor (access byte 0x92, or 0xf2 for ring 3).',
    }),

  'not-a-code-segment': (failure, { segment }) =>
    refusal(failure, segment, {
      id: 'wrong-descriptor-type',
      why: 'CS takes only a code segment.',
      fix: 'Use the selector of one, or correct the descriptor (access byte 0x9a, or 0xfa for ring 3).',
    }),

  'code-size-reserved': (failure, { segment }) =>
    refusal(failure, segment, {
      id: 'code-segment-size',
      why: 'It has both L (64-bit) and D (32-bit) set, and that pair is reserved.',
      fix: 'Clear D in a 64-bit code segment: its flags are 0xa, not 0xe.',
    }),

  'data-privilege': (failure, { segment, cpl }) =>
    refusal(failure, segment, {
      id: 'segment-privilege',
      why: `Its DPL must be at least the current ring (${cpl}) and the selector's RPL (${segment.selector & RPL}).`,
      fix: levelAdvice(segment, Math.max(cpl, segment.selector & RPL), 'data'),
    }),

  'stack-privilege': (failure, { segment, cpl }) =>
    refusal(failure, segment, {
      id: 'segment-privilege',
      why: `The DPL of SS must equal the ring that will use it, which is ${cpl}.`,
      fix: levelAdvice(segment, cpl, 'data'),
    }),

  'stack-selector-privilege': (failure, { segment, cpl }) =>
    refusal(failure, segment, {
      id: 'segment-privilege',
      why: `The RPL of SS (the selector's low two bits) is ${segment.selector & RPL}, but must equal the ring that will use it, which is ${cpl}.`,
      fix:
        dplOf(segment) === cpl
          ? `Use selector ${withRpl(segment.selector, cpl)}.`
          : `Use a ring ${cpl} data segment, with RPL ${cpl} in its selector. SS changes ring only together with CS, as in \`iret\`.`,
    }),

  'code-privilege': (failure, { segment, cpl }) => {
    const returns =
      ['iret', 'retf'].includes(failure.step.code?.mnemonic ?? '') && !failure.delivering.length;
    const outwards = dplOf(segment) > cpl;
    const otherWay = outwards
      ? `A jump, a call or a gate cannot lead to a less privileged ring: use \`iret\` for that, and a ring ${cpl} code segment here.`
      : 'Only an interrupt, a call gate or a system call leads to a more privileged ring.';
    const rplAdvice = outwards
      ? `To go to ring ${dplOf(segment)}, use selector ${withRpl(segment.selector, dplOf(segment))}.`
      : levelAdvice(segment, cpl, 'code');
    return refusal(failure, segment, {
      id: 'segment-privilege',
      why: returns
        ? `Its DPL must equal the selector's RPL (the low two bits), which is ${cpl}.`
        : `It would run in ring ${cpl}, and its DPL must equal that.`,
      fix: returns ? rplAdvice : otherWay,
    });
  },

  'code-selector-privilege': (failure, { segment, cpl }) =>
    refusal(failure, segment, {
      id: 'segment-privilege',
      why: `The selector asks for ring ${segment.selector & RPL}, but a far jump or call stays in ring ${cpl}.`,
      fix: 'Enter user mode with `iret` or `sysret`.',
    }),

  'return-inwards': (failure, { segment, cpl }) =>
    refusal(failure, segment, {
      id: 'segment-privilege',
      why: `A return cannot go from ring ${cpl} to the more privileged ring ${segment.selector & RPL}.`,
      fix: 'Enter the kernel with `int` or `syscall`.',
    }),

  'system-segment-type': (failure, { segment, types }) =>
    BUSY_TSS.includes(systemType(segment)) && types.includes(SYSTEM_TYPE.tss)
      ? refusal(failure, segment, {
          id: 'tss-busy',
          why: words`Loading ${tssLink('a TSS')} marks it busy, and a busy one cannot be loaded again.`,
          fix: 'Give the descriptor type 9 (access byte 0x89), load it once, and give each processor a TSS of its own.',
        })
      : refusal(failure, segment, {
          id: 'wrong-descriptor-type',
          why: words`It must be ${listOf(types.map(systemTypeName), 'or')}.`,
          fix: `Check the selector, and that the descriptor's access byte is ${hex(0x80 | types[0])}.`,
        }),

  'upper-half-type': async (failure, { upper: { segment } }) => ({
    id: 'system-descriptor-size',
    why: sentences(
      words`In long mode ${slotOf(segment.selector)} takes 16 bytes, but its second half, ${slotOf(segment.selector + DESCRIPTOR_BYTES)}, looks like a descriptor of its own.`,
      (await blameDescriptor(failure, segment.selector + DESCRIPTOR_BYTES)).said,
    ),
    fix: 'Give it two slots. The second holds bits 63 to 32 of the address, and then zeros.',
  }),
};

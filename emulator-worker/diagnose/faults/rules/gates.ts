/** Why a handler could not be entered through the IDT, a gate or the TSS (SDM vol. 3, 6.10 to 6.14). */

import { fromHalves } from '../../../arch/bit-layout.ts';
import { DESCRIPTOR_BYTES } from '../../../arch/descriptor-layout.ts';
import { tss32Layout } from '../../../arch/tss.ts';
import type { EvidenceOf } from '../../../cpu/evidence.ts';
import { dplOf } from '../../../cpu/system/segment-register.ts';
import { type Words, words } from '../../finding.ts';
import { count, gate, hex, listOf, register, sentences, vectorNumber } from '../../phrases.ts';
import { lastWrittenBy } from '../../writers.ts';
import { type Blame, blameLinear, registerWrite, whoSet } from '../blame.ts';
import type { Cause, Explanations, Failure } from '../failure.ts';
import { gateAddress, gateBytes } from '../frame.ts';
import { kindOf, tssLink } from '../names.ts';
import { ACCESS_BYTE, refusal } from './selectors.ts';

export function blameGate(failure: Failure, vector: number, byte = ACCESS_BYTE): Promise<Blame> {
  const field = { bytes: DESCRIPTOR_BYTES, byte };
  return blameLinear(failure, gateAddress(failure.cpu, vector), field, `Gate ${vectorNumber(vector)}`);
}

/** "IDT gate 14 is", "IDT gates 14 and 8 are". */
function gatesAre({ delivering }: Failure, vector: number): Words {
  const vectors = [...new Set(delivering)];
  if (vectors.length < 2) return words`${gate(vector)} is`;
  return words`IDT gates ${listOf(vectors.map((each) => gate(each, vectorNumber(each))))} are`;
}

/** Outside real mode, an IDT at address 0 that nobody loaded there is what the BIOS or the loader left. */
export async function noIdt(failure: Failure): Promise<Cause | undefined> {
  const { cpu, trap } = failure;
  const { base, limit } = cpu.idtr;
  if (base !== 0n || cpu.mode === 'real' || ![0, 0x3ff, 0xffff].includes(limit)) return undefined;
  const write = await registerWrite(failure, 'idtr');
  const state = limit === 0 ? 'has a limit of 0' : "still names real mode's vector table at address 0";
  return {
    id: 'no-idt',
    why: sentences(
      words`There is no IDT: ${register('IDTR')} ${state}.`,
      write.by !== 'nobody' && (await lastWrittenBy(failure, write)),
    ),
    fix:
      trap.source === 'interrupt'
        ? 'Keep interrupts off (`cli`) until an IDT has been loaded with `lidt`.'
        : 'Load one with `lidt`, with gates for vectors 0 to 31, so that a handler can report faults.',
  };
}

async function missingGate(failure: Failure, vector: number, state: string): Promise<Cause> {
  const { write, said } = await blameGate(failure, vector);
  const them = new Set(failure.delivering).size > 1 ? 'each' : 'it';
  return {
    id: 'gate-missing',
    why: words`${gatesAre(failure, vector)} ${state}.`,
    who: write.by === 'nobody' ? undefined : said,
    fix: `Give ${them} a handler, in a gate whose type byte is 0x8e (present, interrupt gate).`,
  };
}

async function gateType(failure: Failure, { vector, gate: entry }: EvidenceOf<'gate-type'>): Promise<Cause> {
  const raw = fromHalves(entry.high, entry.low);
  if (raw === 0n) return missingGate(failure, vector, 'empty');
  const typeByte = Number(BigInt.asUintN(8, raw >> BigInt(8 * ACCESS_BYTE)));
  return {
    id: 'gate-type',
    why: sentences(
      words`${gate(vector)} = ${hex(raw)} is no gate that an interrupt can use: its type byte, ${hex(typeByte)}, makes it ${kindOf(entry.segment)}.`,
      (await blameGate(failure, vector)).said,
    ),
    fix: `Byte 5 of a gate is 0x8e for an interrupt gate or 0x8f for a trap gate. Check the order of the structure's fields, and that it has ${gateBytes(failure.cpu)} bytes.`,
  };
}

async function tssTooSmall(failure: Failure, limit: number, needed: string): Promise<Cause> {
  return {
    id: 'tss-limit',
    why: sentences(
      words`${tssLink('The TSS')} has a limit of ${hex(limit)}, too small to hold ${needed}.`,
      await whoSet(failure, 'tr'),
    ),
    fix: `Set the limit in its descriptor to at least ${hex(tss32Layout.bytes - 1)} before \`ltr\`.`,
  };
}

export const gateRules: Explanations<
  | 'vector-beyond-idt'
  | 'gate-type'
  | 'gate-not-present'
  | 'gate-privilege'
  | 'gate-target-not-64-bit'
  | 'virtual-8086-handler-privilege'
  | 'beyond-tss-limit'
  | 'tss-too-small'
  | 'nested-task-in-long-mode'
  | 'double-fault'
> = {
  'vector-beyond-idt': async (failure, { vector, idtr }) => {
    const bytes = gateBytes(failure.cpu);
    return (
      (await noIdt(failure)) ?? {
        id: 'idt-limit',
        why: sentences(
          words`${gatesAre(failure, vector)} past the IDT's limit of ${hex(idtr.limit)}, which leaves room for ${count(Math.floor((idtr.limit + 1) / bytes), 'gate')} of ${bytes} bytes.`,
          await whoSet(failure, 'idtr'),
        ),
        fix: `The limit is the table's size in bytes, less one: ${hex(256 * bytes - 1)} for all 256 gates.`,
      }
    );
  },

  'gate-type': async (failure, evidence) => (await noIdt(failure)) ?? gateType(failure, evidence),

  'gate-not-present': (failure, { vector }) => missingGate(failure, vector, 'not present'),

  'gate-privilege': async (failure, evidence) => {
    if ('segment' in evidence) {
      return refusal(failure, evidence.segment, {
        id: 'gate-privilege',
        why: `Its DPL is ${dplOf(evidence.segment)}, and must be at least the current ring (${evidence.cpl}) and the selector's RPL.`,
        fix: 'Raise its DPL if this code may use it.',
      });
    }
    const { vector, cpl } = evidence;
    return {
      id: 'gate-privilege',
      why: sentences(
        words`${gate(vector)} has DPL ${dplOf(evidence.gate.segment)}, so code in ring ${cpl} may not raise it with \`int\`.`,
        (await blameGate(failure, vector)).said,
      ),
      fix: 'For a system call, give the gate DPL 3 (type byte 0xee).',
    };
  },

  'gate-target-not-64-bit': (failure, { segment }) =>
    refusal(failure, segment, {
      id: 'code-segment-size',
      why: 'In long mode a gate must lead to 64-bit code.',
      fix: "Put the selector of the kernel's 64-bit code segment (L set) in the gate.",
    }),

  'virtual-8086-handler-privilege': (failure, { segment }) =>
    refusal(failure, segment, {
      id: 'segment-privilege',
      why: 'An interrupt in virtual-8086 mode must be handled in ring 0.',
      fix: 'Put the selector of a ring 0 code segment that is not conforming in the gate.',
    }),

  'beyond-tss-limit': (failure, { tss, offset }) =>
    tssTooSmall(failure, tss.limit, `the field at offset ${hex(offset)}`),

  'tss-too-small': (failure, { tss }) =>
    refusal(failure, tss, {
      id: 'tss-limit',
      why: `Its limit of ${hex(tss.limit)} is too small to hold a task's registers.`,
      fix: `Set the limit to at least ${hex(tss32Layout.bytes - 1)}.`,
    }),

  'nested-task-in-long-mode': ({ cpu }) => ({
    id: 'nested-task-flag',
    why: words`${register(`RFLAGS = ${hex(cpu.rflags)}`)} has NT set, which asks \`iret\` to switch tasks, and long mode has no task switches.`,
    fix: "Keep NT (bit 14) out of flags that `popf` or `iret` load, and put it in `syscall`'s flag mask.",
  }),

  'double-fault': () => ({
    id: 'double-fault',
    why: ['A second fault arose while the processor was entering the handler of the first.'],
    fix: 'Mend the first fault.',
  }),
};

import { PAGE_BYTES } from '../../../bus/ram.ts';
import { RCX } from '../../../cpu/decode/instruction.ts';
import { MSR } from '../../../cpu/system/msrs.ts';
import { words } from '../../finding.ts';
import { gate, hex, moment, place, sentences } from '../../phrases.ts';
import { whoSet } from '../blame.ts';
import type { Cause, Failure, Insight } from '../failure.ts';
import { gateAddress, gateFor } from '../frame.ts';
import { isBacked, peek } from '../memory.ts';
import { blameGate } from '../rules/gates.ts';
import { ran } from '../step.ts';
import { interruptReturn } from './interrupt-return.ts';
import { functionReturn } from './returns.ts';
import { stackWithoutMemory } from './stacks.ts';
import { holderOf, originOf } from './value-origin.ts';

export async function throughGate(failure: Failure, vector: number, target: bigint): Promise<Cause> {
  const { cpu, symbols, step } = failure;
  const { said, step: writer = step } = await blameGate(failure, vector, 0);
  const led = words`At ${moment(symbols, step)} the processor went through ${gate(vector)}, whose handler address is ${hex(target)}`;
  const upper = cpu.longModeActive && peek(cpu, gateAddress(cpu, vector) + 8n, 8);
  if (upper && (upper >> 40n) % 256n === 0x8en) {
    return {
      id: 'gate-size',
      why: sentences(words`${led}. Its second half looks like another gate.`, said),
      fix: 'In long mode a gate has 16 bytes, not 8: bits 63 to 32 of the address follow, and then 4 bytes of zeros.',
    };
  }
  const offset = gateFor(cpu, vector)?.offset;
  // The kernel's own code shows which upper bits a handler's address should have.
  for (const bits of offset ? [32, 16] : []) {
    const whole = writer.address - BigInt.asUintN(bits, writer.address) + target;
    const isCode = isBacked(cpu, whole) && peek(cpu, whole, 2) !== 0n;
    if (target >> BigInt(bits) || whole === target || !isCode) continue;
    return {
      id: 'gate-offset-truncated',
      why: sentences(
        words`${led}. That is likely just the low ${bits} bits of ${place(symbols, whole)}, at ${hex(whole)}.`,
        said,
      ),
      fix: `A gate holds the address in pieces: bits 15 to 0, bits 31 to 16${cpu.longModeActive ? ', and bits 63 to 32' : ''}. Fill in each, from a variable wide enough for the whole.`,
    };
  }
  return {
    id: 'gate-offset',
    why: sentences(words`${led}.`, said),
    fix: "Put the handler's address in the gate, and check the shifts that split it into pieces.",
  };
}

async function throughPointer(failure: Failure, target: bigint): Promise<Insight> {
  const { step, symbols } = failure;
  const holder = holderOf(step, step.code?.operands[0]);
  const origin = holder === undefined ? undefined : await originOf(failure, holder, 'The pointer');
  if (origin?.cause) return origin.cause;
  const why = sentences(
    words`The instruction at ${moment(symbols, step)} ${ran(step, 'call') ? 'called' : 'jumped'} through a pointer, which was ${hex(target)}.`,
    origin?.said,
  );
  if (target < PAGE_BYTES)
    return {
      id: 'null-function-pointer',
      why,
      fix: 'Set the pointer before it is called, or test it first.',
    };
  return {
    id: 'bad-function-pointer',
    why,
    fix: 'Check that pointer, and any index that chose it. If it is right, the code has not been loaded or mapped there.',
  };
}

/** The failure's step is a transfer that went to `target`. Undefined if nothing is wrong with the transfer. */
export async function transfer(failure: Failure, target: bigint): Promise<Insight | undefined> {
  const { step, symbols } = failure;
  if (step.trap) return throughGate(failure, step.trap.vector, target);
  if (ran(step, 'ret')) return stackWithoutMemory(failure) ?? functionReturn(failure);
  if (ran(step, 'iret')) return stackWithoutMemory(failure) ?? interruptReturn(failure);
  if (ran(step, 'call', 'jmp') && step.code?.operands[0].kind !== 'relative')
    return throughPointer(failure, target);
  if (ran(step, 'syscall', 'sysenter')) {
    const [name, msr] = ran(step, 'syscall') ? ['LSTAR', MSR.lstar] : ['SYSENTER_EIP', MSR.sysenterEip];
    return {
      id: 'syscall-entry',
      why: sentences(
        words`The system call at ${moment(symbols, step)} jumped to the address in ${name}, which is ${hex(target)}.`,
        await whoSet(failure, msr, name),
      ),
      fix: `Write the whole address of the kernel's entry code to MSR ${hex(msr)}: the low half in EAX, the high half in EDX.`,
    };
  }
  if (!ran(step, 'sysret')) return undefined;
  const origin = await originOf(failure, RCX, 'That');
  return {
    id: 'sysret-address',
    why: sentences(
      words`The \`sysret\` at ${moment(symbols, step)} returns to the address in RCX, which was ${hex(target)}.`,
      origin?.said,
    ),
    fix: '`syscall` leaves the return address in RCX and the flags in R11, and any C function may change both: save and restore them.',
  };
}

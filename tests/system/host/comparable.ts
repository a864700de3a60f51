/** What cannot be compared with the host, and why. */
import type { Instruction } from '../../../emulator-worker/cpu/decode/instruction.ts';
import { HOST_IS_INTEL } from './features.ts';

const REASONS = {
  'the result names the processor': 'cpuid xgetbv',
  'the result is a time or a count': 'rdtsc rdtscp rdpmc',
  "the result is the host kernel's own state, or its imitation under UMIP": 'sgdt sidt sldt str smsw',
  'it would enter the host kernel': 'syscall sysenter',
  'not every host has protection keys, and a write could lock the runner out of its memory': 'rdpkru wrpkru',
  'it is privileged, and AMD has it in legacy mode only': 'sysexit',
};

/** The mnemonics that have no case, each with its reason. */
export const NOT_COMPARED = new Map(
  Object.entries(REASONS).flatMap(([reason, names]) =>
    names.split(' ').map((name) => [name, reason] as const),
  ),
);

const LINUX_SYSTEM_CALL = 0x80;

function differsOnAmd({ mnemonic, operands, operandSize, opcode }: Instruction): boolean {
  const [first] = operands;
  // AMD has no far pointer with a 64-bit offset.
  if (/^(callf|jmpf|l[sfg]s)$/.test(mnemonic)) return operandSize === 8;
  // AMD reads 32 bits even for a 16-bit destination.
  if (mnemonic === 'movsxd') return operandSize === 2;
  // AMD raises #UD for the register forms of 0F 0D.
  return mnemonic === 'nop' && opcode === 0x0d && first.kind === 'register';
}

export function isComparable(instruction: Instruction): boolean {
  const { mnemonic, operands, operandSize } = instruction;
  const [first] = operands;
  if (mnemonic === 'int' && first.kind === 'immediate')
    return (Number(first.value) & 0xff) !== LINUX_SYSTEM_CALL;
  // The result is undefined.
  if (mnemonic === 'bswap') return operandSize !== 2;
  return HOST_IS_INTEL || !differsOnAmd(instruction);
}

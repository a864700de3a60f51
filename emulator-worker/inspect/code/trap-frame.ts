/** Reads what the processor pushes when it takes a trap (SDM vol. 3, 6.12.1 and 6.14.2). */
import { RFLAGS } from '../../arch/registers.ts';
import { decodeSelector } from '../../arch/selector.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import { RSP } from '../../cpu/decode/instruction.ts';
import { type Activation, descriptorOf } from './activation.ts';

const DEFINED_FLAGS = BigInt(Object.values(RFLAGS).reduce((all: number, flag) => all | flag, 0));
const SELECTOR_BITS = 16;
const PARAGRAPH = 16n;

/**
 * The activation that an `iret` would go back to, or undefined if these words are no trap frame.
 * `word(0)` is at `sp`, and the handler's registers are taken to be the interrupted code's again.
 */
export function interruptedBy(
  cpu: Cpu,
  handler: Activation,
  sp: bigint,
  word: (index: number) => bigint | undefined,
): Activation | undefined {
  const [ip, cs, flags] = [word(0), word(1), word(2)];
  if (ip === undefined || cs === undefined || flags === undefined) return undefined;
  if (!(flags & BigInt(RFLAGS.ONE)) || flags & ~DEFINED_FLAGS) return undefined;
  const selectorIn = (value = 0n): number => Number(BigInt.asUintN(SELECTOR_BITS, value));
  const resume = (place: Partial<Activation>, newSp: bigint | undefined): Activation => ({
    ...handler,
    ...place,
    ip,
    registers: handler.registers.with(RSP, newSp),
    waitsFor: 'trap',
  });
  const sameStack = sp + BigInt((3 * handler.bits) / 8);
  if (!cpu.protectedMode) return resume({ codeBase: cs * PARAGRAPH }, sameStack);
  if (flags & BigInt(RFLAGS.VM)) {
    const [codeBase, stackBase] = [cs, word(4)].map((value) => BigInt(selectorIn(value)) * PARAGRAPH);
    return resume({ bits: 16, ring: 3, codeBase, stackBase }, word(3));
  }

  const code = descriptorOf(cpu, selectorIn(cs));
  const ring = decodeSelector(selectorIn(cs)).rpl;
  if (code?.kind !== 'code' || ring < handler.ring || (code.dpl !== ring && !code.conforming))
    return undefined;
  if (cpu.longModeActive && code.long)
    return resume({ bits: 64, ring, codeBase: 0n, stackBase: 0n }, word(3));
  const place = { bits: code.big ? 32 : 16, ring, codeBase: code.base } as const;
  // Outside long mode, SS and ESP are pushed only with a change of ring.
  if (!cpu.longModeActive && ring === handler.ring) return resume(place, sameStack);
  const stack = descriptorOf(cpu, selectorIn(word(4)));
  return stack?.kind === 'data' ? resume({ ...place, stackBase: stack.base }, word(3)) : undefined;
}

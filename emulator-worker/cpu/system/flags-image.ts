/** Which flags a program may load from an image on its stack (SDM vol. 2, POPF and IRET). */
import { ARITHMETIC_FLAGS, RFLAGS } from '../../arch/registers.ts';
import type { Cpu } from '../cpu.ts';
import type { Size } from '../decode/instruction.ts';

export const UNPRIVILEGED_FLAGS =
  ARITHMETIC_FLAGS | RFLAGS.TF | RFLAGS.DF | RFLAGS.NT | RFLAGS.AC | RFLAGS.ID;
const VIRTUAL_INTERRUPT_FLAGS = RFLAGS.VIF | RFLAGS.VIP;
export const ALL_FLAGS =
  UNPRIVILEGED_FLAGS | RFLAGS.IF | RFLAGS.IOPL | RFLAGS.RF | RFLAGS.VM | VIRTUAL_INTERRUPT_FLAGS;

/** RFLAGS after an IRET at the present privilege level. */
export function flagsAfterReturn(cpu: Cpu, image: number, size: Size): number {
  let writable = UNPRIVILEGED_FLAGS | RFLAGS.RF;
  if (cpu.cpl <= cpu.iopl) writable |= RFLAGS.IF;
  if (cpu.cpl === 0) writable |= RFLAGS.IOPL | (cpu.protectedMode ? VIRTUAL_INTERRUPT_FLAGS : 0);
  if (size === 2) writable &= 0xffff;
  return (cpu.systemFlags & ~writable) | (image & writable);
}

/** The fast ways in and out of a kernel. They load fixed descriptors, and never look at the GDT. */
import { ATTRIBUTE, DESCRIPTOR_BYTES } from '../../arch/descriptor-layout.ts';
import { CR0, EFER, RFLAGS } from '../../arch/registers.ts';
import { isNullSelector } from '../../arch/selector.ts';
import type { Cpu } from '../cpu.ts';
import { RCX, RDX, RSP, type Size, SS } from '../decode/instruction.ts';
import { generalProtection, invalidOpcode } from '../fault.ts';
import { linearOf } from '../mmu/linear.ts';
import { DR6 } from './debug-registers.ts';
import { ALL_FLAGS } from './flags-image.ts';
import { MSR, storedMsr } from './msrs.ts';
import { enterCode } from './segment-loads.ts';
import { CODE_ATTRIBUTES, DATA_ATTRIBUTES, flatSegment, RPL } from './segment-register.ts';

const R11 = 11;
const STAR = { kernelShift: 32n, userShift: 48n } as const;
const SLOT = DESCRIPTOR_BYTES;

function selectorOf(value: bigint): number {
  return Number(BigInt.asUintN(16, value));
}

function enterFlat(cpu: Cpu, code: number, stack: number, rip: bigint, cpl: number, long: boolean): void {
  cpu.setSegment(SS, flatSegment(stack & 0xffff, DATA_ATTRIBUTES | ATTRIBUTE.big, cpl));
  const segment = flatSegment(code & 0xffff, CODE_ATTRIBUTES | (long ? ATTRIBUTE.long : ATTRIBUTE.big), cpl);
  enterCode(cpu, segment, long ? rip : BigInt.asUintN(32, rip), cpl);
}

/** For these two, it is the new TF that decides on a single-step trap. */
function setFlags(cpu: Cpu, rflags: number): void {
  cpu.rflags = rflags;
  cpu.debug.pending = (cpu.debug.pending & ~DR6.BS) | (rflags & RFLAGS.TF ? DR6.BS : 0);
}

function requireSyscallEnabled({ efer }: Cpu): void {
  if (!(efer & EFER.SCE)) throw invalidOpcode({ rule: 'syscall-disabled', efer });
}

export function requireKernel({ cpl }: Cpu): void {
  if (cpl > 0) throw generalProtection(0, { rule: 'privileged-instruction', cpl });
}

/** Compatibility mode follows AMD once the kernel has given it an entry point, and Intel (#UD) until then. */
function syscallTarget(cpu: Cpu): bigint {
  const { mode } = cpu;
  if (mode === 'long') return storedMsr(cpu, MSR.lstar);
  const target = storedMsr(cpu, MSR.cstar);
  if (mode === 'compatibility' && target !== 0n) return target;
  throw invalidOpcode({ rule: 'syscall-outside-64-bit-code', mode });
}

export function syscall(cpu: Cpu): void {
  requireSyscallEnabled(cpu);
  const target = syscallTarget(cpu);
  const { rflags } = cpu;
  const kernel = selectorOf(storedMsr(cpu, MSR.star) >> STAR.kernelShift);
  cpu.setRegister(RCX, cpu.nextRip);
  cpu.set32(R11, rflags);
  setFlags(cpu, rflags & ~Number(storedMsr(cpu, MSR.flagMask)));
  enterFlat(cpu, kernel & ~RPL, kernel + SLOT, target, 0, true);
}

/** STAR names the 32-bit user code; the stack must follow it in the GDT, and then the 64-bit code. */
export function sysret(cpu: Cpu, size: Size): void {
  requireSyscallEnabled(cpu);
  requireKernel(cpu);
  const long = size === 8;
  const rip = cpu.register(RCX);
  if (long) linearOf(rip);
  const user = selectorOf(storedMsr(cpu, MSR.star) >> STAR.userShift) | RPL;
  setFlags(cpu, cpu.get32(R11) & ALL_FLAGS & ~(RFLAGS.RF | RFLAGS.VM));
  enterFlat(cpu, long ? user + 2 * SLOT : user, user + SLOT, rip, 3, long);
}

function sysenterSelector(cpu: Cpu): number {
  const selector = selectorOf(storedMsr(cpu, MSR.sysenterCs));
  if (!(cpu.cr0 & CR0.PE) || isNullSelector(selector))
    throw generalProtection(0, { rule: 'sysenter-not-set-up', selector });
  return selector;
}

export function sysenter(cpu: Cpu): void {
  const kernel = sysenterSelector(cpu) & ~RPL;
  const long = cpu.longModeActive;
  cpu.systemFlags &= ~(RFLAGS.VM | RFLAGS.IF);
  cpu.setRegister(RSP, storedMsr(cpu, MSR.sysenterEsp), long ? 8 : 4);
  enterFlat(cpu, kernel, kernel + SLOT, storedMsr(cpu, MSR.sysenterEip), 0, long);
}

export function sysexit(cpu: Cpu, size: Size): void {
  const long = size === 8;
  const user = (sysenterSelector(cpu) + (long ? 4 : 2) * SLOT) | RPL;
  requireKernel(cpu);
  const [rip, rsp] = [cpu.register(RDX), cpu.register(RCX)];
  if (long) for (const address of [rip, rsp]) linearOf(address);
  cpu.setRegister(RSP, rsp, long ? 8 : 4);
  enterFlat(cpu, user, user + SLOT, rip, 3, long);
}

/** Changing a register by hand, under the rules that an instruction would have to keep. */
import { RFLAGS } from '../../arch/registers.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import { isCanonical } from '../../cpu/mmu/linear.ts';
import { setEfer, writeControlRegister } from '../../cpu/system/control-registers.ts';

/** In the order in which instructions number them. */
const GENERAL = [
  ...(['rax', 'rcx', 'rdx', 'rbx', 'rsp', 'rbp', 'rsi', 'rdi'] as const),
  ...(['r8', 'r9', 'r10', 'r11', 'r12', 'r13', 'r14', 'r15'] as const),
] as const;
const CONTROL = { cr0: 0, cr2: 2, cr3: 3, cr4: 4 } as const;

export const EDITABLE_REGISTERS = [...GENERAL, 'rip', 'rflags', 'cr0', 'cr2', 'cr3', 'cr4', 'efer'] as const;
export type EditableRegister = (typeof EDITABLE_REGISTERS)[number];

/** Virtual-8086 mode can be entered and left only together with all the segment registers. */
const EDITABLE_FLAGS = Object.values(RFLAGS).reduce((all: number, flag) => all | flag, 0) & ~RFLAGS.VM;

/** Throws the `Fault` with which the processor refuses the value. */
export function setRegister(cpu: Cpu, name: EditableRegister, value: bigint): void {
  switch (name) {
    case 'rip':
      if (cpu.mode === 'long' ? isCanonical(value) : value === BigInt.asUintN(32, value)) cpu.rip = value;
      break;
    case 'rflags':
      cpu.rflags = (Number(BigInt.asUintN(32, value)) & EDITABLE_FLAGS) | (cpu.rflags & RFLAGS.VM);
      break;
    case 'efer':
      setEfer(cpu, value);
      break;
    case 'cr0':
    case 'cr2':
    case 'cr3':
    case 'cr4':
      writeControlRegister(cpu, CONTROL[name], value);
      break;
    default:
      cpu.setRegister(GENERAL.indexOf(name), value);
  }
}

/** Registers by name. A change by hand keeps the rules that an instruction would have to keep. */
import { RFLAGS } from '../../arch/registers.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import { CS, DS, ES, FS, GENERAL_REGISTER_NAMES, GS, SS } from '../../cpu/decode/instruction.ts';
import { MXCSR_WRITABLE } from '../../cpu/float/sse/mxcsr.ts';
import { occupiedRegisters, tagWord } from '../../cpu/float/x87/environment-image.ts';
import { type Environment, type Pointer, X87 } from '../../cpu/float/x87/registers.ts';
import { FILE } from '../../cpu/layout.ts';
import { isCanonical } from '../../cpu/mmu/linear.ts';
import { readControlRegister, setEfer, writeControlRegister } from '../../cpu/system/control-registers.ts';
import { MSR, readMsr, writeMsr } from '../../cpu/system/msrs.ts';
import {
  codeAtLevel,
  dataSegment,
  paragraphSegment,
  readTarget,
  requireCodeFor,
  stackSegment,
} from '../../cpu/system/segment-loads.ts';
import type { SegmentRegister } from '../../cpu/system/segment-register.ts';

interface Access {
  get(cpu: Cpu): bigint | number;
  set(cpu: Cpu, value: bigint): void;
}

export const STACK_REGISTERS = ['st0', 'st1', 'st2', 'st3', 'st4', 'st5', 'st6', 'st7'] as const;
export const XMM_REGISTERS = [
  ...(['xmm0', 'xmm1', 'xmm2', 'xmm3', 'xmm4', 'xmm5', 'xmm6', 'xmm7'] as const),
  ...(['xmm8', 'xmm9', 'xmm10', 'xmm11', 'xmm12', 'xmm13', 'xmm14', 'xmm15'] as const),
] as const;

/** Virtual-8086 mode can be entered and left only together with all the segment registers. */
const EDITABLE_FLAGS = Object.values(RFLAGS).reduce((all: number, flag) => all | flag, 0) & ~RFLAGS.VM;

const word = (value: bigint): number => Number(BigInt.asUintN(16, value));

function segmentFor(cpu: Cpu, index: number, selector: number): SegmentRegister {
  if (!cpu.protectedMode) return paragraphSegment(cpu, index, selector);
  if (index === SS) return stackSegment(cpu, selector, cpu.cpl, cpu.mode === 'long');
  if (index !== CS) return dataSegment(cpu, selector);
  const descriptor = readTarget(cpu, selector);
  requireCodeFor(cpu, descriptor.segment, cpu.cpl);
  return codeAtLevel(cpu, descriptor, cpu.cpl);
}

const segment = (index: number): Access => ({
  get: (cpu) => cpu.selector(index),
  set(cpu, value) {
    cpu.setSegment(index, segmentFor(cpu, index, word(value)));
    cpu.refreshMode();
    if (cpu.mode !== 'long') cpu.rip = BigInt.asUintN(32, cpu.rip);
  },
});

const control = (index: number): Access => ({
  get: (cpu) => (index === 2 ? cpu.cr2 : readControlRegister(cpu, index)),
  set: (cpu, value) => writeControlRegister(cpu, index, value),
});

const modelSpecific = (index: number): Access => ({
  get: (cpu) => readMsr(cpu, index),
  set: (cpu, value) => writeMsr(cpu, index, value),
});

function environment(
  get: (x87: X87) => bigint | number,
  change: (value: bigint, old: Environment) => Partial<Environment>,
): Access {
  return {
    get: ({ file }) => get(new X87(file)),
    set({ file }, value) {
      const x87 = new X87(file);
      x87.environment = { ...x87.environment, ...change(value, x87.environment) };
    },
  };
}

const pointer = (which: 'instruction' | 'operand', part: keyof Pointer): Access =>
  environment(
    (x87) => x87.environment[which][part],
    (value, old) => ({ [which]: { ...old[which], [part]: part === 'offset' ? value : word(value) } }),
  );

const SINGLES = {
  rip: {
    get: (cpu) => cpu.rip,
    set(cpu, value) {
      if (cpu.mode === 'long' ? isCanonical(value) : value === BigInt.asUintN(32, value)) cpu.rip = value;
    },
  },
  rflags: {
    get: (cpu) => cpu.rflags,
    set(cpu, value) {
      cpu.rflags = (Number(BigInt.asUintN(32, value)) & EDITABLE_FLAGS) | (cpu.rflags & RFLAGS.VM);
    },
  },
  cr0: control(0),
  cr2: control(2),
  cr3: control(3),
  cr4: control(4),
  cr8: control(8),
  efer: { get: (cpu) => cpu.efer, set: setEfer },
  cs: segment(CS),
  ss: segment(SS),
  ds: segment(DS),
  es: segment(ES),
  fs: segment(FS),
  gs: segment(GS),
  'fs-base': modelSpecific(MSR.fsBase),
  'gs-base': modelSpecific(MSR.gsBase),
  'kernel-gs-base': modelSpecific(MSR.kernelGsBase),
  fcw: environment(
    (x87) => x87.control,
    (value) => ({ control: word(value) }),
  ),
  fsw: environment(
    (x87) => x87.status,
    (value) => ({ status: word(value) }),
  ),
  ftw: environment(tagWord, (value) => ({ occupied: occupiedRegisters(word(value)) })),
  fop: environment(
    (x87) => x87.environment.opcode,
    (value) => ({ opcode: word(value) }),
  ),
  fcs: pointer('instruction', 'selector'),
  fip: pointer('instruction', 'offset'),
  fds: pointer('operand', 'selector'),
  fdp: pointer('operand', 'offset'),
  mxcsr: {
    get: ({ file }) => file.view.getUint32(FILE.mxcsr, true),
    set({ file }, value) {
      if (!(value & ~BigInt(MXCSR_WRITABLE))) file.view.setUint32(FILE.mxcsr, Number(value), true);
    },
  },
} satisfies Record<string, Access>;

function family<Name extends string>(
  names: readonly Name[],
  access: (index: number) => Access,
): Record<Name, Access> {
  return Object.fromEntries(names.map((name, index) => [name, access(index)])) as Record<Name, Access>;
}

const REGISTERS = {
  ...family(GENERAL_REGISTER_NAMES, (index) => ({
    get: (cpu) => cpu.register(index),
    set: (cpu, value) => cpu.setRegister(index, value),
  })),
  ...SINGLES,
  ...family(STACK_REGISTERS, (index) => ({
    get: ({ file }) => new X87(file).bits(index),
    set: ({ file }, value) => new X87(file).setBits(index, value),
  })),
  ...family(XMM_REGISTERS, (index) => {
    const low = FILE.xmm / 8 + 2 * index;
    return {
      get: ({ file }) => (file.quads[low + 1] << 64n) | file.quads[low],
      set: ({ file }, value) => file.quads.set([value, value >> 64n], low),
    };
  }),
};

/** Recordings store these names, so none may ever change. */
export type EditableRegister = keyof typeof REGISTERS;
export const EDITABLE_REGISTERS = Object.keys(REGISTERS) as EditableRegister[];

export function getRegister(cpu: Cpu, name: EditableRegister): bigint {
  return BigInt(REGISTERS[name].get(cpu));
}

/** Throws the `Fault` with which the processor refuses the value. Bits that the register lacks are dropped. */
export function setRegister(cpu: Cpu, name: EditableRegister, value: bigint): void {
  REGISTERS[name].set(cpu, /^(st|xmm)\d/.test(name) ? value : BigInt.asUintN(64, value));
}

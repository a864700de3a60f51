/** Control, debug and model-specific registers, the time-stamp counter and CPUID. */
import { fromHalves, highHalf, lowHalf } from '../../../arch/bit-layout.ts';
import { CR0, CR4 } from '../../../arch/registers.ts';
import type { Cpu } from '../../cpu.ts';
import { RAX, RBX, RCX, RDX } from '../../decode/instruction.ts';
import { generalProtection } from '../../fault.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { helper } from '../../ir/helper.ts';
import { indexOf } from '../../ir/operands.ts';
import { progress } from '../../ir/ops/state.ts';
import { FILE, SLICE } from '../../layout.ts';
import {
  readControlRegister,
  setCr0,
  setXcr0,
  writeControlRegister,
} from '../../system/control-registers.ts';
import { cpuid } from '../../system/cpuid.ts';
import { readDebugRegister, writeDebugRegister } from '../../system/debug-moves.ts';
import { readMsr, writeMsr } from '../../system/msrs.ts';
import { nextRandom } from '../../system/random.ts';
import { enabledBy, privileged, reservedBy } from './guards.ts';

const READERS = {
  control: helper((cpu, call) => readControlRegister(cpu, call.number(0))),
  debug: helper((cpu, call) => readDebugRegister(cpu, call.number(0))),
};

const WRITERS = {
  control: helper((cpu, call) => {
    writeControlRegister(cpu, call.number(0), call.bigint(1));
    cpu.advance();
  }),
  debug: helper((cpu, call) => {
    writeDebugRegister(cpu, call.number(0), call.bigint(1));
    cpu.advance();
  }),
};

export const moveSystemRegister: Semantics = privileged((ir, [destination, source]) => {
  if (destination.kind === 'control' || destination.kind === 'debug') {
    ir.callAndJump(WRITERS[destination.kind], destination.index, ir.readUnsigned(source));
  } else if (source.kind === 'control' && source.index === 2) {
    // Every page fault's handler begins with this.
    ir.write(destination, ir.field(FILE.cr2, 8));
  } else {
    ir.write(
      destination,
      ir.callForValue(READERS[source.kind === 'debug' ? 'debug' : 'control'], indexOf(source)),
    );
  }
});

/** An instruction whose operands are all implicit, and that leaves the mode and the TLB alone. */
function implicit(run: (cpu: Cpu) => void): Semantics {
  const service = helper(run);
  return (ir) => ir.call(service);
}

/** One that may change them. */
function serializing(run: (cpu: Cpu) => void): Semantics {
  const service = helper((cpu) => {
    run(cpu);
    cpu.advance();
  });
  return privileged((ir) => ir.callAndJump(service));
}

function edxEax(cpu: Cpu): bigint {
  return fromHalves(cpu.get32(RDX), cpu.get32(RAX));
}

function setEdxEax(cpu: Cpu, value: bigint): void {
  cpu.set32(RAX, lowHalf(value));
  cpu.set32(RDX, highHalf(value));
}

function requireZero(cpu: Cpu, register: number): void {
  const value = cpu.get32(register);
  if (value !== 0) throw generalProtection(0, { rule: 'register-must-be-zero', register, value });
}

function readTimeStamp(ir: Builder): void {
  const now = ir.add(ir.field(SLICE.epoch, 8), ir.compute(progress));
  const count = ir.add(now, ir.field(FILE.tscOffset, 8));
  ir.setRegister(RAX, count, 4);
  ir.setRegister(RDX, ir.shiftRight(count, 32), 4);
}

/** LMSW can set PE, but not clear it. */
const MACHINE_STATUS = CR0.MP | CR0.EM | CR0.TS;

const loadMachineStatus = helper((cpu, call) => {
  setCr0(cpu, (cpu.cr0 & ~MACHINE_STATUS) | (call.number(0) & (MACHINE_STATUS | CR0.PE)));
  cpu.advance();
});

const random = helper(nextRandom);

export const systemRegisters: SemanticsTable = {
  lmsw: privileged((ir, [source]) => ir.callAndJump(loadMachineStatus, ir.read(source))),
  clts: serializing((cpu) => setCr0(cpu, cpu.cr0 & ~CR0.TS)),
  rdmsr: privileged(implicit((cpu) => setEdxEax(cpu, readMsr(cpu, cpu.get32(RCX))))),
  wrmsr: serializing((cpu) => writeMsr(cpu, cpu.get32(RCX), edxEax(cpu))),
  xgetbv: enabledBy(
    CR4.OSXSAVE,
    implicit((cpu) => {
      requireZero(cpu, RCX);
      setEdxEax(cpu, BigInt(cpu.xcr0));
    }),
  ),
  xsetbv: enabledBy(
    CR4.OSXSAVE,
    privileged(
      implicit((cpu) => {
        requireZero(cpu, RCX);
        setXcr0(cpu, edxEax(cpu));
      }),
    ),
  ),
  rdpkru: enabledBy(
    CR4.PKE,
    implicit((cpu) => {
      requireZero(cpu, RCX);
      setEdxEax(cpu, BigInt(cpu.pkru));
    }),
  ),
  wrpkru: enabledBy(
    CR4.PKE,
    implicit((cpu) => {
      requireZero(cpu, RCX);
      requireZero(cpu, RDX);
      cpu.setPkru(cpu.get32(RAX));
    }),
  ),
  rdtsc: reservedBy(CR4.TSD, readTimeStamp),
  rdtscp: reservedBy(CR4.TSD, (ir) => {
    readTimeStamp(ir);
    ir.setRegister(RCX, ir.field(FILE.tscAux, 4), 4);
  }),
  rdpmc: implicit((cpu) => {
    throw generalProtection(0, { rule: 'no-such-counter', counter: cpu.get32(RCX) });
  }),
  cpuid: implicit((cpu) => {
    const { eax = 0, ebx = 0, ecx = 0, edx = 0 } = cpuid(cpu, cpu.get32(RAX), cpu.get32(RCX));
    cpu.set32(RAX, eax);
    cpu.set32(RBX, ebx);
    cpu.set32(RCX, ecx);
    cpu.set32(RDX, edx);
  }),
  rdrand: (ir, [destination]) => {
    ir.write(destination, ir.callForValue(random));
    ir.flags.ofResult(1, 1, { CF: true });
  },
};

/** Instructions that change the code segment: far calls and returns, software interrupts and system calls. */
import { VECTOR } from '../../../arch/registers.ts';
import type { Cpu } from '../../cpu.ts';
import type { Size } from '../../decode/instruction.ts';
import { Fault, invalidOpcode } from '../../fault.ts';
import type { Semantics, SemanticsTable } from '../../ir/builder.ts';
import { faulting, helper } from '../../ir/helper.ts';
import { immediateOf, integerSize } from '../../ir/operands.ts';
import { takeDebugInstruction, takeSoftwareInterrupt } from '../../system/exceptions.ts';
import { farTransfer } from '../../system/far-calls.ts';
import { farReturn, interruptReturn } from '../../system/far-returns.ts';
import { requireIoPrivilege } from './guards.ts';
import { readPair } from './segments.ts';

/** An instruction that is all one function, which sets RIP. */
function transferring(transfer: (cpu: Cpu, size: Size) => void): Semantics {
  const run = helper((cpu, call) => transfer(cpu, integerSize(call.number(0))));
  return (ir, _, { operandSize }) => ir.callAndJump(run, operandSize);
}

function toFarPointer(kind: 'jump' | 'call'): Semantics {
  const run = helper((cpu, call) =>
    farTransfer(cpu, kind, call.number(0), call.bigint(1), integerSize(call.number(2))),
  );
  return (ir, operands, { operandSize }) => {
    const [offset, selector] =
      operands.length === 2 ? operands.map(immediateOf).reverse() : readPair(ir, operands[0], operandSize, 2);
    ir.callAndJump(run, selector, offset, operandSize);
  };
}

const returnFar = helper((cpu, call) => farReturn(cpu, integerSize(call.number(0)), call.number(1)));
const softwareInterrupt = helper((cpu, call) => takeSoftwareInterrupt(cpu, call.number(0)));
const returnFromInterrupt = transferring(interruptReturn);

const overflowTrap = helper((cpu, call) => {
  if (call.number(0)) takeSoftwareInterrupt(cpu, VECTOR.OF);
  else cpu.advance();
});

/** A virtual-8086 monitor gets to emulate these, unless IOPL is 3. */
function monitored(semantics: Semantics): Semantics {
  return (ir, operands, instruction) => {
    if (ir.mode.virtual8086) requireIoPrivilege(ir);
    semantics(ir, operands, instruction);
  };
}

const outOfBounds = faulting(() => new Fault(VECTOR.BR, undefined, { rule: 'bound-range' }));

const bound: Semantics = (ir, [register, bounds], { operandSize: size }) => {
  const [lowest, highest] = readPair(ir, bounds, size, size);
  const index = ir.read(register);
  ir.callIf(ir.either(ir.less(index, lowest, size), ir.less(highest, index, size)), outOfBounds);
};

const deliberate = faulting(() => invalidOpcode({ rule: 'undefined-on-purpose' }));
const undefinedOnPurpose: Semantics = (ir) => ir.raise(deliberate);

export const farTransfers: SemanticsTable = {
  callf: toFarPointer('call'),
  jmpf: toFarPointer('jump'),
  retf: (ir, [release], { operandSize }) =>
    ir.callAndJump(returnFar, operandSize, release ? immediateOf(release) : 0),
  int: monitored((ir, [vector]) => ir.callAndJump(softwareInterrupt, immediateOf(vector))),
  int3: (ir) => ir.callAndJump(softwareInterrupt, VECTOR.BP),
  into: (ir) => ir.callAndJump(overflowTrap, ir.fromTruth(ir.flags.get('OF'))),
  int1: transferring(takeDebugInstruction),
  iret: monitored(returnFromInterrupt),
  bound,
  ud0: undefinedOnPurpose,
  ud1: undefinedOnPurpose,
  ud2: undefinedOnPurpose,
};

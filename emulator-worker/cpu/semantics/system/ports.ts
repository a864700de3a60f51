/** Port input and output. */
import type { AccessSize } from '../../../bus/ports.ts';
import type { Cpu } from '../../cpu.ts';
import { RCX, RDX } from '../../decode/instruction.ts';
import type { Builder, Semantics, SemanticsTable } from '../../ir/builder.ts';
import { type Call, helper } from '../../ir/helper.ts';
import { STACK_ACCESS } from '../../ir/ops/memory.ts';
import type { Value } from '../../ir/values.ts';
import { checkPortPermission } from '../../system/task-state.ts';
import { repeatable } from '../general/strings.ts';

/** About what an ISA bus cycle takes. Polling and delay loops count on it. */
const PORT_NANOSECONDS = 1000;

interface PortAccess {
  readonly port: number;
  readonly size: AccessSize;
}

/** Every helper here takes the port and the size first. */
function permitted(cpu: Cpu, call: Call): PortAccess {
  const [port, bytes] = [call.number(0), call.number(1)];
  checkPortPermission(cpu, port, bytes);
  return { port, size: bytes === 1 || bytes === 2 ? bytes : 4 };
}

function busCycle(cpu: Cpu, { port, size }: PortAccess): void {
  cpu.debug.notePort(port, size);
  cpu.board.wait(PORT_NANOSECONDS);
}

function input(cpu: Cpu, access: PortAccess): number {
  busCycle(cpu, access);
  return cpu.board.ports.read(access.port, access.size);
}

function output(cpu: Cpu, access: PortAccess, value: number): void {
  busCycle(cpu, access);
  cpu.board.ports.write(access.port, access.size, value);
}

const readPort = helper((cpu, call) => input(cpu, permitted(cpu, call)));
const writePort = helper((cpu, call) => output(cpu, permitted(cpu, call), call.number(2)));

/** A device gives its data only once, so the store must be known not to fault. */
const readPortToMemory = helper((cpu, call) => {
  const access = permitted(cpu, call);
  const address = call.address(2);
  cpu.mmu.probeWrite(address, access.size);
  cpu.mmu.write(address, access.size, input(cpu, access));
});

const writePortFromMemory = helper((cpu, call) => {
  const access = permitted(cpu, call);
  output(
    cpu,
    access,
    cpu.mmu.readNumber(call.address(2, (call.number(3) & STACK_ACCESS) !== 0), access.size),
  );
});

function dx(ir: Builder): Value {
  return ir.zeroExtend(ir.register(RDX), 2);
}

const checkPermission = helper((cpu, call) => {
  permitted(cpu, call);
});

/** Permission is needed even to repeat no times. */
function stringOfPort(once: Parameters<typeof repeatable>[0]): Semantics {
  const repeated = repeatable(once);
  return (ir, operands, instruction) => {
    const { repeat, addressSize, operandSize } = instruction;
    ir.callIf(
      repeat !== 'none' && ir.equal(ir.register(RCX), 0, addressSize),
      checkPermission,
      dx(ir),
      operandSize,
    );
    repeated(ir, operands, instruction);
  };
}

export const ports: SemanticsTable = {
  in: (ir, [destination, port]) =>
    ir.write(destination, ir.callForValue(readPort, ir.readUnsigned(port), destination.size)),
  out: (ir, [port, source]) => ir.call(writePort, ir.readUnsigned(port), source.size, ir.read(source)),
  ins: stringOfPort((ir, string, { operandSize }) =>
    ir.call(readPortToMemory, dx(ir), operandSize, string.destination('write').linear),
  ),
  outs: stringOfPort((ir, string, { operandSize }) => {
    const { linear, access } = string.source();
    ir.call(writePortFromMemory, dx(ir), operandSize, linear, access);
  }),
};

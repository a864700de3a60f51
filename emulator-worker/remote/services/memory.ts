/** The bytes of memory, and the addresses that names stand for. */

import type { Cpu } from '../../cpu/cpu.ts';
import { GENERAL_REGISTER_NAMES } from '../../cpu/decode/instruction.ts';
import type { MemoryRange } from '../../cpu/probes/probe.ts';
import { inspectMemory, type MemoryCell, physicalAddress } from '../../inspect/memory.ts';
import { nameAt } from '../../inspect/symbols/symbols.ts';
import { getRegister } from '../../session/input/set-register.ts';
import type { Bench } from '../bench.ts';

export interface MemoryView extends MemoryRange {
  readonly cells: readonly MemoryCell[];
  /** Left out while running, when it would change at every look. */
  readonly moment: number | undefined;
}

export interface Whereabouts {
  readonly cells: readonly MemoryCell[];
  readonly physical: number | undefined;
  /** The symbol or the device that has the address. */
  readonly name: string | undefined;
}

export type MemoryService = {
  views: {
    window(request: MemoryRange & { cpu: number }): MemoryView;
    selection(request: MemoryRange & { cpu: number }): Whereabouts;
  };
  commands: {
    /** The value of a register, or the address of a symbol or a source line. */
    lookUp(request: { name: string; cpu: number }): bigint | undefined;
  };
};

const ADDRESS_REGISTERS = [...GENERAL_REGISTER_NAMES, 'rip', 'cr2'] as const;

function registerValue(cpu: Cpu, name: string): bigint | undefined {
  const register = ADDRESS_REGISTERS.find((known) => known === name);
  return register && getRegister(cpu, register);
}

export function serve(bench: Bench): MemoryService {
  return {
    views: {
      window: ({ cpu, ...range }) => ({
        ...range,
        cells: inspectMemory(bench.machine.physical, bench.cpu(cpu), range),
        moment: bench.session.running ? undefined : bench.machine.instructions,
      }),
      selection({ cpu, ...range }) {
        const bus = bench.machine.physical;
        const physical = physicalAddress(bus, bench.cpu(cpu), range);
        const symbol = range.space === 'virtual' ? nameAt(bench.symbols, range.address) : undefined;
        const name = symbol ?? (physical === undefined ? undefined : bus.windowAt(physical)?.name);
        return { cells: inspectMemory(bus, bench.cpu(cpu), range), physical, name };
      },
    },
    commands: {
      lookUp: ({ name, cpu }) =>
        bench.symbols.resolve(name).at(0) ?? registerValue(bench.cpu(cpu), name.toLowerCase()),
    },
  };
}

/** The descriptor tables and the TSS, with the names that the kernel and the manual give their parts. */
import type { Selector } from '../../arch/selector.ts';
import { exceptionName, vectorName } from '../../diagnose/phrases.ts';
import { type DescriptorsView, inspectDescriptors } from '../../inspect/descriptors.ts';
import { type GateEntry, type GatesView, inspectGates } from '../../inspect/gates.ts';
import { nameAt } from '../../inspect/symbols/symbols.ts';
import { inspectTask, type TaskField, type TaskView } from '../../inspect/task-state.ts';
import type { Bench } from '../bench.ts';

export interface NamedGate extends GateEntry {
  readonly exception: { readonly mnemonic: string; readonly name: string } | undefined;
  readonly handler: string | undefined;
}

export type NamedGates = Omit<GatesView, 'entries'> & { readonly entries: readonly NamedGate[] };
export type NamedTaskField = TaskField & { readonly symbol: string | undefined };
export type NamedTask = Omit<TaskView, 'fields'> & { readonly fields: readonly NamedTaskField[] };

export type TablesService = {
  views: {
    descriptors(request: { cpu: number; table: Selector['table']; wanted?: number }): DescriptorsView;
    gates(request: { cpu: number; wanted?: number }): NamedGates;
    task(request: { cpu: number }): NamedTask | 'none';
  };
  commands: Record<never, never>;
};

export function serve(bench: Bench): TablesService {
  function nameGate(gate: GateEntry): NamedGate {
    const { vector, descriptor } = gate;
    const name = descriptor && exceptionName(vector);
    return {
      ...gate,
      exception: name ? { mnemonic: vectorName(vector), name } : undefined,
      handler: descriptor && 'offset' in descriptor ? nameAt(bench.symbols, descriptor.offset) : undefined,
    };
  }

  /** A stack pointer lies just past its stack, so the byte before it tells which that is. */
  function nameStack(field: TaskField): NamedTaskField {
    const { name, value } = field;
    const isStack = /SP|IST/.test(name) && typeof value === 'bigint' && value > 0n;
    return { ...field, symbol: isStack ? bench.symbols.locate(value - 1n).symbol?.name : undefined };
  }

  return {
    views: {
      descriptors: ({ cpu, table, wanted }) =>
        inspectDescriptors(bench.machine.physical, bench.cpu(cpu), table, wanted),
      gates({ cpu, wanted }) {
        const view = inspectGates(bench.machine.physical, bench.cpu(cpu), wanted);
        return { ...view, entries: view.entries.map(nameGate) };
      },
      task({ cpu }) {
        const view = inspectTask(bench.machine.physical, bench.cpu(cpu));
        return view ? { ...view, fields: view.fields.map(nameStack) } : 'none';
      },
    },
    commands: {},
  };
}

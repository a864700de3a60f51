import { type ReactNode, useState } from 'react';
import { useTarget } from '../machine/hooks.ts';
import { Choice } from '../widgets/Choice.tsx';
import { GateTable } from './GateTable.tsx';
import { SegmentTable } from './SegmentTable.tsx';
import { TaskTable } from './TaskTable.tsx';
import './descriptors.css';

const TABLES = { gdt: 'GDT', ldt: 'LDT', idt: 'IDT', tss: 'TSS' } as const;
type Table = keyof typeof TABLES;

export default function DescriptorsPanel(): ReactNode {
  const [table, setTable] = useState<Table>('gdt');
  const [chosen, setChosen] = useState<Partial<Record<Table, number>>>({});
  useTarget('descriptor', (target) => {
    setTable(target.table);
    setChosen({ ...chosen, [target.table]: target.index });
  });
  const props = {
    chosen: chosen[table],
    onChoose: (index: number): void => setChosen({ ...chosen, [table]: index }),
  };
  return (
    <div className="descriptors">
      <div className="bar">
        <Choice label="Table" options={TABLES} value={table} onChange={setTable} />
      </div>
      {table === 'idt' && <GateTable {...props} />}
      {table === 'tss' && <TaskTable {...props} />}
      {(table === 'gdt' || table === 'ldt') && <SegmentTable key={table} table={table} {...props} />}
    </div>
  );
}

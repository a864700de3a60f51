import { type ReactNode, useMemo } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { NamedGate } from '../../emulator-worker/remote/services/tables.ts';
import { useCpu, useView } from '../machine/hooks.ts';
import { Hex } from '../widgets/Hex.tsx';
import { Prose } from '../widgets/Prose.tsx';
import { Rows } from '../widgets/Rows.tsx';
import { describeDescriptor } from './describe.ts';
import { EntryDetails, Extent, MissingEntry, type TableProps } from './table-parts.tsx';

const COLUMNS = ['Vector', 'Gate', 'DPL', 'IST', 'CS', 'Handler'];
const REAL_MODE_COLUMNS = ['Vector', 'Segment', 'Offset'];

function farPointerCells([pointer]: readonly bigint[]): ReactNode {
  return (
    <>
      <td>
        <Hex value={pointer >> 16n} digits={4} />
      </td>
      <td className="rest">
        <Hex value={BigInt.asUintN(16, pointer)} digits={4} />
      </td>
    </>
  );
}

function gateCells({ descriptor, raw, handler }: NamedGate): ReactNode {
  if (!descriptor) return farPointerCells(raw);
  const gate = 'offset' in descriptor ? descriptor : undefined;
  const { name } = describeDescriptor(descriptor);
  return (
    <>
      <td className={descriptor.present ? undefined : 'muted'}>
        {descriptor.present ? name : 'not present'}
      </td>
      <td>{gate?.dpl}</td>
      <td>{gate && 'ist' in gate && gate.ist > 0 && gate.ist}</td>
      <td>{'selector' in descriptor && <Hex value={descriptor.selector} digits={2} />}</td>
      <td className="rest">{gate && (handler ? <code>{handler}</code> : <Hex value={gate.offset} />)}</td>
    </>
  );
}

function cells(gate: NamedGate): ReactNode {
  return (
    <>
      <td title={gate.exception?.name}>
        <code className="vector">{gate.vector}</code>{' '}
        {gate.exception ? <strong>{gate.exception.mnemonic}</strong> : <Hex value={gate.vector} digits={2} />}
      </td>
      {gateCells(gate)}
    </>
  );
}

function Handler({ gate: { descriptor, handler } }: { gate: NamedGate }): ReactNode {
  if (!descriptor || !('offset' in descriptor)) return null;
  const address = descriptor.offset;
  return (
    <Prose words={['leads to ', { text: handler ?? hex(address), target: { view: 'code', address } }]} />
  );
}

export function GateTable({ chosen: vector = 0, onChoose }: TableProps): ReactNode {
  const cpu = useCpu();
  const view = useView(
    'tables.gates',
    useMemo(() => ({ cpu, wanted: vector }), [cpu, vector]),
  );
  if (!view) return null;
  const { base, limit, entryBytes, entries, unmappedFrom } = view;
  const selected = entries.find((entry) => entry.vector === vector);
  const name = `Gate ${vector}${selected?.exception ? `, ${selected.exception.name}` : ''}`;
  return (
    <>
      <Extent base={base} limit={limit} />
      <Rows
        label="IDT"
        columns={entries.some(({ descriptor }) => !descriptor) ? REAL_MODE_COLUMNS : COLUMNS}
        rows={entries}
        keyOf={(entry) => entry.vector}
        cells={cells}
        selected={selected}
        onSelect={(entry) => onChoose(entry.vector)}
      >
        {unmappedFrom !== undefined && <p>From vector {unmappedFrom} on, the table is not mapped.</p>}
        {limit + 1 < entryBytes && <p>The limit leaves room for no gate, so any trap is a triple fault.</p>}
      </Rows>
      {selected ? (
        <EntryDetails
          {...selected}
          name={name}
          address={base + BigInt(vector * entryBytes)}
          length={entryBytes}
        >
          <Handler gate={selected} />
        </EntryDetails>
      ) : (
        <MissingEntry name={name} end={(vector + 1) * entryBytes - 1} limit={limit} register="idtr" />
      )}
    </>
  );
}

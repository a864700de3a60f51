import { type ReactNode, useMemo } from 'react';
import type { NamedTaskField } from '../../emulator-worker/remote/services/tables.ts';
import { useCpu, useView } from '../machine/hooks.ts';
import { Hex } from '../widgets/Hex.tsx';
import { Rows } from '../widgets/Rows.tsx';
import { EntryDetails, Extent, MissingEntry, type TableProps } from './table-parts.tsx';

function cells({ offset, name, value, symbol, meaning }: NamedTaskField): ReactNode {
  return (
    <>
      <td>
        <Hex value={offset} digits={2} />
      </td>
      <td>
        <strong>{name}</strong>
      </td>
      <td>
        {typeof value === 'bigint' ? <Hex value={value} /> : <span className="bad">{value}</span>}
        {symbol && <code className="muted"> in {symbol}</code>}
      </td>
      <td className="rest muted">{meaning}</td>
    </>
  );
}

export function TaskTable({ chosen = 0, onChoose }: TableProps): ReactNode {
  const cpu = useCpu();
  const view = useView(
    'tables.task',
    useMemo(() => ({ cpu }), [cpu]),
  );
  if (!view) return null;
  if (view === 'none') {
    return (
      <div className="empty">
        <strong>No TSS yet</strong>
        <p>
          A trap from ring 3, or through a gate with an IST, takes its stack from the TSS. It appears here
          after <code>ltr</code>.
        </p>
      </div>
    );
  }
  const { base, limit, fields } = view;
  const selected = fields.findLast(({ offset }) => offset <= chosen) ?? fields[0];
  const { name, offset, bytes, value, meaning } = selected;
  return (
    <>
      <Extent base={base} limit={limit} />
      <Rows
        label="TSS"
        columns={['Offset', 'Field', 'Value', 'Meaning']}
        rows={fields}
        keyOf={(field) => field.offset}
        cells={cells}
        selected={selected}
        onSelect={(field) => onChoose(field.offset)}
      />
      {typeof value === 'bigint' ? (
        <EntryDetails name={name} address={base + BigInt(offset)} length={bytes} raw={[value]}>
          <span className="muted">{meaning}</span>
        </EntryDetails>
      ) : (
        <MissingEntry name={name} end={offset + bytes - 1} limit={limit} register="tr" />
      )}
    </>
  );
}

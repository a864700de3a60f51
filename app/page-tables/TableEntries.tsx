import type { KeyboardEvent, MouseEvent, ReactNode } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import {
  entryAddress,
  formatOfEntry,
  PAGING_GEOMETRY,
  type PagingControls,
  pageEntry,
  TABLE_NAMES,
} from '../../emulator-worker/arch/page-entry.ts';
import { entryName } from '../../emulator-worker/arch/page-table.ts';
import type { PageTable } from '../../emulator-worker/inspect/page-tables.ts';
import { BitFields } from '../widgets/BitFields.tsx';
import { Hex } from '../widgets/Hex.tsx';
import { formatSize } from '../widgets/numbers.ts';
import { WhoWrote } from '../widgets/WhoWrote.tsx';
import { columnsOf, type EntryKind, entryKind, flagLabels, indexAt } from './entries.ts';
import { entryShape, TableGrid } from './TableGrid.tsx';
import './table-entries.css';

interface TableProps {
  table: PageTable;
  index: number;
  controls: PagingControls;
}

const LEGEND: readonly [EntryKind, string][] = [
  ['table', 'table'],
  ['page', 'page'],
  ['reserved', 'reserved bit'],
  ['absent', 'not present'],
];

function describeEntry({ table, index, controls }: TableProps): string {
  const entry = table.entries[index];
  const format = formatOfEntry(entry, table.level, controls);
  const target = hex(entryAddress(entry, format));
  switch (entryKind(table, index, controls)) {
    case 'absent':
      return `is not present: the ${formatSize(format.span)} under it are not mapped.`;
    case 'reserved':
      return `sets reserved bits (${hex(entry & format.reserved)}), so using it faults.`;
    case 'page':
      return `maps the ${formatSize(format.span)} page at ${target}.`;
    case 'recursive':
      return 'names its own table, so the tables show as pages.';
    case 'table':
      return `names the table at ${target}, for ${formatSize(format.span)} of addresses.`;
  }
}

function EntryBits(props: TableProps): ReactNode {
  const { table, index, controls } = props;
  const entry = table.entries[index];
  const { fields, address } = formatOfEntry(entry, table.level, controls);
  const absent = entryKind(table, index, controls) === 'absent';
  const length = PAGING_GEOMETRY[controls.mode].entryBytes;
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: what scrolls must be reachable by keyboard
    <div className="entry-bits" tabIndex={0}>
      <p>
        <strong>{entryName({ level: table.level, index })}</strong> ={' '}
        <Hex value={entry} digits={2 * length} />
      </p>
      <p className="muted">It {describeEntry(props)}</p>
      <WhoWrote what={{ space: 'physical', address: BigInt(table.address + index * length), length }} />
      <BitFields
        value={entry}
        fields={absent && entry === 0n ? [pageEntry.present] : fields}
        address={address}
      />
    </div>
  );
}

function PresentEntries({
  table,
  index,
  controls,
  onIndex,
}: TableProps & { onIndex(index: number): void }): ReactNode {
  const present = [...table.entries.entries()].filter(([at]) => entryKind(table, at, controls) !== 'absent');
  return (
    <select
      className="field"
      aria-label="Present entries"
      size={2}
      value={index}
      onChange={({ target }) => onIndex(Number(target.value))}
    >
      <option hidden value={present.some(([at]) => at === index) ? -1 : index} />
      {present.map(([at, entry]) => (
        <option key={at} value={at}>
          {`[${at}]`.padEnd(6, '\u00a0')}{' '}
          {hex(entryAddress(entry, formatOfEntry(entry, table.level, controls)))}{' '}
          {flagLabels(entry, table.level, controls).join(' ')}
        </option>
      ))}
    </select>
  );
}

/** One table of the walk, whole. Picking an entry moves the walk through it. */
export function TableEntries({
  onIndex,
  ...props
}: TableProps & { onIndex(index: number): void }): ReactNode {
  const { table, index, controls } = props;
  const count = table.entries.length;

  function click({ currentTarget, clientX, clientY }: MouseEvent): void {
    const { left, top, width, height } = currentTarget.getBoundingClientRect();
    onIndex(indexAt(count, (clientX - left) / width, (clientY - top) / height));
  }

  function move(event: KeyboardEvent): void {
    const row = columnsOf(count);
    const steps: Record<string, number> = {
      ArrowLeft: -1,
      ArrowRight: 1,
      ArrowUp: -row,
      ArrowDown: row,
      Home: -count,
      End: count,
    };
    if (!(event.key in steps)) return;
    event.preventDefault();
    onIndex(Math.max(0, Math.min(count - 1, index + steps[event.key])));
  }

  return (
    <div className="table-entries">
      <div className="whole-table">
        <p>
          <strong>{TABLE_NAMES[table.level]}</strong> at <Hex value={table.address} />{' '}
          <span className="muted">
            {count} entries, {columnsOf(count)} a row
          </span>
        </p>
        <div
          role="slider"
          tabIndex={0}
          aria-label="Entry"
          aria-valuemin={0}
          aria-valuemax={count - 1}
          aria-valuenow={index}
          aria-valuetext={`${entryName({ level: table.level, index })} ${describeEntry(props)}`}
          onClick={click}
          onKeyDown={move}
        >
          <TableGrid table={table} controls={controls} selected={index} />
        </div>
        <ul className="legend">
          {LEGEND.map(([kind, name]) => (
            <li key={kind}>
              <svg className="table-grid" viewBox="0 0 1 1" aria-hidden="true">
                <path data-kind={kind} d={entryShape(kind, { x: 0, y: 0, width: 1, height: 1 })} />
              </svg>
              {name}
            </li>
          ))}
        </ul>
        <PresentEntries {...props} onIndex={onIndex} />
      </div>
      <EntryBits {...props} />
    </div>
  );
}

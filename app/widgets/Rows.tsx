import { type KeyboardEvent, type ReactNode, useEffect, useRef } from 'react';
import './rows.css';

interface RowsProps<Row> {
  label: string;
  columns: readonly string[];
  rows: readonly Row[];
  keyOf(row: Row): string | number;
  /** The row's `td`s. */
  cells(row: Row): ReactNode;
  selected: Row | undefined;
  onSelect(row: Row): void;
  /** Drawn under the rows. */
  children?: ReactNode;
}

const PAGE_ROWS = 10;
const STEPS: Readonly<Record<string, number>> = {
  ArrowUp: -1,
  ArrowDown: 1,
  PageUp: -PAGE_ROWS,
  PageDown: PAGE_ROWS,
  Home: -Infinity,
  End: Infinity,
};

/** A table of which one row is selected. It is one stop for Tab, and the arrow keys move in it. */
export function Rows<Row>(props: RowsProps<Row>): ReactNode {
  const { label, columns, rows, keyOf, cells, selected, onSelect, children } = props;
  const body = useRef<HTMLTableSectionElement>(null);
  const position = selected === undefined ? -1 : rows.indexOf(selected);
  const selectedKey = selected === undefined ? undefined : keyOf(selected);
  useEffect(() => {
    if (selectedKey === undefined) return;
    body.current?.querySelector('[aria-selected="true"]')?.scrollIntoView({ block: 'nearest' });
  }, [selectedKey]);

  function move(event: KeyboardEvent, from: number): void {
    if (!(event.key in STEPS)) return;
    event.preventDefault();
    const next = Math.max(0, Math.min(rows.length - 1, from + STEPS[event.key]));
    onSelect(rows[next]);
    body.current?.rows[next].focus();
  }

  return (
    <div className="rows">
      {/* biome-ignore lint/a11y/noNoninteractiveElementToInteractiveRole: ARIA allows a table to be a grid */}
      <table role="grid" aria-label={label}>
        <thead>
          <tr className="caption">
            {columns.map((column) => (
              <th key={column}>{column}</th>
            ))}
          </tr>
        </thead>
        <tbody ref={body}>
          {rows.map((row, index) => (
            <tr
              key={keyOf(row)}
              aria-selected={index === position}
              tabIndex={index === Math.max(position, 0) ? 0 : -1}
              onClick={() => onSelect(row)}
              onKeyDown={(event) => move(event, index)}
            >
              {cells(row)}
            </tr>
          ))}
        </tbody>
      </table>
      {children}
    </div>
  );
}

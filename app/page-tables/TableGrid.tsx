import { type ReactNode, useMemo, useState } from 'react';
import type { PagingControls } from '../../emulator-worker/arch/page-entry.ts';
import type { PageTable } from '../../emulator-worker/inspect/page-tables.ts';
import { type Cell, cellOf, type EntryKind, entryKind, GRID } from './entries.ts';
import './table-grid.css';

interface TableGridProps {
  table: PageTable;
  controls: PagingControls;
  selected: number;
}

const KINDS: readonly EntryKind[] = ['table', 'page', 'recursive', 'reserved'];
/** Exact in binary, which keeps the paths' numbers short. */
const INSET = 0.125;
const HOLE_INSET = 0.375;

function box({ x, y, width, height }: Cell, inset: number): string {
  return `M${x + inset} ${y + inset}h${width - 2 * inset}v${height - 2 * inset}h${2 * inset - width}z`;
}

/** Each kind has a shape of its own. */
export function entryShape(kind: EntryKind, cell: Cell): string {
  const { x, y, width, height } = cell;
  if (kind === 'reserved') return `M${x} ${y}l${width} ${height}m0 ${-height}l${-width} ${height}`;
  return kind === 'table' ? box(cell, 0) + box(cell, HOLE_INSET * Math.min(width, height)) : box(cell, INSET);
}

function shapesOf(wanted: EntryKind, kinds: readonly EntryKind[]): string {
  return kinds
    .map((kind, index) => (kind === wanted ? entryShape(kind, cellOf(kinds.length, index)) : ''))
    .join('');
}

/** An arrow that leaves the origin to the right and comes back to it. */
const LOOP = 'M1 -.7C13 -9 13 9 1.3 .9m2.3 .1l-2.3 -.1l.9 2.1';

/** Puts the loop on an entry, turned towards the middle of the table so that it stays inside. */
function loopPlacement({ x, y, width, height }: Cell): string {
  const [atX, atY] = [x + width / 2, y + height / 2];
  const degrees = (Math.atan2(GRID.height / 2 - atY, GRID.width / 2 - atX) * 180) / Math.PI;
  return `translate(${atX} ${atY}) rotate(${degrees})`;
}

/** The entries that differ from the last sight of the same table. */
function useChangedEntries(table: PageTable): { changed: number[]; serial: number } {
  const [last, setLast] = useState({ table, changed: [] as number[], serial: 0 });
  if (last.table !== table) {
    const sameTable = last.table.address === table.address && last.table.level === table.level;
    const changed = sameTable
      ? [...table.entries.keys()].filter((index) => table.entries[index] !== last.table.entries[index])
      : [];
    setLast(
      sameTable && changed.length === 0 ? { ...last, table } : { table, changed, serial: last.serial + 1 },
    );
  }
  return last;
}

/** All of a table's entries in reading order, one cell each. */
export function TableGrid({ table, controls, selected }: TableGridProps): ReactNode {
  const count = table.entries.length;
  const { changed, serial } = useChangedEntries(table);
  const kinds = useMemo(
    () => [...table.entries.keys()].map((index) => entryKind(table, index, controls)),
    [table, controls],
  );
  const shapes = useMemo(() => KINDS.map((kind) => shapesOf(kind, kinds)), [kinds]);
  // The same for every table, so that the browser lays its hundreds of cells out only once.
  const slots = useMemo(() => shapesOf('absent', new Array<EntryKind>(count).fill('absent')), [count]);
  const recursive = kinds[selected] === 'recursive' ? selected : kinds.indexOf('recursive');
  return (
    <svg className="table-grid" viewBox={`0 0 ${GRID.width} ${GRID.height}`} aria-hidden="true">
      <path data-kind="absent" d={slots} />
      {KINDS.map((kind, index) => (
        <path key={kind} data-kind={kind} d={shapes[index]} />
      ))}
      <path
        key={serial}
        className="changed"
        d={changed.map((index) => box(cellOf(count, index), -0.4)).join('')}
      />
      {recursive >= 0 && (
        <path className="loop" d={LOOP} transform={loopPlacement(cellOf(count, recursive))} />
      )}
      <path className="selected" d={box(cellOf(count, selected), -0.2)} />
    </svg>
  );
}

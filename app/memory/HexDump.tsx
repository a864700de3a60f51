import { type KeyboardEvent, type MouseEvent, type ReactNode, useId, useState } from 'react';
import type { MemoryRange } from '../../emulator-worker/cpu/probes/probe.ts';
import type { MemoryCell } from '../../emulator-worker/inspect/memory.ts';
import type { MemoryView } from '../../emulator-worker/remote/services/memory.ts';
import { Hex } from '../widgets/Hex.tsx';
import { changesAfter, characterOf, type Shape } from './memory-window.ts';

interface HexDumpProps {
  view: MemoryView;
  shape: Shape;
  selection: MemoryRange;
  onSelect(address: bigint): void;
}

const HOLES = { unmapped: '--', device: 'io', nothing: '--' } as const;

function digitsOf(cell: MemoryCell): string {
  return typeof cell === 'number' ? cell.toString(16).padStart(2, '0') : HOLES[cell];
}

function useChangedBytes(view: MemoryView): ReadonlySet<bigint> {
  const [seen, setSeen] = useState<{ view: MemoryView; marks: ReadonlySet<bigint> }>({
    view,
    marks: new Set(),
  });
  if (seen.view !== view) setSeen({ view, marks: changesAfter(seen.view, view, seen.marks) });
  return seen.marks;
}

export function HexDump({ view, shape: { columns, rows }, selection, onSelect }: HexDumpProps): ReactNode {
  const changed = useChangedBytes(view);
  const cursor = useId();
  const first = Number(selection.address - view.address);
  const addressAt = (offset: number): bigint => view.address + BigInt(offset);
  const marksAt = (offset: number): Record<string, unknown> => ({
    'data-offset': offset,
    'data-selected': (offset >= first && offset < first + selection.length) || undefined,
    'data-changed': changed.has(addressAt(offset)) || undefined,
    'data-dim': view.cells[offset] === 0 || typeof view.cells[offset] === 'string' || undefined,
  });

  function move(event: KeyboardEvent): void {
    const column = Number(selection.address % BigInt(columns));
    const steps: Record<string, number> = {
      ArrowLeft: -1,
      ArrowRight: 1,
      ArrowUp: -columns,
      ArrowDown: columns,
      PageUp: -columns * rows,
      PageDown: columns * rows,
      Home: -column,
      End: columns - 1 - column,
    };
    if (!(event.key in steps)) return;
    event.preventDefault();
    onSelect(selection.address + BigInt(steps[event.key]));
  }

  function click({ target }: MouseEvent): void {
    const offset = target instanceof HTMLElement ? target.dataset.offset : undefined;
    if (offset) onSelect(addressAt(Number(offset)));
  }

  const lines = Array.from({ length: Math.floor(view.cells.length / columns) }, (_, row) =>
    Array.from({ length: columns }, (_, column) => row * columns + column),
  );
  const digits = addressAt(view.length - 1).toString(16).length;
  return (
    <table
      className="hex-dump"
      // biome-ignore lint/a11y/noNoninteractiveElementToInteractiveRole: ARIA allows a table to be a grid
      role="grid"
      aria-label="Bytes"
      aria-activedescendant={first >= 0 && first < view.length ? cursor : undefined}
      tabIndex={0}
      onKeyDown={move}
      onClick={click}
    >
      <tbody>
        {lines.map((offsets) => (
          <tr key={offsets[0]}>
            <th scope="row">
              <Hex value={addressAt(offsets[0])} digits={digits} />
            </th>
            {offsets.map((offset) => (
              <td key={offset} id={offset === first ? cursor : undefined} {...marksAt(offset)}>
                {digitsOf(view.cells[offset])}
              </td>
            ))}
            <td className="text">
              {offsets.map((offset) => (
                <span key={offset} {...marksAt(offset)}>
                  {characterOf(view.cells[offset])}
                </span>
              ))}
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

import { type ReactNode, useEffect, useEffectEvent, useMemo, useRef, useState, type WheelEvent } from 'react';
import type { MemoryRange } from '../../emulator-worker/cpu/probes/probe.ts';
import { useCpu, useLink, useTarget, useView } from '../machine/hooks.ts';
import { Choice } from '../widgets/Choice.tsx';
import { pixelsPerRem, type Size, useSize } from '../widgets/use-size.ts';
import { HexDump } from './HexDump.tsx';
import { findAddress, type Shape, topNear, topShowing, within } from './memory-window.ts';
import { Selected } from './Selected.tsx';
import './memory.css';

/** As in memory.css. */
const ROW_REM = 1.35;
/** Sixteen bytes, their text and the longest address. */
const WIDE_REM = 47;
const LONGEST_SELECTION = 4096;
const FIRST_SELECTION: MemoryRange = { space: 'virtual', address: 0n, length: 8 };
/** So many rows show what comes before a place that is gone to. */
const ROWS_ABOVE = 2;

function shapeOf({ width, height }: Size): Shape {
  return { columns: width >= WIDE_REM ? 16 : 8, rows: Math.max(1, Math.floor(height / ROW_REM)) };
}

function GoTo({ onFind }: { onFind(text: string): Promise<boolean> }): ReactNode {
  const [text, setText] = useState('');
  const [unknown, setUnknown] = useState(false);
  return (
    <form
      className="go-to"
      onSubmit={async (event) => {
        event.preventDefault();
        setUnknown(!(await onFind(text)));
      }}
    >
      <input
        className="field small"
        aria-label="Address or symbol"
        aria-invalid={unknown}
        placeholder="0xb8000, a symbol, rsp+8"
        spellCheck={false}
        autoComplete="off"
        value={text}
        onChange={({ target }) => {
          setText(target.value);
          setUnknown(false);
        }}
      />
      <button type="submit" className="button small">
        Go
      </button>
      {unknown && (
        <span className="bad" role="alert">
          That is no address, symbol or register.
        </span>
      )}
    </form>
  );
}

export default function MemoryPanel(): ReactNode {
  const link = useLink();
  const cpu = useCpu();
  const [size, measure] = useSize();
  const shape = shapeOf(size);
  const [selection, setSelection] = useState(FIRST_SELECTION);
  const [near, setNear] = useState(0n);
  const placed = useRef(false);
  const unscrolled = useRef(0);
  const { space } = selection;
  const top = topNear(space, near, shape);
  const length = shape.columns * shape.rows;
  const view = useView(
    'memory.window',
    useMemo(() => ({ cpu, space, address: top, length }), [cpu, space, top, length]),
  );

  function select(range: MemoryRange): bigint {
    const bytes = Math.min(range.length, LONGEST_SELECTION);
    const address = within(range.space, range.address, bytes);
    placed.current = true;
    setSelection({ space: range.space, address, length: bytes });
    return address;
  }

  function jump(range: MemoryRange): void {
    setNear(select(range) - BigInt(ROWS_ABOVE * shape.columns));
  }

  async function find(text: string): Promise<boolean> {
    let named = false;
    const address = await findAddress(text, async (name) => {
      const found = await link.ask('memory.lookUp', { name, cpu });
      named = found !== undefined;
      return found;
    });
    if (address !== undefined) jump({ ...selection, space: named ? 'virtual' : space, address });
    return address !== undefined;
  }

  function scroll({ deltaY, deltaMode }: WheelEvent): void {
    const inPixels = deltaMode === globalThis.WheelEvent.DOM_DELTA_PIXEL;
    unscrolled.current += inPixels ? deltaY / pixelsPerRem() / ROW_REM : deltaY;
    const rows = Math.trunc(unscrolled.current);
    unscrolled.current -= rows;
    setNear((old) => topNear(space, old, shape) + BigInt(rows * shape.columns));
  }

  useTarget('memory', ({ range }) => jump(range));
  const startAtStack = useEffectEvent(async () => {
    const address = await link.ask('memory.lookUp', { name: 'rsp', cpu });
    if (address !== undefined && !placed.current) jump({ ...FIRST_SELECTION, address });
  });
  useEffect(() => void startAtStack(), []);

  return (
    <>
      <div className="bar">
        <Choice
          label="Addresses"
          options={{ virtual: 'Virtual', physical: 'Physical' }}
          value={space}
          onChange={(other) => jump({ ...selection, space: other })}
        />
        <GoTo onFind={find} />
      </div>
      <div className="memory" ref={measure} onWheel={scroll}>
        {view && (
          <HexDump
            view={view}
            shape={shape}
            selection={selection}
            onSelect={(address) => setNear(topShowing(top, select({ ...selection, address }), shape))}
          />
        )}
      </div>
      <Selected range={selection} onLength={(bytes) => select({ ...selection, length: bytes })} />
    </>
  );
}

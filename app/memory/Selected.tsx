import { type ReactNode, useMemo, useState } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { MemoryRange } from '../../emulator-worker/cpu/probes/probe.ts';
import type { Words } from '../../emulator-worker/diagnose/finding.ts';
import type { MemoryCell } from '../../emulator-worker/inspect/memory.ts';
import type { Whereabouts } from '../../emulator-worker/remote/services/memory.ts';
import { useCpu, useLink, useView } from '../machine/hooks.ts';
import { Choice } from '../widgets/Choice.tsx';
import { Details } from '../widgets/Details.tsx';
import { Hex } from '../widgets/Hex.tsx';
import { formatCount } from '../widgets/numbers.ts';
import { Prose } from '../widgets/Prose.tsx';
import { WhoWrote } from '../widgets/WhoWrote.tsx';
import { littleEndian } from './memory-window.ts';

const LENGTHS: Record<string, string> = { 1: '1', 2: '2', 4: '4', 8: '8 bytes' };
const POINTER_BYTES = 8;
const SMALLEST_POINTER_BYTES = 4;
/** A larger number is no count. */
const LARGEST_DECIMAL = 2n ** 32n;

const HOLES: Record<Exclude<MemoryCell, number>, string> = {
  unmapped: 'is not mapped',
  device: "is a device's register, which a look would disturb",
  nothing: 'has no memory behind it, and reads as all ones',
};

function Contents({ cells }: Whereabouts): ReactNode {
  const hole = cells.find((cell) => typeof cell === 'string');
  if (hole) return HOLES[hole];
  const value = cells.length <= POINTER_BYTES ? littleEndian(cells) : undefined;
  if (value === undefined) return `and on, ${formatCount(cells.length, 'byte')}`;
  return (
    <>
      holds <Hex value={value} digits={2 * cells.length} />{' '}
      {value < LARGEST_DECIMAL && <span className="muted">= {value}</span>}
    </>
  );
}

function leads({ space, address, length }: MemoryRange, { physical, cells }: Whereabouts): Words[] {
  const memory = (text: string, range: MemoryRange): Words => [{ text, target: { view: 'memory', range } }];
  const pointer = length >= SMALLEST_POINTER_BYTES && length <= POINTER_BYTES && littleEndian(cells);
  const walk: Words = [
    { text: 'Walk', target: { view: 'walk', address, access: { kind: 'read', user: false } } },
  ];
  return [
    pointer ? memory('Follow it', { space, address: pointer, length }) : [],
    space === 'virtual' ? walk : [],
    space === 'virtual' && physical !== undefined
      ? memory(`Physical ${hex(physical)}`, { space: 'physical', address: BigInt(physical), length })
      : [],
  ];
}

function Watch({ range }: { range: MemoryRange }): ReactNode {
  const link = useLink();
  const [done, setDone] = useState<string>();
  return (
    <>
      {(['write', 'read'] as const).map((on) => (
        <button
          key={on}
          type="button"
          className="button small"
          title={`Pause after each ${on} of these bytes`}
          onClick={async () => {
            await link.ask('debugger.watch', { range, on });
            setDone('It is listed in the CPU panel.');
          }}
        >
          Watch {on}s
        </button>
      ))}
      <span className="muted" aria-live="polite">
        {done}
      </span>
    </>
  );
}

/** What the selected bytes hold, and what can be asked about them. */
export function Selected({
  range,
  onLength,
}: {
  range: MemoryRange;
  onLength(length: number): void;
}): ReactNode {
  const cpu = useCpu();
  const view = useView(
    'memory.selection',
    useMemo(() => ({ ...range, cpu }), [range, cpu]),
  );
  return (
    <Details>
      <p className="contents">
        <Hex value={range.address} /> {view?.name && <strong>{view.name}</strong>}{' '}
        {view && <Contents {...view} />}
      </p>
      <div className="selected">
        <Choice
          label="Bytes selected"
          options={LENGTHS}
          value={`${range.length}`}
          onChange={(length) => onLength(Number(length))}
        />
        <Watch key={`${range.space} ${range.address} ${range.length}`} range={range} />
      </div>
      <div className="selected">
        <WhoWrote what={range} />
        <span className="spacer" />
        {view && <Prose words={leads(range, view).flat()} />}
      </div>
    </Details>
  );
}

import { type ReactNode, useMemo, useState } from 'react';
import type { Finding } from '../../emulator-worker/diagnose/finding.ts';
import type { LoggedTrap } from '../../emulator-worker/remote/services/past.ts';
import { FindingText } from '../findings/FindingText.tsx';
import { useLink, useView } from '../machine/hooks.ts';
import { Choice } from '../widgets/Choice.tsx';
import { Details } from '../widgets/Details.tsx';
import { withCommas } from '../widgets/numbers.ts';
import { Rows } from '../widgets/Rows.tsx';
import './traps.css';

interface Explained {
  readonly key: string;
  readonly finding: Finding | undefined;
}

export default function TrapsPanel(): ReactNode {
  const link = useLink();
  const [only, setOnly] = useState<'all' | 'faults'>('all');
  /** While it is set, the list stands still. */
  const [before, setBefore] = useState<number>();
  const [selected, setSelected] = useState<string>();
  const [explained, setExplained] = useState<Explained>();
  const view = useView(
    'past.traps',
    useMemo(() => ({ only, before }), [only, before]),
  );
  if (!view) return null;
  const { traps, hasOlder, now, cpus } = view;

  function list(from: number | undefined): void {
    setBefore(from);
    setSelected(undefined);
  }

  async function explain({ key, trap }: LoggedTrap): Promise<void> {
    setExplained({ key, finding: undefined });
    const finding = await link.ask('past.explain', trap);
    setExplained((asked) => (asked?.key === key ? finding && { key, finding } : asked));
  }

  function cells(entry: LoggedTrap): ReactNode {
    const { key, trap, name, meaning, where } = entry;
    const { at, cpu, cpl, address, source } = trap;
    const tabIndex = key === selected ? 0 : -1;
    const go = (): Promise<void> => link.attention.show({ at, cpu, target: { view: 'code', address } });
    return (
      <>
        <td className="moment" data-future={now !== undefined && at >= now}>
          {withCommas(at)}
        </td>
        <td title={meaning}>
          <strong data-source={source}>{name}</strong> <span className="muted meaning">{meaning}</span>
        </td>
        {cpus > 1 && <td>{cpu}</td>}
        <td>{cpl}</td>
        <td className="rest" title={where}>
          {where}
        </td>
        <td>
          <button type="button" className="link" tabIndex={tabIndex} onClick={() => explain(entry)}>
            Explain
          </button>{' '}
          <button type="button" className="link" tabIndex={tabIndex} onClick={go}>
            Go there
          </button>
        </td>
      </>
    );
  }

  return (
    <div className="traps">
      <div className="bar">
        <Choice
          label="Traps to list"
          options={{ all: 'All', faults: 'Faults' }}
          value={only}
          onChange={(kind) => {
            setOnly(kind);
            list(undefined);
          }}
        />
        <span className="muted spacer">
          {before === undefined ? 'Newest first' : 'The list is held still'}
        </span>
        <button
          type="button"
          className="button small"
          aria-disabled={before === undefined}
          onClick={() => list(undefined)}
        >
          Newest
        </button>
        <button
          type="button"
          className="button small"
          aria-disabled={!hasOlder}
          onClick={() => hasOlder && list(traps.at(-1)?.trap.at)}
        >
          Older
        </button>
      </div>
      {traps.length > 0 ? (
        <Rows
          label="Trap log"
          columns={['Moment', 'Trap', ...(cpus > 1 ? ['CPU'] : []), 'Ring', 'Where', 'Actions']}
          rows={traps}
          keyOf={({ key }) => key}
          cells={cells}
          selected={traps.find(({ key }) => key === selected)}
          onSelect={({ key }) => {
            setSelected(key);
            setBefore(before ?? traps[0].trap.at + 1);
          }}
        />
      ) : (
        <div className="empty">
          <strong>No {only === 'all' ? 'traps' : 'faults'} yet</strong>
          <p>Each exception and interrupt is listed here, whether the kernel handles it or not.</p>
        </div>
      )}
      {explained && explained.key === selected && (
        <Details>
          {explained.finding ? <FindingText finding={explained.finding} calm /> : 'Replaying it…'}
        </Details>
      )}
    </div>
  );
}

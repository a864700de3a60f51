import { type ReactNode, useMemo, useState } from 'react';
import type { Staleness } from '../../emulator-worker/cpu/mmu/tlb-listing.ts';
import type { ListedTranslation } from '../../emulator-worker/remote/services/tlb.ts';
import { useCpu, useTarget, useView } from '../machine/hooks.ts';
import { AddressField } from '../widgets/AddressField.tsx';
import { Details } from '../widgets/Details.tsx';
import { Hex } from '../widgets/Hex.tsx';
import { formatSize, withCommas } from '../widgets/numbers.ts';
import { Prose } from '../widgets/Prose.tsx';
import { Rows } from '../widgets/Rows.tsx';
import { WhoWrote } from '../widgets/WhoWrote.tsx';

const PIECE_BYTES = 4096n;
const COLUMNS = ['Virtual', 'Physical', 'Page', 'Rights', 'TLB', 'Notes'];

const CHANGES: Record<Staleness, string> = {
  unmapped: 'the page is no longer mapped',
  moved: 'the page now has another frame',
  'read-only': 'the page is now read-only',
  'supervisor-only': "the page is now the kernel's alone",
  'no-execute': 'the page is no longer executable',
  'protection-key': 'the page now has another protection key',
};

function keyOf({ tlb, address }: ListedTranslation): string {
  return `${tlb} ${address}`;
}

function cells(entry: ListedTranslation): ReactNode {
  const { tlb, address, physical, pageBytes, writable, executable, user, dirty, global, stale, name } = entry;
  return (
    <>
      <td>
        <Hex value={address} />
      </td>
      <td>
        <Hex value={physical} />
      </td>
      <td>{formatSize(pageBytes)}</td>
      <td>
        <code>{`r${writable ? 'w' : '-'}${executable ? 'x' : '-'}`}</code> {user ? 'user' : 'kernel'}
      </td>
      <td>{tlb}</td>
      <td className="rest">
        {stale && <span className="tag bad">stale</span>}{' '}
        <span className="muted">
          {[global && 'global', dirty && 'dirty', name].filter(Boolean).join(', ')}
        </span>
      </td>
    </>
  );
}

function Comparison({ entry: { address, tlb, user, stale } }: { entry: ListedTranslation }): ReactNode {
  const cpu = useCpu();
  const now = useView(
    'tlb.tablesNow',
    useMemo(() => ({ cpu, address }), [cpu, address]),
  );
  const target = {
    view: 'walk',
    address,
    access: { kind: tlb === 'data' ? 'read' : 'fetch', user },
  } as const;
  return (
    <Details>
      <p>
        {stale ? (
          <>
            <strong className="bad">Stale:</strong> {CHANGES[stale]}. The processor goes by this entry until{' '}
            <code>invlpg</code> or a flush drops it.
          </>
        ) : (
          'This entry allows nothing that the tables forbid.'
        )}
      </p>
      {now?.last && (
        <>
          <p>
            In the tables, <Prose words={[{ text: now.last.name, target }]} /> ={' '}
            <Hex value={now.last.value} />
            {now.physical !== undefined && (
              <>
                , which leads to <Hex value={now.physical} />
              </>
            )}
            .
          </p>
          <WhoWrote what={now.last.range} name={now.last.name} />
        </>
      )}
    </Details>
  );
}

export default function TlbPanel(): ReactNode {
  const cpu = useCpu();
  const [from, setFrom] = useState(0n);
  const [chosen, setChosen] = useState<{ address: bigint; tlb?: ListedTranslation['tlb'] }>();
  const view = useView(
    'tlb.entries',
    useMemo(() => ({ cpu, from }), [cpu, from]),
  );
  function find(address: bigint): void {
    const start = address - (address % PIECE_BYTES);
    setFrom(start);
    setChosen({ address: start });
  }
  useTarget('tlb', ({ address }) => find(address));
  if (!view) return null;

  const { entries, total, stale } = view;
  const selected = chosen
    ? entries.find(({ address, tlb }) => address === chosen.address && tlb === (chosen.tlb ?? tlb))
    : entries.find((entry) => entry.stale);
  return (
    <>
      <div className="bar">
        <span className="muted">Find</span>
        <AddressField label="Virtual address to find" address={from} onAddress={find} />
        <span className="spacer" />
        <span className="muted">
          {withCommas(total)} in use ·{' '}
          <span className={stale > 0 ? 'bad' : undefined}>{withCommas(stale)} stale</span>
        </span>
      </div>
      <Rows
        label="TLB entries"
        columns={COLUMNS}
        rows={entries}
        keyOf={keyOf}
        cells={cells}
        selected={selected}
        onSelect={setChosen}
      >
        {total === 0 && <p>The TLB is empty. An entry is made when a page is used.</p>}
        {entries.length < total && (
          <p>{withCommas(total - entries.length)} more are not listed. Type an address to list from there.</p>
        )}
      </Rows>
      {selected && <Comparison entry={selected} />}
    </>
  );
}

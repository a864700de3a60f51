import { type ReactNode, useMemo, useState } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { DescriptorsView, GdtEntry, RegisterView } from '../../emulator-worker/inspect/descriptors.ts';
import { useView } from '../machine/hooks.ts';
import { BitFields } from '../widgets/BitFields.tsx';
import { Hex } from '../widgets/Hex.tsx';
import { describeDescriptor, descriptorFields } from './describe.ts';
import './descriptors.css';

const SOURCES: Record<RegisterView['source'], { text: string; title: string }> = {
  gdt: { text: 'GDT', title: 'Loaded from the GDT' },
  stale: { text: 'stale', title: 'The GDT no longer has the descriptor that this register cached' },
  ldt: { text: 'LDT', title: 'Loaded from the LDT' },
  null: { text: 'null', title: 'The null selector' },
  paragraph: { text: 'real', title: 'A real-mode segment: its base is 16 times its value' },
};

function Register({ name, selector, base, limit, source }: RegisterView): ReactNode {
  return (
    <li
      data-source={source}
      title={`${SOURCES[source].title}. Cached base ${hex(base)}, limit ${hex(limit)}.`}
    >
      <strong>{name}</strong> <span className="source">{SOURCES[source].text}</span>{' '}
      <Hex value={selector} digits={2} />
    </li>
  );
}

function EntryRow({
  entry,
  selected,
  onSelect,
}: {
  entry: GdtEntry;
  selected: boolean;
  onSelect(): void;
}): ReactNode {
  const { selector, descriptor, heldBy } = entry;
  const { name, traits } = selector === 0 ? { name: 'Null', traits: [] } : describeDescriptor(descriptor);
  const extent = selector !== 0 && 'base' in descriptor ? descriptor : undefined;
  return (
    <tr data-selected={selected}>
      <th scope="row">
        <button type="button" aria-pressed={selected} onClick={onSelect}>
          <Hex value={selector} digits={2} />
        </button>
      </th>
      <td>
        <strong>{name}</strong> <span className="muted">{traits.join(', ')}</span>
      </td>
      <td>{selector !== 0 && descriptor.dpl}</td>
      <td>{extent && <Hex value={extent.base} />}</td>
      <td>{extent && <Hex value={extent.limit} />}</td>
      <td>
        {heldBy.map((register) => (
          <span key={register} className="tag">
            {register}
          </span>
        ))}
      </td>
    </tr>
  );
}

function Gdt({ view: { base, limit, entries, cutShort } }: { view: DescriptorsView }): ReactNode {
  const [chosen, setChosen] = useState<number>();
  const selected =
    entries.find(({ selector }) => selector === chosen) ??
    entries.find(({ heldBy }) => heldBy.includes('CS'));
  return (
    <>
      <div className="heading">
        <h3 className="caption">GDT</h3> at <Hex value={base} /> with limit <Hex value={limit} />
      </div>
      <table className="gdt">
        <thead>
          <tr className="caption">
            <th>Selector</th>
            <th>Descriptor</th>
            <th>DPL</th>
            <th>Base</th>
            <th>Limit</th>
            <th>Held by</th>
          </tr>
        </thead>
        <tbody>
          {entries.map((entry) => (
            <EntryRow
              key={entry.selector}
              entry={entry}
              selected={entry === selected}
              onSelect={() => setChosen(entry.selector)}
            />
          ))}
        </tbody>
      </table>
      {cutShort && (
        <p className="muted">
          From <Hex value={cutShort.selector} /> on,{' '}
          {cutShort.reason === 'unmapped' ? 'the table is not mapped.' : 'entries are not listed.'}
        </p>
      )}
      {selected && (
        <>
          <div className="heading">
            <h3 className="caption">Descriptor</h3> <Hex value={selected.selector} digits={2} /> ={' '}
            <Hex value={selected.raw[0]} digits={16} />
            {selected.raw.length > 1 && (
              <>
                then <Hex value={selected.raw[1]} digits={16} />
              </>
            )}
          </div>
          <BitFields value={selected.raw[0]} fields={descriptorFields(selected.descriptor)} />
        </>
      )}
    </>
  );
}

export function DescriptorsPanel({ cpu }: { cpu: number }): ReactNode {
  const view = useView(
    'descriptors',
    useMemo(() => ({ cpu }), [cpu]),
  );
  if (!view) return null;
  return (
    <div className="descriptors">
      <ul className="registers" aria-label="Segment registers">
        {view.registers.map((register) => (
          <Register key={register.name} {...register} />
        ))}
      </ul>
      {view.loaded ? (
        <Gdt view={view} />
      ) : (
        <div className="empty">
          <strong>No GDT yet</strong>
          <p>
            In real mode a segment's base is 16 times its register. The table appears here after{' '}
            <code>lgdt</code>.
          </p>
        </div>
      )}
    </div>
  );
}

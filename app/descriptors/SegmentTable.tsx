import { type ReactNode, useMemo } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import { DESCRIPTOR_BYTES } from '../../emulator-worker/arch/descriptor-layout.ts';
import { encodeSelector, type Selector } from '../../emulator-worker/arch/selector.ts';
import type { RegisterView, SegmentEntry } from '../../emulator-worker/inspect/descriptors.ts';
import { useCpu, useView } from '../machine/hooks.ts';
import { Hex } from '../widgets/Hex.tsx';
import { Rows } from '../widgets/Rows.tsx';
import { describeDescriptor } from './describe.ts';
import { EntryDetails, Extent, MissingEntry, type TableProps } from './table-parts.tsx';

const SOURCES: Record<RegisterView['source'], { text: string; title: string }> = {
  gdt: { text: 'GDT', title: 'Loaded from the GDT' },
  stale: { text: 'stale', title: 'The GDT no longer has the descriptor that this register cached' },
  ldt: { text: 'LDT', title: 'Loaded from the LDT' },
  null: { text: 'null', title: 'The null selector' },
  paragraph: { text: 'real', title: 'A real-mode segment: its base is 16 times its value' },
};

const COLUMNS = ['Selector', 'Descriptor', 'DPL', 'Base', 'Limit', 'Held by'];
const UNLOADED = {
  gdt: "In real mode a segment's base is 16 times its register.",
  ldt: 'LDTR holds the null selector, as it does in most kernels.',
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

function cells({ selector, descriptor, heldBy }: SegmentEntry): ReactNode {
  const { name, traits } = selector === 0 ? { name: 'Null', traits: [] } : describeDescriptor(descriptor);
  const extent = selector !== 0 && 'base' in descriptor ? descriptor : undefined;
  return (
    <>
      <td>
        <Hex value={selector} digits={2} />
      </td>
      <td className="rest" title={traits.join(', ')}>
        <strong>{name}</strong> <span className="muted">{traits.join(', ')}</span>
      </td>
      <td>{selector !== 0 && descriptor.dpl}</td>
      <td>{extent && <Hex value={extent.base} />}</td>
      <td>{extent && <Hex value={extent.limit} />}</td>
      <td>
        {heldBy.map((register) => (
          <span key={register} className="tag holder">
            {register}
          </span>
        ))}
      </td>
    </>
  );
}

export function SegmentTable({
  table,
  chosen,
  onChoose,
}: TableProps & { table: Selector['table'] }): ReactNode {
  const cpu = useCpu();
  const view = useView(
    'tables.descriptors',
    useMemo(() => ({ cpu, table, wanted: chosen }), [cpu, table, chosen]),
  );
  if (!view) return null;
  const { base, limit, loaded, entries, cutShort, registers } = view;
  const title = table.toUpperCase();
  const index = chosen ?? entries.find(({ heldBy }) => heldBy.includes('CS'))?.index ?? 0;
  const selected = entries.find((entry) => entry.index === index);
  const name = `Descriptor ${hex(encodeSelector({ index, table, rpl: 0 }))}`;
  const offset = index * DESCRIPTOR_BYTES;
  return (
    <>
      {loaded && <Extent base={base} limit={limit} />}
      <ul className="registers" aria-label="Segment registers">
        {registers.map((register) => (
          <Register key={register.name} {...register} />
        ))}
      </ul>
      {loaded ? (
        <Rows
          label={title}
          columns={COLUMNS}
          rows={entries}
          keyOf={(entry) => entry.index}
          cells={cells}
          selected={selected}
          onSelect={(entry) => onChoose(entry.index)}
        >
          {cutShort && (
            <p>
              From <Hex value={cutShort.selector} /> on,{' '}
              {cutShort.reason === 'unmapped' ? 'the table is not mapped.' : 'entries are not listed.'}
            </p>
          )}
        </Rows>
      ) : (
        <div className="empty">
          <strong>No {title} yet</strong>
          <p>
            {UNLOADED[table]} The table appears here after <code>l{table}</code>.
          </p>
        </div>
      )}
      {selected && (
        <EntryDetails
          {...selected}
          name={name}
          address={base + BigInt(offset)}
          length={selected.raw.length * DESCRIPTOR_BYTES}
        />
      )}
      {loaded && !selected && (
        <MissingEntry name={name} end={offset + DESCRIPTOR_BYTES - 1} limit={limit} register={`${table}r`} />
      )}
    </>
  );
}

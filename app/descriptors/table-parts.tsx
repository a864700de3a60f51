/** What the four tables have in common. */
import type { ReactNode } from 'react';
import type { Descriptor } from '../../emulator-worker/arch/descriptor.ts';
import { useLink } from '../machine/hooks.ts';
import { BitFields } from '../widgets/BitFields.tsx';
import { Details } from '../widgets/Details.tsx';
import { Hex } from '../widgets/Hex.tsx';
import { WhoWrote } from '../widgets/WhoWrote.tsx';
import { descriptorFields } from './describe.ts';

export interface TableProps {
  /** A slot, a vector or an offset, as in a link's target. */
  chosen: number | undefined;
  onChoose(index: number): void;
}

export function Extent({ base, limit }: { base: bigint; limit: number }): ReactNode {
  const { attention } = useLink();
  const range = { space: 'virtual', address: base, length: 1 } as const;
  return (
    <p className="extent">
      at{' '}
      <button
        type="button"
        className="link"
        title="Show it in Memory"
        onClick={() => attention.show({ target: { view: 'memory', range } })}
      >
        <Hex value={base} />
      </button>{' '}
      with limit <Hex value={limit} />
    </p>
  );
}

interface EntryProps {
  name: string;
  address: bigint;
  length: number;
  raw: readonly bigint[];
  descriptor?: Descriptor;
  children?: ReactNode;
}

export function EntryDetails({ name, address, length, raw, descriptor, children }: EntryProps): ReactNode {
  return (
    <Details>
      <p>
        <strong>{name}</strong> = <Hex value={raw[0]} digits={(2 * length) / raw.length} />
        {raw.length > 1 && (
          <>
            , then <Hex value={raw[1]} digits={16} />
          </>
        )}{' '}
        {children}
      </p>
      <WhoWrote what={{ space: 'virtual', address, length }} />
      {descriptor && (
        <div>
          <BitFields value={raw[0]} fields={descriptorFields(descriptor)} />
        </div>
      )}
    </Details>
  );
}

interface MissingProps {
  name: string;
  /** The offset of its last byte. */
  end: number;
  limit: number;
  register: 'gdtr' | 'ldtr' | 'idtr' | 'tr';
}

/** A link may lead to an entry that the table does not have. */
export function MissingEntry({ name, end, limit, register }: MissingProps): ReactNode {
  return (
    <Details>
      <p className="bad">
        <strong>{name}</strong>{' '}
        {end > limit ? (
          <>
            lies past the limit: it would end at offset <Hex value={end} />.
          </>
        ) : (
          'lies in a page that is not mapped.'
        )}
      </p>
      <WhoWrote what={{ register }} name={register.toUpperCase()} />
    </Details>
  );
}

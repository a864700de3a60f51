import type { ReactNode } from 'react';
import { Hex } from '../widgets/Hex.tsx';
import { Icon } from '../widgets/Icon.tsx';
import { formatCount, formatSize } from '../widgets/numbers.ts';
import { type Change, headline } from './changes.ts';
import { RightsTag } from './RightsTag.tsx';
import type { News } from './use-changes.ts';

const VERBS: Record<Change['kind'], string> = {
  mapped: 'Mapped',
  unmapped: 'Unmapped',
  protected: 'New rights',
  moved: 'New frame',
};

/** Names the latest change by its own address, which a merged range would hide. */
export function NewsLine({ news, onAddress }: { news: News; onAddress(address: bigint): void }): ReactNode {
  const { kind, start, length, rights, frame } = headline(news.changes);
  const others = news.changes.length - 1;
  return (
    <button
      type="button"
      key={news.serial}
      className={news.flashing ? 'news flash' : 'news'}
      onClick={() => onAddress(start)}
    >
      <strong>{VERBS[kind]}</strong> <Hex value={start} />{' '}
      {frame !== undefined && (
        <>
          <Icon name="arrow" /> <Hex value={frame} />{' '}
        </>
      )}
      <span className="muted">{formatSize(length)}</span>{' '}
      {kind !== 'unmapped' && <RightsTag rights={rights} />}{' '}
      {others > 0 && <span className="muted">and {formatCount(others, 'other change')}</span>}
    </button>
  );
}

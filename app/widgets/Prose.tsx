import type { ReactNode } from 'react';
import type { Words } from '../../emulator-worker/diagnose/finding.ts';
import { useLink } from '../machine/hooks.ts';
import { withCommas } from './numbers.ts';

interface ProseProps {
  words: Words;
  /** For the links that name no moment or processor of their own. */
  at?: number;
  cpu?: number;
}

/** What stands in backticks is code. */
function withCode(text: string): ReactNode {
  return text
    .split(/`([^`]+)`/)
    .map((piece, position) => (position % 2 ? <code key={position}>{piece}</code> : piece));
}

/** Text whose links lead to a panel and a moment. */
export function Prose({ words, ...own }: ProseProps): ReactNode {
  const { attention } = useLink();
  return words.map((part, position) => {
    if (typeof part === 'string') return withCode(part);
    const { text, target, at = own.at, cpu = own.cpu } = part;
    return (
      <button
        key={position}
        type="button"
        className="link"
        title={at === undefined ? undefined : `Show it as it was after ${withCommas(at)} instructions`}
        onClick={() => attention.show({ target, at, cpu })}
      >
        {withCode(text)}
      </button>
    );
  });
}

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

/** A line may break after a button, so what closes a link's clause is kept with the link. */
function punctuationOf(part: Words[number] | undefined): string {
  return (typeof part === 'string' && /^[.,:;)]+/.exec(part)?.[0]) || '';
}

/** Text whose links lead to a panel and a moment. */
export function Prose({ words, ...own }: ProseProps): ReactNode {
  const { attention } = useLink();
  return words.map((part, position) => {
    if (typeof part === 'string')
      return withCode(
        typeof words[position - 1] === 'object' ? part.slice(punctuationOf(part).length) : part,
      );
    const { text, target, at = own.at, cpu = own.cpu } = part;
    const punctuation = punctuationOf(words[position + 1]);
    return (
      <span key={position} className={punctuation ? 'with-punctuation' : undefined}>
        <button
          type="button"
          className="link"
          title={at === undefined ? undefined : `Show it as it was after ${withCommas(at)} instructions`}
          onClick={() => attention.show({ target, at, cpu })}
        >
          {withCode(text)}
        </button>
        {punctuation}
      </span>
    );
  });
}

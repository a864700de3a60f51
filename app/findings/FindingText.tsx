import type { ReactNode } from 'react';
import type { Finding } from '../../emulator-worker/diagnose/finding.ts';
import { useLink } from '../machine/hooks.ts';
import { Icon } from '../widgets/Icon.tsx';
import { withCommas } from '../widgets/numbers.ts';
import { Prose } from '../widgets/Prose.tsx';
import './findings.css';

/** A calm one reports no mistake: it answers a question. */
export function FindingText({ finding, calm }: { finding: Finding; calm?: boolean }): ReactNode {
  const { attention } = useLink();
  const { id, kind, at, cpu, paragraphs } = finding;
  const [heading, ...rest] = paragraphs.map((words, position) => (
    <Prose key={position} words={words} at={at} cpu={cpu} />
  ));
  return (
    <article className="finding" data-kind={calm ? 'answer' : kind}>
      <h3>{heading}</h3>
      {rest.map((paragraph) => (
        <p key={paragraph.key}>{paragraph}</p>
      ))}
      <div className="foot">
        <button type="button" className="button small" onClick={() => attention.show({ at, cpu })}>
          <Icon name="history" />
          Go to this moment
        </button>
        <span>
          instruction {withCommas(at)} · <code>{id}</code>
        </span>
      </div>
    </article>
  );
}

import { type ReactNode, useEffect, useId, useRef, useState } from 'react';
import type { Finding } from '../../emulator-worker/diagnose/finding.ts';
import type { FindingsView } from '../../emulator-worker/remote/findings.ts';
import { useLink, useStatus, useView } from '../machine/hooks.ts';
import { Icon } from '../widgets/Icon.tsx';
import { FindingText } from './FindingText.tsx';

function Switches({ switches }: Pick<FindingsView, 'switches'>): ReactNode {
  const { workbench } = useLink();
  return (
    <details className="switches">
      <summary>Suspicions to report</summary>
      {switches.map(({ kind, label, on }) => (
        <label key={kind}>
          <input
            type="checkbox"
            defaultChecked={on}
            onChange={({ target }) => workbench.suspect(kind, target.checked)}
          />
          {label}
        </label>
      ))}
    </details>
  );
}

function PausedHint(): ReactNode {
  return useStatus()?.state === 'paused' && <p>The machine is paused, and waits for Run.</p>;
}

function keyOf({ id, at, cpu, paragraphs }: Finding): string {
  return `${id} ${at} ${cpu} ${paragraphs[0].map((part) => (typeof part === 'string' ? part : part.text))}`;
}

/** What went wrong, and why. It opens by itself when there is something new to read. */
export function Findings(): ReactNode {
  const { workbench } = useLink();
  const view = useView('findings', undefined);
  const bodyId = useId();
  const body = useRef<HTMLDivElement>(null);
  const read = useRef<readonly string[]>([]);
  const [open, setOpen] = useState(false);
  const { findings = [], answers = [], working = false, failure } = view ?? {};

  useEffect(() => {
    if (!view) return;
    const items = [...view.answers, ...view.findings].map(keyOf).concat(view.failure ?? []);
    const isNews = items.some((item) => !read.current.includes(item));
    read.current = items;
    if (!isNews) return;
    setOpen(true);
    body.current?.scrollTo(0, 0);
  }, [view]);

  function ask(): void {
    if (working) return;
    setOpen(true);
    workbench.askWhy();
  }

  return (
    <section className="findings" aria-label="Findings">
      <div className="head">
        <h2 aria-live="polite">
          <button
            type="button"
            className="button quiet small"
            aria-expanded={open}
            aria-controls={bodyId}
            onClick={() => setOpen(!open)}
          >
            <Icon name="chevron" />
            Findings
            <span className={findings.length > 0 ? 'count' : 'muted'}>{findings.length || 'none'}</span>
          </button>
        </h2>
        <span className="working" aria-live="polite">
          {working && 'Looking into it…'}
        </span>
        <button type="button" className="button small" aria-disabled={working} onClick={ask}>
          Why is nothing happening?
        </button>
      </div>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: what scrolls must be reachable by keyboard */}
      <div ref={body} id={bodyId} className="body" hidden={!open} tabIndex={0}>
        {failure && <p className="bad">{failure}</p>}
        {answers.length > 0 && <PausedHint />}
        {answers.map((answer) => (
          <FindingText key={keyOf(answer)} finding={answer} calm />
        ))}
        {findings.map((finding) => (
          <FindingText key={keyOf(finding)} finding={finding} />
        ))}
        {answers.length + findings.length === 0 && (
          <p className="muted">
            A triple fault, a panic, a halt that nothing can end, or code that works only by luck is explained
            here.
          </p>
        )}
        {view && <Switches switches={view.switches} />}
      </div>
    </section>
  );
}

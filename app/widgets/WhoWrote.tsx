import { type ReactNode, useState } from 'react';
import type { Words } from '../../emulator-worker/diagnose/finding.ts';
import type { Written } from '../../emulator-worker/diagnose/scene.ts';
import { useCpu, useLink, useStatus } from '../machine/hooks.ts';
import { Icon } from './Icon.tsx';
import { Prose } from './Prose.tsx';

interface WhoWroteProps {
  what: Written;
  /** Stands for "this" on the button, where there are several: `CR3`. */
  name?: string;
}

function keyOf(what: Written): string {
  return 'register' in what ? `${what.register}` : `${what.space} ${what.address} ${what.length}`;
}

function Question({ what, name = 'this', cpu }: WhoWroteProps & { cpu: number }): ReactNode {
  const link = useLink();
  const [answer, setAnswer] = useState<Words | 'searching'>();

  async function ask(): Promise<void> {
    if (answer === 'searching') return;
    setAnswer('searching');
    setAnswer(await link.ask('past.lastWrite', { what, cpu }));
  }

  return (
    <div className="who-wrote">
      <button type="button" className="button small" aria-disabled={answer === 'searching'} onClick={ask}>
        <Icon name="history" />
        Who last wrote {name}?
      </button>
      <p aria-live="polite">
        {answer === 'searching' ? 'Searching the past…' : answer && <Prose words={answer} />}
      </p>
    </div>
  );
}

/** Finds the instruction that last wrote some bytes or a register, and offers to go back to it. */
export function WhoWrote(props: WhoWroteProps): ReactNode {
  const cpu = useCpu();
  // An answer holds for the moment at which it was asked.
  const moment = useStatus()?.position?.instructions;
  return <Question key={`${cpu} ${moment} ${keyOf(props.what)}`} {...props} cpu={cpu} />;
}

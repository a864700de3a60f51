import { type ReactNode, useState } from 'react';
import type { Written } from '../../emulator-worker/diagnose/scene.ts';
import type { WriterAnswer } from '../../emulator-worker/remote/services/past.ts';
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
  const [answer, setAnswer] = useState<WriterAnswer | 'searching'>();
  const [askedWhileRunning, setAskedWhileRunning] = useState(false);
  // The status may come later than the answer, so the two are compared when they are drawn.
  const moment = useStatus()?.position?.instructions;
  const holds =
    typeof answer === 'object' && (moment === undefined ? askedWhileRunning : moment === answer.at);

  async function ask(): Promise<void> {
    if (answer === 'searching') return;
    setAnswer('searching');
    setAskedWhileRunning(moment === undefined);
    setAnswer(await link.ask('past.lastWrite', { what, cpu }));
  }

  return (
    <div className="who-wrote">
      <button type="button" className="button small" aria-disabled={answer === 'searching'} onClick={ask}>
        <Icon name="history" />
        Who last wrote {name}?
      </button>
      <p aria-live="polite">
        {answer === 'searching' ? 'Searching the past…' : holds && <Prose words={answer.words} />}
      </p>
    </div>
  );
}

/** Finds the instruction that last wrote some bytes or a register, and offers to go back to it. */
export function WhoWrote(props: WhoWroteProps): ReactNode {
  const cpu = useCpu();
  return <Question key={`${cpu} ${keyOf(props.what)}`} {...props} cpu={cpu} />;
}

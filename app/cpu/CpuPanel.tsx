import { type KeyboardEvent, type ReactNode, useEffect, useMemo, useRef, useState } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { Focus } from '../../emulator-worker/remote/services/debugger.ts';
import type { Step } from '../../emulator-worker/session/debugger/debugger.ts';
import { useCpu, useLink, useStore, useTarget, useView } from '../machine/hooks.ts';
import { Store } from '../machine/store.ts';
import { Choice } from '../widgets/Choice.tsx';
import { Icon, type IconName } from '../widgets/Icon.tsx';
import { Backtrace } from './Backtrace.tsx';
import { Breakpoints } from './Breakpoints.tsx';
import { CodePane } from './CodePane.tsx';
import { commandFor } from './keys.ts';
import { Registers } from './Registers.tsx';
import './cpu.css';
import './listing.css';
import './registers.css';

const STEPS: { how: Step['how']; name: string; icon: IconName; title: string }[] = [
  { how: 'back', name: 'Back', icon: 'stepBackOver', title: 'Undo one step (B)' },
  { how: 'into', name: 'Into', icon: 'stepInto', title: 'Step, into any call (S or F11)' },
  { how: 'over', name: 'Over', icon: 'stepOver', title: 'Step, over any call (N or F10)' },
  { how: 'out', name: 'Out', icon: 'stepOut', title: 'Run until this function returns (F or Shift+F11)' },
];
const UNITS: Record<Step['by'], string> = { instruction: 'Instruction', line: 'Line' };
const ACTIVITIES = { running: undefined, halted: 'halted', 'waiting-for-startup': 'not started' };
/** Outside the panel, which starts afresh at each boot. */
const chosenUnit = new Store<Step['by']>('instruction');

export default function CpuPanel(): ReactNode {
  const link = useLink();
  const cpu = useCpu();
  const view = useView(
    'debugger.cpu',
    useMemo(() => ({ cpu }), [cpu]),
  );
  const breakpoints = useView('debugger.breakpoints', undefined) ?? [];
  const by = useStore(chosenUnit);
  const [focus, setFocus] = useState<Focus>();
  const [foot, setFoot] = useState<'backtrace' | 'breakpoints'>('backtrace');
  const stepping = useRef(false);
  const followed = useRef<number>(undefined);

  const { at, stoppedOn } = view ?? {};
  useEffect(() => {
    // Only once for each stop: the user may then choose another processor.
    if (stoppedOn === undefined || followed.current === at) return;
    followed.current = at;
    link.attention.cpu.set(stoppedOn);
  }, [link, at, stoppedOn]);

  async function find(location: string): Promise<void> {
    const found = await link.ask('debugger.find', { location });
    if (typeof found === 'string') link.notice.set(found);
    else setFocus(found);
  }
  useTarget('code', ({ address }) => find(hex(address)));
  useTarget('registers', () => setFocus(undefined));

  async function step(how: Step['how']): Promise<void> {
    setFocus(undefined);
    stepping.current = true;
    await link.ask('debugger.step', { how, by, cpu });
    stepping.current = false;
  }

  function onKeyDown(event: KeyboardEvent): void {
    const { target } = event;
    const command = commandFor(event, target instanceof HTMLElement && target.matches('.field'));
    if (!command) return;
    event.preventDefault();
    if (command === 'run') void link.workbench.run();
    // A key that is held down must not get ahead of the machine.
    else if (!(event.repeat && stepping.current)) void step(command);
  }

  if (!view) return <div className="empty loading">Loading the disassembler…</div>;
  const footNames = {
    backtrace: 'Backtrace',
    breakpoints: `Breakpoints${breakpoints.length > 0 ? ` (${breakpoints.length})` : ''}`,
  };
  return (
    // biome-ignore lint/a11y/noStaticElementInteractions: the keys of the buttons inside it
    <div className="cpu" onKeyDown={onKeyDown}>
      <div className="bar step-bar">
        <fieldset className="steps" aria-label="Stepping">
          {STEPS.map(({ how, name, icon, title }) => (
            <button key={how} type="button" className="button small" title={title} onClick={() => step(how)}>
              <Icon name={icon} />
              {name}
            </button>
          ))}
        </fieldset>
        <Choice label="Step by" options={UNITS} value={by} onChange={(value) => chosenUnit.set(value)} />
        <span className="muted spacer">{ACTIVITIES[view.activity]}</span>
        <input
          className="field small go-to"
          aria-label="Show code at"
          placeholder="Go to…"
          title="A name, a line such as main.c:12, or an address"
          spellCheck={false}
          autoComplete="off"
          onKeyDown={({ key, currentTarget }) => key === 'Enter' && find(currentTarget.value)}
        />
      </div>
      <CodePane
        focus={focus}
        prefersSource={by === 'line'}
        breakpoints={breakpoints}
        onFind={find}
        onUnfocus={() => setFocus(undefined)}
      />
      <div className="foot">
        <div className="bar">
          <Choice label="List" options={footNames} value={foot} onChange={(value) => setFoot(value)} />
        </div>
        {foot === 'backtrace' ? (
          <Backtrace view={view} onFocus={setFocus} />
        ) : (
          <Breakpoints breakpoints={breakpoints} />
        )}
      </div>
      <Registers view={view} />
    </div>
  );
}

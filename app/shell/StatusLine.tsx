import type { ReactNode } from 'react';
import type { Status } from '../../emulator-worker/remote/views.ts';
import { useCpu, useLink, useStore, useView } from '../machine/hooks.ts';
import { FileButton } from '../widgets/FileButton.tsx';
import { Hex } from '../widgets/Hex.tsx';
import { Icon, type IconName } from '../widgets/Icon.tsx';
import { formatCount, withCommas } from '../widgets/numbers.ts';

const STATES: Record<Status['state'], { name: string; icon: IconName }> = {
  running: { name: 'Running', icon: 'run' },
  paused: { name: 'Paused', icon: 'pause' },
  ended: { name: 'Stopped', icon: 'stop' },
  crashed: { name: 'Crashed', icon: 'warning' },
};

/** The development server first has to compile the demo. */
const WAITING = import.meta.env.DEV
  ? 'Building the demo kernel. The first time, this takes a while…'
  : 'Starting…';

function speedText({ idle, mips }: Status): string {
  if (mips > 0) return `${withCommas(mips)} MIPS`;
  return idle ? 'idle' : 'under 1 MIPS';
}

/** Up to here a message leaves a wide window room for the buttons' names. */
const SHORT_MESSAGE = 48;

function lengthOf(message: string | undefined): 'little' | 'much' | undefined {
  if (!message) return undefined;
  return message.length > SHORT_MESSAGE ? 'much' : 'little';
}

export function StatusLine({ status }: { status: Status | undefined }): ReactNode {
  const cpu = useCpu();
  const link = useLink();
  const notice = useStore(link.notice);
  const symbols = useStore(link.setup)?.symbols;
  const away = useView('away', undefined);
  const task = useStore(link.task) ?? (away && 'Replaying…');
  if (!status)
    return <footer className="status-line">{notice ? 'No machine is running.' : task || WAITING}</footer>;
  const { state, message, cpus, mode, ring, position, disks, inPast } = status;

  return (
    <footer className="status-line" data-state={state} data-past={inPast} data-says={lengthOf(message)}>
      <p role="status">
        <strong>
          <Icon name={inPast ? 'history' : STATES[state].icon} />
          {STATES[state].name}
          {inPast && ' in the past'}
        </strong>{' '}
        {message}
      </p>
      {cpus > 1 && (
        <select
          className="field small"
          aria-label="CPU to inspect"
          value={cpu}
          onChange={({ target }) => link.attention.cpu.set(Number(target.value))}
        >
          {[...Array(cpus).keys()].map((number) => (
            <option key={number} value={number}>
              CPU {number}
            </option>
          ))}
        </select>
      )}
      <p className="figures">
        {mode} mode · ring {ring} ·{' '}
        {position ? (
          <>
            RIP <Hex value={position.rip} /> · {formatCount(position.instructions, 'instruction')}
          </>
        ) : (
          speedText(status)
        )}
      </p>
      {task && <p className="task">{task}</p>}
      <span className="spacer" />
      <FileButton
        className="button quiet small"
        title="Take the names of functions and source lines from an ELF file. The machine goes on."
        label="Symbol file"
        onFiles={([file]) => link.takeSymbols(file)}
      >
        <Icon name="symbols" />
        <span className="name">{symbols ? `Symbols: ${symbols.file.name}` : 'Symbols…'}</span>
      </FileButton>
      <button
        type="button"
        className="button quiet small"
        title="Save a snapshot: the whole machine at this moment, as one file"
        onClick={() => link.saveSnapshot()}
      >
        <Icon name="camera" />
        <span className="name">Save snapshot</span>
      </button>
      {disks.map(({ id, name, changed }) => (
        <button
          key={id}
          type="button"
          className="button quiet small"
          title={`Download ${name}, with what the guest wrote`}
          onClick={() => link.downloadDisk(id, name)}
        >
          <Icon name="download" />
          <span className="name">Download {name}</span> {changed && <span className="tag">changed</span>}
        </button>
      ))}
    </footer>
  );
}

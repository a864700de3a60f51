import type { ReactNode } from 'react';
import type { Status } from '../../emulator-worker/remote/views.ts';
import { useLink, useStore } from '../machine/hooks.ts';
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

interface StatusLineProps {
  status: Status | undefined;
  cpu: number;
  onCpu(cpu: number): void;
}

export function StatusLine({ status, cpu, onCpu }: StatusLineProps): ReactNode {
  const link = useLink();
  const notice = useStore(link.notice);
  if (!status) return <footer className="status-line">{notice ? 'No machine is running.' : WAITING}</footer>;
  const { state, message, cpus, mode, ring, position, disks } = status;
  return (
    <footer className="status-line" data-state={state}>
      <p role="status">
        <strong>
          <Icon name={STATES[state].icon} />
          {STATES[state].name}
        </strong>{' '}
        {message}
      </p>
      {cpus > 1 && (
        <select
          className="field small"
          aria-label="CPU to inspect"
          value={cpu}
          onChange={({ target }) => onCpu(Number(target.value))}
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
      <span className="spacer" />
      {disks.map(({ id, name, changed }) => (
        <button
          key={id}
          type="button"
          className="button quiet small"
          onClick={() => link.downloadDisk(id, name)}
        >
          <Icon name="download" />
          Download {name} {changed && <span className="tag">changed</span>}
        </button>
      ))}
    </footer>
  );
}

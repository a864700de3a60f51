import type { ReactNode } from 'react';
import type { Status } from '../../emulator-worker/remote/views.ts';
import { useLink } from '../machine/hooks.ts';
import { Hex } from '../widgets/Hex.tsx';
import { Icon, type IconName } from '../widgets/Icon.tsx';
import { formatCount } from '../widgets/numbers.ts';

const STATES: Record<Status['state'], { name: string; icon: IconName }> = {
  running: { name: 'Running', icon: 'run' },
  paused: { name: 'Paused', icon: 'pause' },
  ended: { name: 'Stopped', icon: 'stop' },
  crashed: { name: 'Crashed', icon: 'warning' },
};

interface StatusLineProps {
  status: Status | undefined;
  cpu: number;
  onCpu(cpu: number): void;
}

export function StatusLine({ status, cpu, onCpu }: StatusLineProps): ReactNode {
  const link = useLink();
  if (!status) return <footer className="status-line">No machine is running yet.</footer>;
  const { state, message, cpus, mode, ring, mips, position, disks } = status;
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
          `${mips.toLocaleString('en')} MIPS`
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

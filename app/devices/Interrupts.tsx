import type { ReactNode } from 'react';
import type { PathView, Stage } from '../../emulator-worker/inspect/devices/paths.ts';
import { useCpu, useView } from '../machine/hooks.ts';
import { Hex } from '../widgets/Hex.tsx';
import { withCommas } from '../widgets/numbers.ts';
import { IoApic, LocalApic, Pics } from './Controllers.tsx';
import { useSought } from './sought.ts';

const STAGES: readonly Stage[] = ['device', 'controller', 'processor'];

function controllerOf({ via, input }: PathView): string {
  if (via === 'local') return 'local APIC';
  return via === 'pic' ? `PIC IRQ ${input}` : `I/O APIC ${input}`;
}

function PathRow({ path, several }: { path: PathView; several: boolean }): ReactNode {
  const { name, state, vector, cpu, taken, requested, blocked } = path;
  const reach = (stage: Stage): string => {
    const beyond = STAGES.indexOf(stage) - (blocked ? STAGES.indexOf(blocked.stage) : STAGES.length);
    return beyond < 0 ? 'passed' : beyond === 0 ? 'stopped' : 'unreached';
  };
  const programmed = vector > 0 || path.via === 'pic' || !blocked?.idle;
  return (
    <tr data-state={blocked ? (blocked.idle ? 'idle' : 'held') : 'open'} {...useSought(name)}>
      <th scope="row">
        <span className="source" data-wire={reach('controller')}>
          <span>
            <strong>{name}</strong> <span className="muted">{state}</span>
          </span>
        </span>
      </th>
      <td className="hop" data-reach={reach('controller')}>
        <span>{controllerOf(path)}</span>
      </td>
      <td className="hop" data-reach={reach('processor')}>
        <span>
          {programmed ? <Hex value={vector} digits={2} /> : 'none'}
          {several && programmed && ` CPU ${cpu}`}
        </span>
      </td>
      <td className="spaced passage" title={blocked?.detail}>
        {blocked?.text ?? (requested ? 'requested' : 'open')}
      </td>
      <td className="taken">{taken > 0 && withCommas(taken)}</td>
    </tr>
  );
}

export function Interrupts(): ReactNode {
  const view = useView('devices.interrupts', undefined);
  const cpu = useCpu();
  if (!view) return null;
  const { paths, pic, ioApic, localApics } = view;
  const several = localApics.length > 1;
  return (
    <>
      <table className="paths" aria-label="The path of each interrupt">
        <thead>
          <tr className="caption">
            <th>Device</th>
            <th className="spaced">Through</th>
            <th className="spaced">Vector</th>
            <th className="spaced">Path</th>
            <th className="taken">Taken</th>
          </tr>
        </thead>
        <tbody>
          {paths.map((path) => (
            <PathRow key={path.name} path={path} several={several} />
          ))}
        </tbody>
      </table>
      <Pics pic={pic} />
      <IoApic pins={ioApic} />
      <LocalApic
        apic={localApics[cpu] ?? localApics[0]}
        title={several ? `Local APIC of CPU ${cpu}` : undefined}
      />
    </>
  );
}

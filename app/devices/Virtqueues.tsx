import type { ReactNode } from 'react';
import type { DescriptorView } from '../../emulator-worker/inspect/devices/requests.ts';
import type { QueueView, RingsView, VirtioView } from '../../emulator-worker/inspect/devices/virtqueues.ts';
import { useLink, useView } from '../machine/hooks.ts';
import { Hex } from '../widgets/Hex.tsx';
import { formatCount, withCommas } from '../widgets/numbers.ts';
import { Part } from './Part.tsx';
import { Rings } from './Rings.tsx';
import './virtqueues.css';

const DIRECTIONS = {
  readable: 'device reads',
  writable: 'device writes',
  indirect: 'indirect table',
} as const;

const AREAS = [
  { area: 'available', label: 'Available (outer)' },
  { area: 'used', label: 'Used (inner)' },
  { area: 'descriptors', label: 'Descriptors' },
] as const;

function Physical({ address, length = 1 }: { address: bigint; length?: number }): ReactNode {
  const { attention } = useLink();
  const range = { space: 'physical', address, length } as const;
  return (
    <button
      type="button"
      className="link"
      onClick={() => attention.show({ target: { view: 'memory', range } })}
    >
      <Hex value={address} />
    </button>
  );
}

function Descriptor({ index, inIndirectTable, address, length, kind, role }: DescriptorView): ReactNode {
  return (
    <li data-kind={kind} data-indirect={inIndirectTable}>
      <span className="head">
        <b title={`Descriptor ${index}${inIndirectTable ? ' of the indirect table' : ''}`}>#{index}</b>
        {role && `${role} · `}
        {withCommas(length)} B
      </span>
      <Physical address={address} length={Math.max(1, length)} />
      <span className="direction">{DIRECTIONS[kind]}</span>
    </li>
  );
}

function Chain({ chain }: { chain: RingsView['chains'][number] }): ReactNode {
  const { slot, state, request, text, outcome, problem, descriptors, leftOut } = chain;
  const verdict = state === 'pending' ? 'available' : (outcome?.text ?? 'used');
  return (
    <li className="chain" data-state={state}>
      <p>
        <span className="muted">slot {slot}</span>
        {request ? <strong>{request}</strong> : <span className="bad">{problem}</span>}
        <span className={outcome?.ok === false ? 'tag bad' : 'tag'}>{verdict}</span>
        {leftOut > 0 && (
          <span className="muted">{formatCount(leftOut, 'descriptor')} before the last not shown</span>
        )}
      </p>
      {text && <code className="text">{text}</code>}
      <ol aria-label="Descriptors">
        {descriptors.map((descriptor, position) => (
          <Descriptor key={position} {...descriptor} />
        ))}
      </ol>
    </li>
  );
}

function Queue({ index, name, size, ready, addresses, rings }: QueueView): ReactNode {
  const state = !rings ? (ready ? 'its size or addresses are not valid' : 'not set up') : `${size} entries`;
  const quiet = rings && !rings.wantsInterrupt && ', no interrupt wanted';
  return (
    <div className="queue">
      <div className="title">
        <h4>
          Queue {index}, {name}
        </h4>
        <span className="muted">
          {state}
          {quiet}
        </span>
        {rings && !ready && <span className="tag bad">not ready</span>}
      </div>
      {rings && (
        <div className="drawing">
          <Rings rings={rings} size={size} />
          <div className="requests">
            <dl className="facts">
              {AREAS.map(({ area, label }) => (
                <div key={area}>
                  <dt data-ring={area}>{label}</dt>
                  <dd>
                    <Physical address={addresses[area]} />
                  </dd>
                </div>
              ))}
            </dl>
            {rings.chains.length === 0 && <p className="muted">No request is waiting.</p>}
            <ol className="chains" aria-label={`Requests in ${name}, newest first`}>
              {rings.chains.map((chain) => (
                <Chain key={chain.index} chain={chain} />
              ))}
            </ol>
          </div>
        </div>
      )}
    </div>
  );
}

function Device({
  name,
  transport,
  place,
  status,
  features,
  interruptStatus,
  violations,
  queues,
}: VirtioView): ReactNode {
  const driven = status.some(({ set }) => set) || queues.some(({ rings }) => rings);
  const summary = (
    <span className="muted">
      {transport === 'mmio' ? 'MMIO' : 'PCI'} {place}
      {!driven && ', no driver yet'}
    </span>
  );
  return (
    <Part name={`${name} queues`} title={name} summary={summary}>
      {driven && (
        <>
          <ul className="steps" aria-label="Status">
            {status.map((bit) => (
              <li key={bit.name} className="tag" data-set={bit.set} data-failure={bit.failure}>
                {bit.set ? bit.name : <del>{bit.name}</del>}
              </li>
            ))}
            {interruptStatus !== 0 && <li className="tag raised">interrupt raised</li>}
          </ul>
          <p className="features muted">Features: {features.join(', ') || 'none'}</p>
        </>
      )}
      {violations.map(({ section, text }) => (
        <p key={text} className="bad">
          Broken rule, section {section}: {text}
        </p>
      ))}
      {driven && queues.map((queue) => <Queue key={queue.index} {...queue} />)}
    </Part>
  );
}

export function Virtqueues({ type }: { type: string }): ReactNode {
  const devices = useView('devices.virtio', undefined)?.filter((device) => device.type === type);
  if (devices?.length !== 0) return devices?.map((device) => <Device key={device.name} {...device} />);
  return (
    <div className="empty">
      <strong>No virtio disk</strong>
      <p>Attach one, and its queue appears here with the requests that the driver makes.</p>
    </div>
  );
}

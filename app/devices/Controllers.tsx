import type { ReactNode } from 'react';
import type {
  EntryView,
  LocalApicView,
  PicLine,
  PicView,
  PinView,
} from '../../emulator-worker/inspect/devices/controllers.ts';
import { Hex } from '../widgets/Hex.tsx';
import { Part } from './Part.tsx';

const PIC_INPUTS = 8;
const PIC_REGISTERS = [
  { field: 'masked', name: 'Masked', register: 'IMR' },
  { field: 'requested', name: 'Requested', register: 'IRR' },
  { field: 'inService', name: 'In service', register: 'ISR' },
  { field: 'levelTriggered', name: 'By level', register: 'ELCR' },
] as const;

function Chip({ name, lines }: { name: string; lines: readonly PicLine[] }): ReactNode {
  return (
    <table className="chip">
      <caption>
        {name} <span className="muted">vectors from</span> <Hex value={lines[0].vector} digits={2} />
      </caption>
      <thead>
        <tr>
          <th className="caption">IRQ</th>
          {lines.map(({ irq, devices }) => (
            <th key={irq} title={devices.join(', ') || undefined}>
              {irq}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {PIC_REGISTERS.map(({ field, name: row, register }) => (
          <tr key={field} data-register={register}>
            <th scope="row" title={register}>
              {row}
            </th>
            {lines.map((line) => (
              <td key={line.irq} data-set={line[field]}>
                {Number(line[field])}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export function Pics({ pic: { lines, remarks } }: { pic: PicView }): ReactNode {
  return (
    <Part name="PIC" title="PICs" summary={<span className="muted">{remarks.join(' ')}</span>}>
      <div className="chips">
        <Chip name="Master" lines={lines.slice(0, PIC_INPUTS)} />
        <Chip name="Slave" lines={lines.slice(PIC_INPUTS)} />
      </div>
    </Part>
  );
}

function EntryCells({ entry }: { entry: EntryView }): ReactNode {
  const { vector, delivery, levelTriggered, masked, remoteIrr } = entry;
  return (
    <>
      <td>
        <Hex value={vector} digits={2} />
      </td>
      <td>
        {delivery}, {levelTriggered ? 'level' : 'edge'}
      </td>
      <td>
        {masked ? 'masked' : 'open'} {remoteIrr && <span className="tag">Remote IRR</span>}
      </td>
    </>
  );
}

function Entries({ columns, children }: { columns: readonly string[]; children: ReactNode }): ReactNode {
  return (
    <table className="entries">
      <thead>
        <tr className="caption">
          {columns.map((column) => (
            <th key={column}>{column}</th>
          ))}
        </tr>
      </thead>
      <tbody>{children}</tbody>
    </table>
  );
}

export function IoApic({ pins }: { pins: readonly PinView[] }): ReactNode {
  const shown = pins.filter(({ masked, vector, devices }) => !masked || (vector > 0 && devices.length > 0));
  const hidden = pins.length - shown.length;
  const summary = shown.length === 0 ? `all ${hidden} pins are masked` : `${hidden} more pins are masked`;
  return (
    <Part name="I/O APIC" summary={hidden > 0 && <span className="muted">{summary}</span>}>
      {shown.length > 0 && (
        <Entries columns={['Pin', 'Vector', 'Delivery', 'State', 'To']}>
          {shown.map((pin) => (
            <tr key={pin.pin} data-masked={pin.masked}>
              <th scope="row">
                {pin.pin} <span className="muted">{pin.devices.join(', ')}</span>{' '}
                {pin.asserted && <span className="tag">high</span>}
              </th>
              <EntryCells entry={pin} />
              <td>
                {pin.logical ? 'logical' : 'ID'} <Hex value={pin.destination} />
              </td>
            </tr>
          ))}
        </Entries>
      )}
    </Part>
  );
}

function Vectors({ vectors }: { vectors: readonly number[] }): ReactNode {
  return vectors.length === 0 ? 'none' : vectors.map((vector) => <Hex key={vector} value={vector} />);
}

export function LocalApic({ apic, title }: { apic: LocalApicView; title: string | undefined }): ReactNode {
  const { id, base, state, taskPriority, spuriousVector, requested, inService, entries } = apic;
  const facts = {
    ID: <Hex value={id} />,
    'Task priority': <Hex value={taskPriority} />,
    'Spurious vector': <Hex value={spuriousVector} />,
    Requested: <Vectors vectors={requested} />,
    'In service': <Vectors vectors={inService} />,
  };
  const summary = (
    <span className="muted">
      {state}, at <Hex value={base} />
    </span>
  );
  return (
    <Part name="Local APIC" title={title} summary={summary}>
      <dl className="facts">
        {Object.entries(facts).map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
      <Entries columns={['LVT entry', 'Vector', 'Delivery', 'State']}>
        {entries.map((entry) => (
          <tr key={entry.name} data-masked={entry.masked}>
            <th scope="row">{entry.name.replace('lint', 'LINT')}</th>
            <EntryCells entry={entry} />
          </tr>
        ))}
      </Entries>
    </Part>
  );
}

import { type ReactNode, useState } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type {
  DecodedField,
  RegisterGroup,
  RegisterValue,
} from '../../emulator-worker/inspect/code/registers.ts';
import type { CpuView } from '../../emulator-worker/remote/services/debugger.ts';
import { Hex } from '../widgets/Hex.tsx';
import { WhoWrote } from '../widgets/WhoWrote.tsx';
import { changesSince, type Stops, withView } from './changes.ts';

const GROUPS: [RegisterGroup, string][] = [
  ['general', 'General'],
  ['control', 'Control'],
  ['segments', 'Segments and tables'],
  ['system', 'MSRs and debug'],
  ['float', 'SSE and x87'],
];

const LONG_NOTE = 28;

interface RegisterProps {
  register: RegisterValue;
  /** Set if it has changed. */
  old: RegisterValue | undefined;
  open: boolean;
  onToggle(): void;
}

function fieldName({ label, value, wide }: DecodedField): string {
  return wide ? `${label}=${value}` : label;
}

/** The bits that are set, and those that have just been cleared. */
function Flags({ register: { fields = [] }, old }: Pick<RegisterProps, 'register' | 'old'>): ReactNode {
  return fields.map((field, index) => {
    const changed = old !== undefined && old.fields?.[index].value !== field.value;
    if (!field.value && !changed) return undefined;
    const name = field.value || field.wide ? fieldName(field) : <s>{field.label}</s>;
    return (
      <span key={field.label} title={field.meaning}>
        {changed ? <mark>{name}</mark> : name}{' '}
      </span>
    );
  });
}

function Explanation({ register, old }: Pick<RegisterProps, 'register' | 'old'>): ReactNode {
  const { name, value, note, fields, watched } = register;
  return (
    <div className="explanation">
      {!fields && <p>{note ? `${name}: ${note}` : `${value} in decimal`}</p>}
      {old && <p>It was {hex(old.value)} at the last stop.</p>}
      {watched !== undefined && <WhoWrote what={{ register: watched }} name={name} />}
      {fields && (
        <dl>
          {fields.map((field) => (
            <div key={field.label} data-set={field.value !== 0}>
              <dt>
                {field.label}={field.value}
              </dt>
              <dd>{field.meaning}</dd>
            </div>
          ))}
        </dl>
      )}
    </div>
  );
}

function Register({ register, old, open, onToggle }: RegisterProps): ReactNode {
  const { name, value, note, fields } = register;
  const number = <Hex value={value} />;
  return (
    <li>
      <button type="button" className="register" aria-expanded={open} onClick={onToggle}>
        <b>{name}</b>
        <span className={fields ? 'flags' : 'note'} title={note} data-long={note && note.length > LONG_NOTE}>
          {fields ? <Flags register={register} old={old} /> : note}
        </span>
        <span className="value">
          {old ? <mark title={`It was ${hex(old.value)}`}>{number}</mark> : number}
        </span>
      </button>
      {open && <Explanation register={register} old={old} />}
    </li>
  );
}

export function Registers({ view }: { view: CpuView }): ReactNode {
  const [stops, setStops] = useState<Stops>({});
  const [opened, setOpened] = useState<string>();
  const latest = withView(stops, view);
  if (latest !== stops) setStops(latest);
  const changes = changesSince(latest, view);
  return (
    <fieldset className="register-groups" aria-label="Registers">
      {GROUPS.map(([group, title]) => {
        const registers = view.registers[group];
        const changed = registers.filter(({ name }) => changes.has(name)).length;
        return (
          <details key={group} data-group={group} open={group !== 'system' && group !== 'float'}>
            <summary className="caption">
              {title} {changed > 0 && <mark>{changed} changed</mark>}
            </summary>
            <ul>
              {registers.map((register) => (
                <Register
                  key={register.name}
                  register={register}
                  old={changes.get(register.name)}
                  open={opened === register.name}
                  onToggle={() => setOpened(opened === register.name ? undefined : register.name)}
                />
              ))}
            </ul>
          </details>
        );
      })}
    </fieldset>
  );
}

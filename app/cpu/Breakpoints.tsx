import { type ReactNode, useState } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { Breakpoint } from '../../emulator-worker/session/debugger/breakpoints.ts';
import { useLink } from '../machine/hooks.ts';
import { Icon } from '../widgets/Icon.tsx';
import { type Draft, describeBreakpoint, KINDS, specOf } from './breakpoint-specs.ts';

const SPACES = { virtual: 'virtual', physical: 'physical' } as const;

interface SelectProps<Value extends string> {
  label: string;
  options: Readonly<Record<Value, string>>;
  value: Value;
  onChange(value: Value): void;
}

function Select<Value extends string>({ label, options, value, onChange }: SelectProps<Value>): ReactNode {
  return (
    <select
      className="field small"
      aria-label={label}
      value={value}
      onChange={({ target }) => onChange(target.value as Value)}
    >
      {Object.entries<string>(options).map(([option, name]) => (
        <option key={option} value={option}>
          {name}
        </option>
      ))}
    </select>
  );
}

function BreakpointForm(): ReactNode {
  const link = useLink();
  const [draft, setDraft] = useState<Draft>({ kind: 'code', text: '', space: 'virtual', length: '' });
  const [refusal, setRefusal] = useState<string>();
  const { kind } = specOf(draft);
  const hints = {
    code: 'name, file.c:12 or address',
    memory: 'variable or address',
    trap: '#PF, 0x20, or any',
  };

  function change(part: Partial<Draft>): void {
    setDraft({ ...draft, ...part });
    setRefusal(undefined);
  }

  async function add(): Promise<void> {
    const refused = await link.ask('debugger.add', specOf(draft));
    if (refused) setRefusal(refused);
    else change({ text: '' });
  }

  return (
    <form
      className="bar breakpoint-form"
      onSubmit={(event) => {
        event.preventDefault();
        void add();
      }}
    >
      <Select
        label="Break on"
        options={KINDS}
        value={draft.kind}
        onChange={(value) => change({ kind: value })}
      />
      {kind !== 'cr3' && kind !== 'ring' && (
        <input
          className="field small location"
          aria-label={kind === 'trap' ? 'Vector' : 'Location'}
          aria-invalid={refusal !== undefined}
          placeholder={hints[kind]}
          spellCheck={false}
          autoComplete="off"
          value={draft.text}
          onChange={({ target }) => change({ text: target.value })}
        />
      )}
      {kind === 'memory' && (
        <>
          <Select
            label="Address space"
            options={SPACES}
            value={draft.space}
            onChange={(space) => change({ space })}
          />
          <input
            className="field small length"
            aria-label="Bytes"
            placeholder="bytes"
            title="By default the variable's size, or else one byte"
            value={draft.length}
            onChange={({ target }) => change({ length: target.value })}
          />
        </>
      )}
      <button type="submit" className="button small">
        Add
      </button>
      {refusal && (
        <p role="alert" className="bad">
          {refusal}
        </p>
      )}
    </form>
  );
}

function Row({ breakpoint }: { breakpoint: Breakpoint }): ReactNode {
  const link = useLink();
  const { id, enabled, places } = breakpoint;
  const { kind, what, detail } = describeBreakpoint(breakpoint);
  const name = `${kind} ${what}`.trim();
  return (
    <li className="breakpoint">
      <label>
        <input
          type="checkbox"
          checked={enabled}
          onChange={() => link.ask('debugger.enable', { id, enabled: !enabled })}
        />
        {kind} <code>{what}</code>
      </label>
      {places[0] ? (
        <button
          type="button"
          className="link where"
          onClick={() => link.attention.show({ target: { view: 'code', address: places[0].address } })}
        >
          {detail || hex(places[0].address)}
        </button>
      ) : (
        <span className="where">{detail}</span>
      )}
      <button
        type="button"
        className="button small quiet"
        aria-label={`Remove ${name}`}
        onClick={() => link.ask('debugger.remove', { ids: [id] })}
      >
        <Icon name="cross" />
      </button>
    </li>
  );
}

export function Breakpoints({ breakpoints }: { breakpoints: readonly Breakpoint[] }): ReactNode {
  return (
    <>
      <BreakpointForm />
      {breakpoints.length === 0 && (
        <p className="foot-hint">Or click an address or a line number in the code.</p>
      )}
      <ul className="foot-list" aria-label="Breakpoints">
        {breakpoints.map((breakpoint) => (
          <Row key={breakpoint.id} breakpoint={breakpoint} />
        ))}
      </ul>
    </>
  );
}

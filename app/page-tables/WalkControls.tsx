import { type ReactNode, useState } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { Access } from '../../emulator-worker/inspect/walk.ts';
import { Choice } from '../widgets/Choice.tsx';
import { parseAddress } from '../widgets/numbers.ts';

interface WalkControlsProps {
  address: bigint;
  onAddress(address: bigint): void;
  kind: Access['kind'];
  onKind(kind: Access['kind']): void;
  user: boolean;
  onUser(user: boolean): void;
  following: boolean;
  onFollowing(following: boolean): void;
}

function AddressField({ address, onAddress }: Pick<WalkControlsProps, 'address' | 'onAddress'>): ReactNode {
  const [draft, setDraft] = useState<string>();
  const invalid = draft !== undefined && !/^\s*(0x)?$/i.test(draft) && parseAddress(draft) === undefined;
  return (
    <span className="address-field">
      <input
        className="field small"
        aria-label="Virtual address to walk"
        aria-invalid={invalid}
        spellCheck={false}
        autoComplete="off"
        value={draft ?? hex(address)}
        onChange={({ target }) => {
          setDraft(target.value);
          const typed = parseAddress(target.value);
          if (typed !== undefined) onAddress(typed);
        }}
        onBlur={() => setDraft(undefined)}
      />
      {invalid && <span role="alert">An address is up to 16 hexadecimal digits.</span>}
    </span>
  );
}

export function WalkControls(props: WalkControlsProps): ReactNode {
  return (
    <div className="bar">
      <h3 className="caption">Walk</h3>
      <AddressField address={props.address} onAddress={props.onAddress} />
      <Choice
        label="Privilege"
        options={{ kernel: 'kernel', user: 'user' }}
        value={props.user ? 'user' : 'kernel'}
        onChange={(who) => props.onUser(who === 'user')}
      />
      <Choice
        label="Access"
        options={{ read: 'read', write: 'write', fetch: 'fetch' }}
        value={props.kind}
        onChange={props.onKind}
      />
      <label className="follow">
        <input
          type="checkbox"
          checked={props.following}
          onChange={({ target }) => props.onFollowing(target.checked)}
        />
        Follow changes
      </label>
    </div>
  );
}

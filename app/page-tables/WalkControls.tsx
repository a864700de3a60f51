import type { ReactNode } from 'react';
import type { Access } from '../../emulator-worker/inspect/walk.ts';
import { AddressField } from '../widgets/AddressField.tsx';
import { Choice } from '../widgets/Choice.tsx';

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

export function WalkControls(props: WalkControlsProps): ReactNode {
  return (
    <div className="bar">
      <h3 className="caption">Walk</h3>
      <AddressField label="Virtual address to walk" address={props.address} onAddress={props.onAddress} />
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

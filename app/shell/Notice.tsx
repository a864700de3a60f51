import type { ReactNode } from 'react';
import { useLink, useStore } from '../machine/hooks.ts';
import { Icon } from '../widgets/Icon.tsx';

/** Says why something that the user asked for did not happen. */
export function Notice(): ReactNode {
  const { notice } = useLink();
  const sentence = useStore(notice);
  if (!sentence) return null;
  return (
    <div className="notice">
      <Icon name="warning" />
      <p role="alert">{sentence}</p>
      <button type="button" className="button quiet small" onClick={() => notice.set(undefined)}>
        Dismiss
      </button>
    </div>
  );
}

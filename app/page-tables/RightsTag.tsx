import type { ReactNode } from 'react';
import { hueOf, ownerText, rightsText } from './rights.ts';

/** Filled for a user page and hollow for the kernel's, and spelled out either way. */
export function RightsTag({ rights }: { rights: number }): ReactNode {
  return (
    <span className="rights" data-hue={hueOf({ kind: 'pages', rights })} data-owner={ownerText(rights)}>
      <code>{rightsText(rights)}</code> {ownerText(rights)}
    </span>
  );
}

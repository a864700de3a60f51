import type { ReactNode } from 'react';
import { useSought } from './sought.ts';

interface PartProps {
  /** As a finding's link has it. */
  name: string;
  title?: string;
  /** Beside the heading. */
  summary?: ReactNode;
  children?: ReactNode;
}

export function Part({ name, title = name, summary, children }: PartProps): ReactNode {
  return (
    <div className="part" {...useSought(name)}>
      <div className="title">
        <h3>{title}</h3>
        {summary}
      </div>
      {children}
    </div>
  );
}

import type { ReactNode } from 'react';
import { hexGroups } from './numbers.ts';

export function Hex({ value, digits }: { value: bigint | number; digits?: number }): ReactNode {
  return (
    <code className="hex">
      <span className="prefix">0x</span>
      {hexGroups(value, digits).map((group, position) => (
        <span className="group" key={position}>
          {group}
        </span>
      ))}
    </code>
  );
}

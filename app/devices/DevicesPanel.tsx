import { type ReactNode, useState } from 'react';
import { useTarget } from '../machine/hooks.ts';
import { Choice } from '../widgets/Choice.tsx';
import { Interrupts } from './Interrupts.tsx';
import { Sought } from './sought.ts';
import { Virtqueues } from './Virtqueues.tsx';
import './devices.css';

const PAGES = { interrupts: 'Interrupts', console: 'Virtio console', block: 'Virtio disks' } as const;
type Page = keyof typeof PAGES;

export default function DevicesPanel(): ReactNode {
  const [page, setPage] = useState<Page>('interrupts');
  const [sought, setSought] = useState<{ name: string }>();
  useTarget('device', ({ name }) => {
    const type = name.includes('console') ? 'console' : 'block';
    setPage(name.endsWith(' queues') ? type : 'interrupts');
    setSought({ name });
  });

  function choose(chosen: Page): void {
    setPage(chosen);
    setSought(undefined);
  }

  return (
    <div className="devices">
      <div className="bar">
        <Choice<Page> label="Show" options={PAGES} value={page} onChange={choose} />
      </div>
      <Sought value={sought}>{page === 'interrupts' ? <Interrupts /> : <Virtqueues type={page} />}</Sought>
    </div>
  );
}

import { createRoot } from 'react-dom/client';
import { LinkContext } from '../machine/hooks.ts';
import type { MachineLink } from '../machine/machine-link.ts';
import './theme.css';
import '../widgets/widgets.css';
import { App } from './App.tsx';

export function render(link: MachineLink): void {
  const root = document.getElementById('root');
  if (!root) throw new Error('The page has no root element.');
  createRoot(root).render(
    <LinkContext value={link}>
      <App />
    </LinkContext>,
  );
}

import { createRoot } from 'react-dom/client';
import { LinkContext } from '../machine/hooks.ts';
import type { MachineLink } from '../machine/machine-link.ts';
import './theme.css';
import '../widgets/widgets.css';
import { App } from './App.tsx';

const FONTS = ['Inter', 'JetBrains Mono'];
const FONT_PATIENCE_MS = 300;

/** The fonts are preloaded, so they are mostly there already. Using them at once saves laying all out twice. */
function fontsOrTimeout(): Promise<unknown> {
  return Promise.race([
    Promise.allSettled(FONTS.map((family) => document.fonts.load(`1em "${family}"`))),
    new Promise((resolve) => setTimeout(resolve, FONT_PATIENCE_MS)),
  ]);
}

export async function render(link: MachineLink): Promise<void> {
  await fontsOrTimeout();
  const root = document.getElementById('root');
  if (!root) throw new Error('The page has no root element.');
  createRoot(root).render(
    <LinkContext value={link}>
      <App />
    </LinkContext>,
  );
}

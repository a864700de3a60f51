/** Starts the machine first: the worker and the demo load while the much larger user interface does. */
import { MachineLink } from './machine/machine-link.ts';

const link = new MachineLink(
  new Worker(new URL('../emulator-worker/worker.ts', import.meta.url), { type: 'module' }),
);
link.follow(location.hash);
addEventListener('hashchange', () => link.follow(location.hash));
import('./shell/render.tsx').then(({ render }) => render(link));

/** What the user is looking at. Any part of the page may point it elsewhere, and the panels follow. */
import type { Target } from '../../emulator-worker/diagnose/finding.ts';
import { Store } from './store.ts';

const PANEL_OF: Record<Target['view'], string> = {
  walk: 'Page tables',
  code: 'CPU',
  registers: 'CPU',
  descriptor: 'Descriptors',
  device: 'Devices',
  memory: 'Memory',
  tlb: 'TLB',
};

/** What is left out stays as it is. */
export interface Destination {
  readonly target?: Target;
  readonly at?: number;
  readonly cpu?: number;
}

export class Attention {
  readonly cpu = new Store(0);
  /** The open tab of the inspectors' pane. */
  readonly inspector = new Store(PANEL_OF.walk);
  /** Waits here until its panel, which may still be loading, takes it. */
  readonly target = new Store<Target | undefined>(undefined);

  private readonly goTo: (moment: number) => Promise<unknown>;

  constructor(goTo: (moment: number) => Promise<unknown>) {
    this.goTo = goTo;
  }

  async show({ target, at, cpu }: Destination): Promise<void> {
    if (at !== undefined) await this.goTo(at);
    if (cpu !== undefined) this.cpu.set(cpu);
    if (!target) return;
    this.target.set(target);
    this.inspector.set(PANEL_OF[target.view]);
  }
}

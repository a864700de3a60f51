/** One visit to the page, with an empty cache. Every time is taken inside the page, by its own clock. */

import { setTimeout as sleep } from 'node:timers/promises';
import type { Browser, Page } from 'playwright-core';
import { DEMO_PROMPT, VIEWPORT } from '../../tests/system/browser/launch.ts';
import type { Job } from '../runners/job.ts';

export const TERMINAL = '.xterm-rows';
export const STATUS = '[role="status"]';
/** Chromium is busy for a while after it has closed one profile and made another. */
const SETTLE_MS = 1500;
const PATIENCE_MS = 300_000;

/** When a text first showed, and when the user last pressed a key or clicked before that. */
export interface Sighting {
  readonly at: number;
  readonly actedAt: number;
  readonly text: string;
}

declare global {
  interface Window {
    sightings: Record<string, Promise<Sighting>>;
    watchFor(selector: string, pattern: string): void;
  }
}

/** This runs in the page, before any script of the page's own. */
function installWatch([selector, pattern]: string[]): void {
  let actedAt = 0;
  for (const type of ['keydown', 'click']) {
    addEventListener(
      type,
      ({ timeStamp }) => {
        actedAt = timeStamp;
      },
      { capture: true },
    );
  }
  window.sightings = {};
  window.watchFor = (where, wanted) => {
    window.sightings[wanted] = new Promise((resolve) => {
      new MutationObserver((_changes, observer) => {
        const rows = [...(document.querySelector(where)?.childNodes ?? [])];
        const text = rows.map((row) => row.textContent).join(' ');
        if (!new RegExp(wanted).test(text.replace(/\s+/g, ' '))) return;
        observer.disconnect();
        resolve({ at: performance.now(), actedAt, text });
      }).observe(document, { subtree: true, childList: true, characterData: true });
    });
  };
  window.watchFor(selector, pattern);
}

export class Tab {
  readonly page: Page;
  /** All that it has fetched. */
  readonly urls = new Set<string>();

  private constructor(page: Page) {
    this.page = page;
    page.setDefaultTimeout(PATIENCE_MS);
    page.on('response', (response) => this.urls.add(response.url()));
  }

  /** Gives `use` a tab that shows the demo's prompt, and the time from navigation to that prompt. */
  static async visit<Result>(
    { browser, url }: Site,
    use: (tab: Tab, promptMs: number) => Promise<Result>,
  ): Promise<Result> {
    const tab = new Tab(await browser.newPage({ viewport: VIEWPORT }));
    try {
      await tab.page.addInitScript(installWatch, [TERMINAL, DEMO_PROMPT.source]);
      await sleep(SETTLE_MS);
      await tab.page.goto(url);
      return await use(tab, (await tab.sighting(DEMO_PROMPT)).at);
    } finally {
      await tab.page.close();
    }
  }

  watchFor(selector: string, { source }: RegExp): Promise<void> {
    return this.page.evaluate(([where, wanted]) => window.watchFor(where, wanted), [selector, source]);
  }

  /** Waits for what `watchFor` was given. */
  async sighting({ source }: RegExp): Promise<Sighting> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`The page never showed /${source}/.`)), PATIENCE_MS);
    });
    const seen = this.page.evaluate((wanted) => window.sightings[wanted], source);
    return Promise.race([seen, late]).finally(() => clearTimeout(timer));
  }

  /** Milliseconds from the last key or click of `act` until the text shows. */
  async answer(act: () => Promise<void>, selector: string, pattern: RegExp): Promise<number> {
    await this.watchFor(selector, pattern);
    await act();
    const { at, actedAt } = await this.sighting(pattern);
    return at - actedAt;
  }

  press(name: string): Promise<void> {
    return this.page.getByRole('button', { name, exact: true }).click();
  }

  async boot({ image, initrd, disk, commandLine = '', memoryMiB }: Omit<Job, 'timeoutMs'>): Promise<void> {
    await this.press('Machine…');
    const dialog = this.page.getByRole('dialog');
    await dialog.getByLabel('Boot from: file').setInputFiles(image);
    if (initrd) await dialog.getByLabel('Initrd or modules: file').setInputFiles(initrd);
    if (disk) await dialog.getByLabel('Virtio disks: file').setInputFiles(disk);
    await dialog.getByLabel('Command line').fill(commandLine);
    await dialog.getByLabel('Memory').fill(String(memoryMiB));
    await this.press('Boot');
  }
}

export interface Site {
  readonly browser: Browser;
  readonly url: string;
}

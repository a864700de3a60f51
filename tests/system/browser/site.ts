/** The production build, served from a sub-path on loopback, in Chromium. SITE names another folder. */
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import type { Browser, Locator, Page } from 'playwright-core';
import type { PreviewServer } from 'vite';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { DEMO_PROMPT, launchChromium, serveSite, VIEWPORT } from './launch.ts';

const SITE = process.env.SITE ?? fileURLToPath(new URL('../../../dist/site', import.meta.url));
const PATIENCE_MS = 60_000;
/** For `expect.poll`: only a hang should fail a test, not a busy host. */
export const PATIENTLY = { timeout: PATIENCE_MS, interval: 25 };

/** The page as a user meets it: everything is found by its role and name. */
export class Visit {
  readonly page: Page;
  readonly terminal: Locator;
  readonly pageTables: Locator;
  readonly findings: Locator;
  readonly timeline: Locator;
  readonly status: Locator;

  constructor(page: Page) {
    this.page = page;
    this.terminal = this.panel('Terminal');
    this.pageTables = this.panel('Page tables');
    this.findings = this.panel('Findings');
    this.timeline = this.panel('Timeline').getByRole('slider');
    this.status = page.getByRole('contentinfo');
  }

  panel(name: string): Locator {
    return this.page.getByRole('region', { name, exact: true });
  }

  async showPanel(name: string): Promise<Locator> {
    await this.page.getByRole('tab', { name }).click();
    return this.panel(name);
  }

  press(name: string | RegExp): Promise<void> {
    return this.page.getByRole('button', { name, exact: true }).click();
  }

  /** The instruction count of a machine that stands still. */
  async moment(): Promise<number> {
    return Number(/([\d,]+) instruction/.exec(await this.status.innerText())?.[1].replaceAll(',', ''));
  }

  async reach(moment: number): Promise<void> {
    await expect.poll(() => this.moment(), PATIENTLY).toBe(moment);
  }

  async download(button: string | RegExp): Promise<{ name: string; bytes: Uint8Array }> {
    const [download] = await Promise.all([this.page.waitForEvent('download'), this.press(button)]);
    return { name: download.suggestedFilename(), bytes: await readFile(await download.path()) };
  }

  /** Answers the file chooser that a click on `button` opens. */
  async choose(button: Locator, file: string | { name: string; bytes: Uint8Array }): Promise<void> {
    const [chooser] = await Promise.all([this.page.waitForEvent('filechooser'), button.click()]);
    await chooser.setFiles(
      typeof file === 'string' ? file : { name: file.name, mimeType: '', buffer: Buffer.from(file.bytes) },
    );
  }

  open(name: string, bytes: Uint8Array): Promise<void> {
    return this.choose(this.page.getByRole('button', { name: 'Open kernel' }), { name, bytes });
  }

  async enter(line: string): Promise<void> {
    await this.terminal.click();
    await this.page.keyboard.type(`${line}\n`);
  }

  /** Waits until `where` shows the text. Any run of white space counts as one space. */
  async see(where: Locator, text: string | RegExp, timeout = PATIENCE_MS): Promise<void> {
    const shown = async (): Promise<string> => (await where.innerText()).replace(/\s+/g, ' ');
    await expect.poll(shown, { timeout, interval: 25 }).toMatch(text);
  }
}

/** A visit whose demo has shown its prompt. */
export async function atPrompt(visiting: Promise<Visit>): Promise<Visit> {
  const visit = await visiting;
  await visit.see(visit.terminal, DEMO_PROMPT);
  return visit;
}

/** Call once in a test file. Each visit has a new profile, and fails its test if the page throws. */
export function hostSite(): (prepare?: (page: Page) => void, fragment?: string) => Promise<Visit> {
  let server: PreviewServer;
  let browser: Browser;
  beforeAll(async () => {
    if (!existsSync(SITE)) throw new Error('The browser tests need `npm run build` first.');
    server = await serveSite(SITE);
    browser = await launchChromium();
  });
  afterAll(() => Promise.all([browser?.close(), server?.close()]));

  return async (prepare, fragment = '') => {
    const page = await browser.newPage({ viewport: VIEWPORT });
    const errors: Error[] = [];
    page.setDefaultTimeout(PATIENCE_MS);
    page.on('pageerror', (error) => errors.push(error));
    onTestFinished(async () => {
      await page.close();
      expect(errors).toEqual([]);
    });
    prepare?.(page);
    await page.goto(`${server.resolvedUrls?.local[0]}${fragment}`, { waitUntil: 'commit' });
    return new Visit(page);
  };
}

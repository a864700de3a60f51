/** Longmode in a Web Worker of headless Chromium. Its files are handed over directly, with no server. */

import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium as playwright } from 'playwright-core';
import type { Job } from '../runners/job.ts';
import type { Measurement } from '../stopwatch.ts';
import { bundleRunner } from './longmode.ts';
import { Absent, type Peer } from './peer.ts';

const ORIGIN = 'http://localhost';

/** This runs in the page. */
function inWorker({ script, job }: { script: string; job: Job }): Promise<Measurement> {
  return new Promise((resolve, reject) => {
    const worker = new Worker(script, { type: 'module' });
    worker.addEventListener('message', ({ data }) => resolve(data));
    worker.addEventListener('error', ({ message }) => reject(new Error(message)));
    worker.postMessage(job);
  });
}

/** This too. Fetching first keeps the slow trip through the debugging protocol out of the measurement. */
async function toBlobUrl(url: string): Promise<string> {
  return URL.createObjectURL(await (await fetch(url)).blob());
}

export async function chromium(scratch: string): Promise<Peer> {
  const candidates = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'chromium'));
  const executablePath = candidates.find(existsSync);
  if (!executablePath) throw new Absent('chromium is not installed');
  const script = await bundleRunner('worker', scratch);
  const browser = await playwright.launch({ executablePath });
  return {
    target: 'pc64',
    description: `Longmode in Chromium ${browser.version()}`,
    runs: () => true,
    async measure(job) {
      const page = await browser.newPage();
      const offer = async (path: string): Promise<string> => {
        const url = `${ORIGIN}/${crypto.randomUUID()}`;
        await page.route(url, (route) => route.fulfill({ path }));
        return page.evaluate(toBlobUrl, url);
      };
      try {
        await page.route(`${ORIGIN}/`, (route) => route.fulfill({ contentType: 'text/html', body: '' }));
        await page.goto(ORIGIN);
        const files = {
          image: await offer(job.image),
          initrd: job.initrd && (await offer(job.initrd)),
          disk: job.disk && (await offer(job.disk)),
        };
        return await page.evaluate(inWorker, { script: await offer(script), job: { ...job, ...files } });
      } finally {
        await page.close();
      }
    },
    close: () => browser.close(),
  };
}

/** What a visitor feels: the wait for the prompt, for an echo and for Pause, and what an idle tab costs. */

import { setTimeout as sleep } from 'node:timers/promises';
import type { Browser } from 'playwright-core';
import { gzippedBytes } from '../../tests/system/browser/launch.ts';
import { buildLinux, LINUX_MEMORY_MIB } from '../../tests/system/linux/guest.ts';
import { type Site, STATUS, Tab, TERMINAL } from './tab.ts';

export interface Figure {
  readonly name: string;
  readonly unit: string;
  /** The median may be this much at most. */
  readonly target: number;
  readonly samples: number[];
}

const VISITS = 7;
const KEYS = 'abcdefghijklmnopqrstuvwxyz0123456789';
const LINE_START = '%';
const PAUSES = 15;
/** No multiple of a frame or of the views' refresh, so that actions fall anywhere within those. */
const BETWEEN_ACTIONS_MS = 137;
const IDLE = { settleMs: 10_000, sampleMs: 4000, samples: 7 };
const LINUX_PROMPT = /is up .*# $/;
const ANSWER_MS = 50;

export async function firstLoad(site: Site): Promise<Figure[]> {
  const times: number[] = [];
  let urls = new Set<string>();
  while (times.length < VISITS) {
    await Tab.visit(site, async (tab, promptMs) => {
      times.push(promptMs);
      await tab.page.evaluate('document.fonts.ready');
      urls = tab.urls;
    });
  }
  return [
    { name: "navigation to the demo's prompt", unit: 'ms', target: 1000, samples: times },
    { name: 'transferred, gzipped', unit: 'kB', target: 600, samples: [(await gzippedBytes(urls)) / 1000] },
  ];
}

async function echoes(tab: Tab, load: string): Promise<Figure> {
  const samples: number[] = [];
  await tab.page.getByLabel('Terminal input').pressSequentially(LINE_START);
  for (const [index, key] of [...KEYS].entries()) {
    await sleep(BETWEEN_ACTIONS_MS);
    const line = new RegExp(LINE_START + KEYS.slice(0, index + 1));
    samples.push(await tab.answer(() => tab.page.keyboard.press(key), TERMINAL, line));
  }
  return { name: `key to echo, ${load}`, unit: 'ms', target: ANSWER_MS, samples };
}

async function pauses(tab: Tab, load: string): Promise<Figure> {
  const samples: number[] = [];
  while (samples.length < PAUSES) {
    await sleep(BETWEEN_ACTIONS_MS);
    samples.push(await tab.answer(() => tab.press('Pause'), STATUS, /Paused/));
    await tab.answer(() => tab.press('Run'), STATUS, /Running/);
  }
  return { name: `Pause, ${load}`, unit: 'ms', target: ANSWER_MS, samples };
}

export function underLoad(site: Site): Promise<Figure[]> {
  return Tab.visit(site, async (tab) => {
    const load = 'a demo process spins';
    await tab.answer(() => tab.page.keyboard.type('fork spin\n'), TERMINAL, /forked process .*> $/);
    return [await echoes(tab, load), await pauses(tab, load)];
  });
}

/** The processor time of all of Chromium's processes together, as a percentage of the wall clock's. */
async function idleShare(browser: Browser, guest: string): Promise<Figure> {
  const session = await browser.newBrowserCDPSession();
  const read = async (): Promise<{ cpuMs: number; wallMs: number }> => {
    const { processInfo } = await session.send('SystemInfo.getProcessInfo');
    return {
      cpuMs: processInfo.reduce((sum, { cpuTime }) => sum + cpuTime * 1000, 0),
      wallMs: performance.now(),
    };
  };
  await sleep(IDLE.settleMs);
  const samples: number[] = [];
  while (samples.length < IDLE.samples) {
    const before = await read();
    await sleep(IDLE.sampleMs);
    const after = await read();
    samples.push((100 * (after.cpuMs - before.cpuMs)) / (after.wallMs - before.wallMs));
  }
  await session.detach();
  return { name: `${guest} at its prompt`, unit: '% of a core', target: 3, samples };
}

export function idleDemo(site: Site): Promise<Figure[]> {
  return Tab.visit(site, async () => [await idleShare(site.browser, 'the demo')]);
}

/** A boot is the hardest load there is, since all of its code is new to the compiler. */
export async function withLinux(site: Site): Promise<Figure[]> {
  const { kernel, initrd } = await buildLinux();
  const job = {
    image: kernel,
    initrd,
    commandLine: 'console=ttyS0,115200 quiet',
    memoryMiB: LINUX_MEMORY_MIB,
  };
  return Tab.visit(site, async (tab) => {
    await tab.watchFor(TERMINAL, LINUX_PROMPT);
    await tab.boot(job);
    const booting = await pauses(tab, 'Linux boots');
    await tab.sighting(LINUX_PROMPT);
    const idle = await idleShare(site.browser, 'Linux');
    await tab.page.getByLabel('Terminal input').pressSequentially('while :; do /bin/ls >/dev/null; done\n');
    return [booting, idle, await echoes(tab, 'Linux forks in a loop')];
  });
}

/** `npm run bench:page`: the production build in Chromium, against its targets. Progress goes to stderr. */

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Argument, Command } from 'commander';
import { build } from 'vite';
import { launchChromium, serveSite } from '../tests/system/browser/launch.ts';
import { positive } from './options.ts';
import { type Figure, firstLoad, idleDemo, underLoad, withLinux } from './page/figures.ts';
import { speedTable } from './page/speed.ts';
import { markdown } from './results.ts';

const FIGURES = { load: firstLoad, latency: underLoad, idle: idleDemo, linux: withLinux };
const PARTS = [...Object.keys(FIGURES), 'speed'];
const RUN_TIMEOUT_SECONDS = 120;

function formatFigures(figures: Figure[]): string {
  const rows = figures.map(({ name, unit, target, samples }) => {
    const sorted = samples.toSorted((a, b) => a - b);
    const [best, median, worst] = [0, sorted.length >> 1, sorted.length - 1].map((rank) => sorted[rank]);
    const shown = [median, best, worst].map((value) => value.toFixed(value < 10 ? 1 : 0));
    return [`${name} (${unit})`, ...shown, String(target), median <= target ? 'met' : 'MISSED'];
  });
  return markdown([['', 'median', 'best', 'worst', 'target', ''], ...rows]);
}

const command = new Command('npm run bench:page --')
  .description('Builds the page, and measures it in Chromium.')
  .addArgument(new Argument('[parts...]', 'the default is all').choices(PARTS))
  .option('--scale <factor>', 'for speed: run more rounds or fewer', positive, 1)
  .option('--repeat <count>', 'for speed: keep the best of several runs', positive, 1)
  .parse();
const parts = command.args.length > 0 ? command.args : PARTS;

const browser = await launchChromium();
const scratch = await mkdtemp(join(tmpdir(), 'longmode-bench-'));
const outDir = join(scratch, 'site');
await build({ root: fileURLToPath(new URL('..', import.meta.url)), logLevel: 'error', build: { outDir } });
const server = await serveSite(outDir);
try {
  const site = { browser, url: server.resolvedUrls?.local[0] ?? '' };
  console.log(`Chromium ${browser.version()}, Node ${process.versions.node}`);
  const figures: Figure[] = [];
  for (const [name, measure] of Object.entries(FIGURES).filter(([part]) => parts.includes(part))) {
    console.error(`measuring ${name}`);
    figures.push(...(await measure(site)));
  }
  if (figures.length > 0) console.log(`\n${formatFigures(figures)}`);
  if (parts.includes('speed')) {
    const flags = command.opts<{ scale: number; repeat: number }>();
    const options = { ...flags, compiler: 'bundled', timeout: RUN_TIMEOUT_SECONDS, scratch } as const;
    console.log(`\n${await speedTable(site, options)}`);
  }
} finally {
  await Promise.all([browser.close(), server.close()]);
  await rm(scratch, { recursive: true, force: true });
}

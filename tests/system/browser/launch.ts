/** Chromium, and a built site served to it from a sub-path on loopback. */
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { type Browser, chromium } from 'playwright-core';
import { type PreviewServer, preview } from 'vite';

const QUIET_FLAGS = ['--disable-gpu', '--disable-quic', '--disable-background-networking'];

export const VIEWPORT = { width: 1280, height: 720 };
/** The end of the demo's greeting, with each run of white space as one space. */
export const DEMO_PROMPT = /all the commands >/;

export function launchChromium(): Promise<Browser> {
  const candidates = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'chromium'));
  const executablePath = process.env.CHROMIUM ?? candidates.find((path) => existsSync(path));
  if (!executablePath) throw new Error('This needs `chromium` on PATH, or its path in CHROMIUM.');
  return chromium.launch({ executablePath, args: QUIET_FLAGS });
}

export function serveSite(folder: string): Promise<PreviewServer> {
  return preview({
    configFile: false,
    appType: 'mpa',
    base: '/courses/os/',
    build: { outDir: folder },
    preview: { host: '127.0.0.1', port: 0 },
  });
}

/** What these files come to from a server that gzips them. */
export async function gzippedBytes(urls: Iterable<string>): Promise<number> {
  let total = 0;
  for (const url of urls) total += gzipSync(await (await fetch(url)).arrayBuffer()).length;
  return total;
}

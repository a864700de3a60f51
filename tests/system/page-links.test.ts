import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { captureMoment } from '../../emulator-worker/session/input/moment.ts';
import { projectFiles } from '../../project/files.ts';
import { makeBundle } from '../../project/share/bundle.ts';
import { makeLink } from '../../project/share/link.ts';
import { remoteContent } from '../../project/share/remote.ts';
import { buildPlainC } from '../guests/build.ts';
import { startSession } from '../guests/session.ts';
import { DEMO_PROMPT } from './browser/launch.ts';
import { atPrompt, hostSite } from './browser/site.ts';

const visitSite = hostSite();

const SHOUTER = `
  static unsigned char in(short port) { unsigned char v; asm volatile("inb %1, %0" : "=a"(v) : "d"(port)); return v; }
  static void put(char c) { asm volatile("outb %0, %1" : : "a"(c), "d"((short)0x3f8)); }
  void _start(void) {
    for (const char *c = "say:"; *c; c++) put(*c);
    for (;;) if (in(0x3fd) & 1) put(in(0x3f8) & ~0x20);
  }`;
const bytes = await buildPlainC(SHOUTER);
const content = { kind: 'image', image: { name: 'shouter.elf', bytes } } as const;
const fragmentOf = (shared) => makeLink(shared, '').url;
const follow = (shared, prepare?) => visitSite(prepare, fragmentOf(shared));

async function momentAfterTyping(text: string) {
  const { session } = await startSession(bytes);
  await session.run({ until: 1000 });
  session.send({ kind: 'bytes', channel: 'com1', bytes: new TextEncoder().encode(text) });
  await session.run({ until: 500_000 });
  return captureMoment(session);
}

test('a link runs its kernel at once, with its settings', async () => {
  const visit = await follow({ content, equipment: { cpus: 3 } });
  await visit.see(visit.terminal, 'say:');
  await visit.enter('hey');
  await visit.see(visit.terminal, 'say:HEY');
  expect(await visit.page.getByLabel('CPU to inspect').getByRole('option').count()).toBe(3);
});

test('a moment opens paused, and says whether the replay came to the same state', async () => {
  const moment = await momentAfterTyping('abc');
  const visit = await follow({ content, moment });
  await visit.see(visit.status, /Paused This is the shared moment, at instruction 500,000/);
  await visit.see(visit.terminal, 'say:ABC');
  await visit.press('Run');
  await visit.enter('d');
  await visit.see(visit.terminal, 'say:ABCD');

  const other = fragmentOf({ content, moment, equipment: { memoryMiB: 64 } });
  await visit.page.evaluate((hash) => location.assign(hash), other);
  await visit.see(visit.status, /Paused The replay differs/);
});

test('a cut link says so, and the demo runs', async () => {
  const visit = await visitSite(undefined, fragmentOf({ content }).slice(0, -40));
  await visit.see(visit.page.getByRole('alert'), /link .*cut/);
  await visit.see(visit.terminal, DEMO_PROMPT);
});

test('a bundle opens as a file, and a project that is not built leaves the machine alone', async () => {
  const visit = await atPrompt(visitSite());
  const project = { kind: 'project', files: projectFiles([['main.c', new TextEncoder().encode(SHOUTER)]]) };
  await visit.open('sources.lmbundle', makeBundle({ content: project }));
  await visit.see(visit.page.getByRole('alert'), 'without a built kernel');
  await visit.see(visit.terminal, DEMO_PROMPT);
  await visit.open(
    'built.lmbundle',
    makeBundle({ content: { ...project, built: { kind: 'elf', image: bytes } } }),
  );
  await visit.see(visit.terminal, 'say:');
});

test('a file on another origin is fetched only with consent, and a CORS failure is explained', async () => {
  const asked: string[] = [];
  const server = createServer(({ url }, response) => {
    asked.push(url);
    if (url === '/open.elf') response.setHeader('Access-Control-Allow-Origin', '*');
    response.end(bytes);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const hosted = (name: string, answer: 'accept' | 'dismiss') =>
    follow({ content: remoteContent(`http://127.0.0.1:${server.address().port}/${name}`, bytes) }, (page) =>
      page.on('dialog', (dialog) => dialog[answer]()),
    );

  const refused = await hosted('open.elf', 'dismiss');
  await refused.see(refused.page.getByRole('alert'), 'was not fetched');
  expect(asked).toEqual([]);
  const blocked = await hosted('closed.elf', 'accept');
  await blocked.see(blocked.page.getByRole('alert'), 'CORS');
  const allowed = await hosted('open.elf', 'accept');
  await allowed.see(allowed.terminal, 'say:');
});

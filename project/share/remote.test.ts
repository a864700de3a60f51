import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, expect, test } from 'vitest';
import { makeBundle } from './bundle.ts';
import { addressOf, fetchShared, remoteContent } from './remote.ts';

const image = Uint8Array.of(1, 2, 3);
const content = { kind: 'image', image: { name: 'k.elf', bytes: image } };
const bundle = makeBundle({ content, equipment: { cpus: 2, memoryMiB: 8 }, view: 'inner' });
const served = {
  '/os/k.elf': image,
  '/lab': bundle,
  '/next': makeBundle({ content: remoteContent('/lab', bundle) }),
};
let requests = 0;
const server = createServer(({ url, socket }, response) => {
  requests++;
  if (url === '/broken') socket.destroy();
  else response.writeHead(served[url] ? 200 : 404).end(served[url]);
}).listen(0, '127.0.0.1');
await once(server, 'listening');
afterAll(() => server.close().closeAllConnections());

const origin = `http://127.0.0.1:${server.address().port}`;
const open = (url, bytes, options = {}, rest = {}) =>
  fetchShared(
    { content: remoteContent(url, bytes), ...rest },
    { base: `${origin}/os/`, consent: () => true, ...options },
  );

test("a file of the page's own origin is fetched unasked, with progress", async () => {
  const progress = [];
  const options = {
    trustedOrigin: origin,
    consent: () => false,
    onProgress: (...counts) => progress.push(counts),
  };
  expect((await open('k.elf', image, options)).content).toEqual(content);
  expect(progress.at(-1)).toEqual([3, 3]);
});

test('nothing is asked of another origin without consent', async () => {
  const before = requests;
  const options = { trustedOrigin: 'https://example.org', consent: async () => false };
  await expect(open('k.elf', image, options)).rejects.toThrow(/was not fetched/);
  expect(requests).toBe(before);
});

test("a link's own settings go before those of the bundle that it names", async () => {
  const opened = await open('/lab', bundle, {}, { equipment: { cpus: 4 } });
  expect(opened).toEqual({ content, equipment: { cpus: 4, memoryMiB: 8 }, view: 'inner' });
});

test.each([
  ['k.elf', Uint8Array.of(1, 2, 4), /size or hash differs/],
  ['k.elf', Uint8Array.of(1, 2), /size or hash differs/],
  ['k.elf', Uint8Array.of(1, 2, 3, 0), /size or hash differs/],
  ['gone', image, /answered 404/],
  ['/broken', image, /CORS/],
  ['/next', served['/next'], /yet another file/],
])('%s is refused: case %#', async (url, bytes, message) => {
  await expect(open(url, bytes)).rejects.toThrow(message);
});

test('only plain http and https addresses are taken', () => {
  for (const url of ['data:,x', 'ftp://example.org/x', 'https://me:pw@example.org/', 'relative'])
    expect(() => addressOf(url)).toThrow(/http or https/);
});

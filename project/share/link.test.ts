import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { crc32 } from '../../emulator-worker/boot/gzip.ts';
import { projectFiles } from '../files.ts';
import { makeBundle, readSharedFile } from './bundle.ts';
import { makeLink, readLink } from './link.ts';
import { pack, unpack } from './packing.ts';
import { bootableOfShared } from './shared.ts';

const BASE = 'https://example.org/os/?embed';
const noise = (length) => new Uint8Array(createHash('shake256', { outputLength: length }).digest());
const imageOf = (bytes, name = 'k.elf') => ({ content: { kind: 'image', image: { name, bytes } } });
const files = projectFiles([
  ['main.c', '\ufeffint é;\r\n'],
  ['longmode.json', '{"machine": {"cpus": 2, "memory": 16}}'],
]);
const shared = {
  content: { kind: 'project', files, built: { kind: 'elf', image: noise(40) } },
  equipment: { memoryMiB: 64, disks: [{ name: 'a.img', bytes: noise(9) }] },
  view: { panel: 'Code', $bytes: 1 },
  moment: { recording: '{}', at: 12, stateHash: 'ab'.repeat(32) },
};
const { url } = makeLink(shared, `${BASE}#old`);
const readBundle = (bytes) => readSharedFile({ name: 'file', bytes });

test('a link and a bundle give back all that was shared', () => {
  expect(url).toMatch(/^https:\/\/example.org\/os\/\?embed#lm1\.[\w-]+z$/);
  expect(readLink(new URL(url).hash)).toEqual(shared);
  expect(readBundle(makeBundle(shared))).toEqual(shared);
});

test('every length of base64 ends well, and is counted rightly', () => {
  for (let size = 50; size < 58; size++) {
    const link = makeLink(imageOf(noise(size)), BASE);
    expect([readLink(link.url), link.length]).toEqual([imageOf(noise(size)), link.url.length]);
  }
});

test('a project that has its image needs no compiler, and the link overrides longmode.json', async () => {
  const bootable = await bootableOfShared(readLink(url), () => expect.unreachable());
  expect(bootable).toMatchObject({ cpus: 2, memoryMiB: 64, image: { bytes: noise(40) } });
});

test.each([
  ['a sentence', `See (${url}). Thanks, that_is_all_there_is_to_it`],
  ['a quoted mail', `<${url.replace(/.{60}/g, '$&\r\n> ')}>`],
  ['percent-encoding', url.replace('#', '%23').replaceAll('-', '%2D').replaceAll('_', '%5f')],
  ["Markdown's escapes", url.replaceAll('_', '\\_')],
])('a link survives %s', (_, text) => {
  expect(readLink(text)).toEqual(shared);
});

test("another page's fragment is no link", () => {
  expect([BASE, `${BASE}#`, '#lessons'].map(readLink)).toEqual([undefined, undefined, undefined]);
});

test('a link or bundle that is cut anywhere, or changed anywhere, says so', () => {
  const start = url.indexOf('#lm1') + 4;
  for (let at = start; at < url.length - 2; at++) {
    expect(() => readLink(url.slice(0, at))).toThrow(/link is cut short/);
    const changed = url.slice(0, at) + (url[at] === 'A' ? 'B' : 'A') + url.slice(at + 1);
    expect(() => readLink(changed)).toThrow(/link is (damaged|cut short)/);
  }
  expect(() => readLink(`${url.slice(0, 100)}…${url.slice(200)}`)).toThrow(/damaged/);
  const bundle = makeBundle(shared);
  expect(() => readBundle(bundle.subarray(0, -1))).toThrow(/bundle is cut short/);
  expect(() => readBundle(bundle.with(60, ~bundle[60]))).toThrow(/bundle is damaged/);
  expect(() => readBundle(bundle.filter((byte) => byte !== 0x0d))).toThrow(/bundle is damaged/);
});

test('a later version is named', () => {
  expect(() => readLink(url.replace('#lm1', '#lm2'))).toThrow(/newer Longmode.*version 2/);
  expect(() => readBundle(makeBundle(shared).with(18, 2))).toThrow(/newer Longmode.*version 2/);
});

test('the unpacked size is capped, and a false one is found out', () => {
  const claiming = (size) => {
    const packed = Buffer.from(pack(imageOf(new Uint8Array(100_000))));
    packed.writeUInt32LE(size, 8);
    packed.writeInt32LE(crc32(packed.subarray(4)), 0);
    return packed;
  };
  expect(() => unpack(claiming(2 ** 31), 'link')).toThrow(/limit of 512 MiB/);
  for (const size of [1000, 2 ** 28]) expect(() => unpack(claiming(size), 'link')).toThrow(/damaged/);
});

test('what could not be opened is not made, and names stay harmless', () => {
  expect(() => makeLink({ ...shared, equipment: { cpus: 99 } }, BASE)).toThrow(/equipment.cpus/);
  expect(() => makeLink({ ...shared, view: 'x'.repeat(20_000) }, BASE)).toThrow(/view/);
  expect(readLink(makeLink(imageOf(noise(1), '../\x1b[2J'), BASE).url).content.image.name).toBe(
    '.._\ufffd[2J',
  );
});

test('a long link warns of the tools that cut it, and a longer one is refused', () => {
  const of = (size) => makeLink(imageOf(noise(size)), BASE);
  expect(of(1000).warning).toBeUndefined();
  expect(of(4000).warning).toMatch(/too long for Discord and Telegram\./);
  expect(of(760_000)).toEqual({ length: expect.any(Number), warning: expect.stringContaining('bundle') });
  expect(() => readLink(`#lm1.${'A'.repeat(1_000_001)}`)).toThrow(/longer than the limit/);
});

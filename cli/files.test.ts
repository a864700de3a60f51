import {
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, afterEach, expect, test } from 'vitest';
import { Files } from './files.ts';

const folder = mkdtempSync(join(tmpdir(), 'longmode-files-'));
const files = new Files();
afterEach(() => files.close());
afterAll(() => rmSync(folder, { recursive: true }));

function file(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

const sector = (byte) => new Uint8Array(512).fill(byte);

test.each([
  ['openDisk', false, 1],
  ['openDisk', true, 7],
  ['openImage', false, 1],
  ['openImage', true, 7],
])('%s with write-back %s leaves %i in the file', async (open, writeBack, inFile) => {
  const path = file('disk.img', Buffer.alloc(1024, 1));
  const disk = files[open](path, writeBack);
  expect(disk.write(1, sector(7)) && disk.flush()).toBe(true);
  expect(await disk.fetch(512, 512)).toEqual(sector(7));
  expect(readFileSync(path)).toEqual(Buffer.concat([sector(1), sector(inFile)]));
});

test('a disk far larger than memory is read and written in place', async () => {
  const size = 2 ** 36;
  const path = file('huge.img', '');
  truncateSync(path, size);
  expect(files.openDisk(path, true).write(size / 512 - 1, sector(9))).toBe(true);
  expect(await files.openDisk(path, false).fetch(size - 513, 2)).toEqual(Uint8Array.of(0, 9));
  expect(statSync(path).size).toBe(size);
});

test('a disk is unpacked only if it is named as gzipped', async () => {
  const packed = gzipSync(sector(5));
  expect(await files.openDisk(file('a.img.gz', packed), false).fetch(0, 512)).toEqual(sector(5));
  expect(files.openDisk(file('a.img', packed), false).size).toBe(packed.length);
  expect(() => files.openDisk(join(folder, 'a.img.gz'), true)).toThrow('cannot be written back');
  expect(() => files.openDisk(file('cut.gz', packed.subarray(0, 12)), false)).toThrow(/cut\.gz: .*truncated/);
});

test('one file cannot be written back as two disks, under any name', () => {
  const path = file('twice.img', sector(0));
  symlinkSync(path, join(folder, 'link.img'));
  files.openDisk(path, true);
  expect(() => files.openDisk(join(folder, 'link.img'), true)).toThrow('is given twice');
});

test('a disk that shrinks in use is an error, not zeros', async () => {
  const path = file('shrinks.img', Buffer.alloc(4096));
  const disk = files.openDisk(path, false);
  truncateSync(path, 512);
  await expect(disk.fetch(1024, 512)).rejects.toThrow('shrank while it was in use');
});

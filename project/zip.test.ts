import { strToU8, unzipSync, zipSync } from 'fflate';
import { expect, test } from 'vitest';
import { projectFiles } from './files.ts';
import { exportZip, importZip } from './zip.ts';

const zipOf = (paths) =>
  zipSync(Object.fromEntries(paths.map((path) => [path, strToU8('text '.repeat(20))])));

test('a wrapping folder and litter are taken off', () => {
  const litter = ['__MACOSX/My OS/._main.c', 'My OS/.DS_Store', 'My OS/build/kernel.elf', 'My OS/.git/HEAD'];
  const files = importZip(zipOf([...litter, 'My OS/main.c', 'My OS/src/e\u0301.c']));
  expect([...files.keys()]).toEqual(['main.c', 'src/é.c']);
  const twice = importZip(zipOf(['lab/lab/longmode.json', 'lab/lab/main.c']));
  expect([...twice.keys()]).toEqual(['longmode.json', 'main.c']);
});

test.each([[['main.c', 'a b/é.h']], [['src/main.c']], [['src/a/one.c', 'src/a/two.c']]])(
  'the files %j come back from their zip as they were',
  (paths) => {
    const files = projectFiles(paths.map((path) => [path, `\ufeff${path}\r\n`]));
    const zip = exportZip(files, 'My OS');
    expect(importZip(zip)).toEqual(files);
    expect(Object.keys(unzipSync(zip))).toEqual([...files.keys()].map((path) => `My-OS/${path}`));
  },
);

test('a zip that is cut, changed, empty or leads outside is refused', () => {
  const zip = zipOf(['main.c']);
  for (const length of [4, 40, zip.length - 30, zip.length - 1])
    expect(() => importZip(zip.subarray(0, length))).toThrow(/cut short/);
  expect(() => importZip(zip.with(38, zip[38] ^ 1))).toThrow(/main.c in the zip file is damaged/);
  expect(() => importZip(zipOf([]))).toThrow(/no files/);
  expect(() => importZip(zipOf(['../main.c']))).toThrow(/leads out/);
});

test('the size that a zip claims is checked before it is inflated, and held to', () => {
  const claiming = (size) => {
    const zip = Buffer.from(zipOf(['main.c']));
    zip.writeUInt32LE(size, zip.indexOf('PK\x01\x02') + 24);
    return zip;
  };
  expect(() => importZip(claiming(2 ** 31))).toThrow(/at most 128 MiB/);
  expect(() => importZip(claiming(10))).toThrow(/damaged/);
});

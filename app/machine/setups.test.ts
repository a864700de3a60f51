import { expect, test } from 'vitest';
import type { Setup } from '../../emulator-worker/remote/setup.ts';
import { demoSetup, setupsFor, withDisks } from './setups.ts';

const files = (...names: string[]) => names.map((name) => new File([], name));
const demo = demoSetup(new File([], 'demo'), new File([], 'demo.img'));
const withFiles = (setup, opened) => setupsFor(setup, opened)[0];
const names = ({ image, initrd, disks }: Setup) =>
  [[image], initrd, disks].map((media) => media.map(({ file }) => file.name).join());

test("a kernel does not inherit the demo's disk, but keeps the user's with its changes", () => {
  expect(names(withFiles(demo, files('a.elf')))).toEqual(['a.elf', '', '']);
  const attached = withDisks(demo, files('fs.img'));
  expect(withFiles(attached, files('a.elf')).disks).toEqual(attached.disks);
});

test('files opened together are sorted into a kernel, an initrd and disks', () => {
  const setup = withFiles(demo, files('disk.img', 'initrd.img-6.1', 'vmlinuz-6.1'));
  expect(names(setup)).toEqual(['vmlinuz-6.1', 'initrd.img-6.1', 'disk.img']);
  expect(setup.commandLine).toBe('console=ttyS0,115200');
});

test('a single file is booted, whatever its name', () => {
  expect(names(withFiles(undefined, files('initrd.img')))).toEqual(['initrd.img', '', '']);
});

test('the command line and initrd stay for a new build of the same kernel, but not for another image', () => {
  const linux = { ...withFiles(demo, files('vmlinuz', 'initrd.cpio')), commandLine: 'quiet' };
  expect(withFiles(linux, files('vmlinuz'))).toMatchObject({ initrd: linux.initrd, commandLine: 'quiet' });
  expect(withFiles(linux, files('boot.iso'))).toMatchObject({ initrd: [], commandLine: '' });
});

test('of several disk images each may be the one that boots, and the others go on IDE', () => {
  const setups = setupsFor(demo, files('fs.img', 'os.img'));
  expect(setups.map(({ image, ideDisks }) => [image, ...ideDisks].map(({ file }) => file.name))).toEqual([
    ['fs.img', 'os.img'],
    ['os.img', 'fs.img'],
  ]);
  expect(setupsFor(demo, files('fs.img', 'os.iso')).map(names)).toEqual([['os.iso', '', 'fs.img']]);
});

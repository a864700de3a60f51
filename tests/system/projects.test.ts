import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { longmode } from '../../cli/program.ts';
import { buildProject } from '../../project/build.ts';
import { projectFiles } from '../../project/files.ts';
import { toolchain } from '../../project/node/compiler.ts';
import { readProjectFolder, writeProjectFolder } from '../../project/node/folder.ts';
import { openProject } from '../../project/project.ts';
import { makeLink, readLink } from '../../project/share/link.ts';
import { fakeProcess, useFolder } from '../command-line.ts';
import { EXECUTABLE } from './command.ts';

useFolder();

const scratch = mkdtempSync(join(tmpdir(), 'longmode-projects-'));
afterAll(() => rmSync(scratch, { recursive: true }));
const at = (name) => join(scratch, name);
const BASE = 'https://example.org/os/';
const HELLO = { status: 0, stdout: 'Hello from long mode!\r\n' };

async function command(...args) {
  const process = fakeProcess();
  const status = await longmode(args, process);
  return { status, stdout: process.stdout.text, stderr: process.stderr.text };
}

function project(name, files) {
  writeProjectFolder(at(name), projectFiles(Object.entries(files)));
  return at(name);
}

const linkTo = async (...args) => (await command('link', '--base', BASE, ...args)).stdout.trim();

async function reportOf(...args) {
  const { stderr } = await command('run', '--report', at('report.json'), ...args);
  const { stop, instructions, stateHash } = JSON.parse(readFileSync(at('report.json'), 'utf8'));
  return { stop, instructions, stateHash, stderr };
}

const first = at('first kernel');
await command('new', first);

test('a new project runs, and builds to the bytes that the page gets', async () => {
  expect(await command('run', first)).toMatchObject(HELLO);
  const image = join(first, 'build/kernel.elf');
  expect(await command('build', first)).toEqual({ status: 0, stdout: `${image}\n`, stderr: '' });
  const { built } = await buildProject(openProject(readProjectFolder(first)), toolchain);
  expect(new Uint8Array(readFileSync(image))).toEqual(built.image);
  expect(await command('run', await linkTo(image))).toMatchObject(HELLO);
  const { $schema } = JSON.parse(readFileSync(join(first, 'longmode.json'), 'utf8'));
  expect(existsSync(join(first, $schema))).toBe(true);
});

test('a project runs from, and comes back out of, a zip, a bundle and a link', async () => {
  await command('export', first, at('p.zip'));
  await command('link', first, '--bundle', at('p.lmbundle'));
  writeFileSync(at('link.txt'), `\ufeff${await linkTo(first)}\r\n`, 'utf16le');
  const forms = [at('p.zip'), at('p.lmbundle'), at('link.txt'), await linkTo(first, '--sources-only')];
  for (const [index, form] of forms.entries()) {
    expect(await command('run', form)).toMatchObject(HELLO);
    await command('new', at(`copy${index}`), '--from', form);
    expect(readProjectFolder(at(`copy${index}`))).toEqual(readProjectFolder(first));
  }
});

test("a copy of a stranger's project has none of their hidden files", async () => {
  const files = projectFiles(Object.entries({ 'main.c': '', '.git/config': '' }));
  await command('new', at('stranger'), '--from', makeLink({ content: { kind: 'project', files } }, BASE).url);
  expect(['main.c', '.git'].map((name) => existsSync(at(`stranger/${name}`)))).toEqual([true, false]);
});

test("flags go before longmode.json, in a run and in a link, and a folder's own settings count", async () => {
  const main = readFileSync(join(first, 'main.c'));
  const small = project('small', { 'main.c': main, 'longmode.json': '{"machine": {"memory": 16}}' });
  const plain = project('plain', { 'main.c': main });
  expect(await reportOf(small)).toEqual(await reportOf(plain, '--memory', '16'));
  expect(await reportOf(small)).not.toEqual(await reportOf(plain));
  expect(await reportOf(await linkTo(small, '--memory', '128'))).toEqual(await reportOf(plain));
});

test('a link to a moment stops there, and --until goes to either side of it', async () => {
  const link = await linkTo(first, '--until', '60');
  const { stateHash } = await reportOf(first, '--until', '60');
  const stderr = 'longmode: This is the shared moment, at instruction 60.\n';
  expect(await reportOf(link)).toEqual({ stop: 'until', instructions: 60, stateHash, stderr });
  expect((await reportOf(link, '--until', '9')).stateHash).toBe(
    (await reportOf(first, '--until', '9')).stateHash,
  );
  expect(await command('run', link, '--until', '1e6')).toMatchObject(HELLO);
  expect((await reportOf(link, '--memory', '16')).stderr).toMatch(/replay differs/);
});

test('a hosted bundle is named by its address and size, and is not fetched unasked', async () => {
  const server = createServer((_, response) => response.end(readFileSync(at('h.lmbundle')))).listen(
    0,
    '127.0.0.1',
  );
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const base = `http://127.0.0.1:${server.address().port}/`;
  const link = await linkTo(first, '--base', base, '--bundle', at('h.lmbundle'), '--hosted', 'h.lmbundle');
  expect(await command('run', link)).toMatchObject({ status: 2, stderr: expect.stringContaining('--fetch') });
  expect(await command('run', link, '--fetch')).toMatchObject(HELLO);
  expect(readLink(link).content).toMatchObject({
    url: 'h.lmbundle',
    size: readFileSync(at('h.lmbundle')).length,
  });
});

test('errors are printed at their lines, and a project that has them can still be shared', async () => {
  const broken = project('broken', { 'main.c': '\nint x = y; /* \x1b[2J */\n' });
  const { status, stderr } = await command('run', broken);
  expect(status).toBe(2);
  expect(stderr).toContain(`${broken}/main.c:2:9: error: use of undeclared identifier 'y'\n  int x = y;`);
  expect(stderr).not.toContain('\x1b');
  expect(await linkTo(broken)).toBe('');
  expect(readLink(await linkTo(broken, '--sources-only')).content.files.has('main.c')).toBe(true);
});

test('a copy of the built command compiles outside the checkout, to the same bytes', async () => {
  cpSync(process.env.CLI ?? dirname(EXECUTABLE), at('installed'), { recursive: true });
  const options = { cwd: scratch, env: { XDG_CACHE_HOME: at('cache') }, stdio: 'pipe', encoding: 'utf8' };
  const installed = (...args) =>
    execFileSync(process.execPath, [at('installed/longmode.js'), ...args], options);
  installed('new', 'away');
  expect(installed('run', 'away')).toBe(HELLO.stdout);
  installed('build', 'away');
  await command('build', first, '--out', at('here'));
  expect(readFileSync(at('away/build/kernel.elf'))).toEqual(readFileSync(at('here/kernel.elf')));
  installed('new', 'lesson', '--lesson', '1');
  for (const path of ['lesson/lesson.md', 'cache/longmode', 'installed/longmode.schema.json'])
    expect(existsSync(at(path)), path).toBe(true);
  expect(readFileSync(at('installed/llvm-8.0.1/LICENSE.txt'), 'utf8')).toContain('University of Illinois');
});

mkdirSync(at('empty'));
writeFileSync(at('notes.txt'), 'no kernel');
symlinkSync(at('notes.txt'), join(project('leaky', { 'main.c': '' }), 'data'));

test.each([
  [['new', first], /is not empty/],
  [['new', at('none'), '--lesson', '99'], /no lesson 99.*serial/],
  [['run', at('empty')], /empty folder/],
  [['run', first, '--write-back'], /never written back/],
  [['run', '#lm1.AAAA'], /cut short/],
  [['run', BASE], /no Longmode link/],
  [['build', at('notes.txt')], /holds no project/],
  [['build', at('leaky')], /leads out/],
  [['link', first], /--base URL/],
  [['link', first, '--base', 'example.org'], /whole address/],
  [['link', first, '--base', BASE, '--hosted', 'x'], /Add --bundle/],
  [['link', at('notes.txt'), '--base', BASE], /notes.txt: /],
])('bad input gets status 2 and its cause: case %#', async (args, message) => {
  expect(await command(...args)).toEqual({ status: 2, stdout: '', stderr: expect.stringMatching(message) });
});

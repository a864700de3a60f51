/** The built command among real pipes, signals and terminals. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { afterAll, expect, test, vi } from 'vitest';
import { buildAssembly, saveGuest } from '../guests/build.ts';
import { ECHO, FLOOD } from '../guests/serial-programs.ts';
import { EXECUTABLE, finished } from './command.ts';

const folder = mkdtempSync(join(tmpdir(), 'longmode-system-'));
afterAll(() => rmSync(folder, { recursive: true }));

const echo = await saveGuest(await buildAssembly(ECHO));
const flood = await saveGuest(await buildAssembly(FLOOD));
const options = { cwd: folder, env: { ...process.env, SHELL: '/bin/sh', longmode: EXECUTABLE, echo, flood } };
const shell = (script) => finished(spawn('bash', ['-o', 'pipefail', '-c', script], options));
const reportIn = (name) => JSON.parse(readFileSync(join(folder, name), 'utf8'));

test('a reader that goes away ends the run quietly', async () => {
  const result = await shell('"$longmode" run "$flood" --timeout 60 </dev/null | head -c 3');
  expect(result).toEqual({ status: 141, stdout: '\0\x01\x02', stderr: '' });
});

test('a reader that stalls delays neither the timeout nor the report, and then gets everything', async () => {
  const child = spawn(EXECUTABLE, ['run', flood, '--timeout', '1', '--report', 'stalled.json'], options);
  const closed = once(child, 'close');
  const output = (async () => {
    child.stdout.once('readable', () => {});
    await vi.waitFor(() => expect(reportIn('stalled.json').stop).toBe('timeout'), { timeout: 60_000 });
    return buffer(child.stdout);
  })();
  const bytes = await output;
  expect(await closed).toEqual([124, null]);
  expect(bytes.every((byte, index) => byte === index % 256)).toBe(true);
  // The guest runs ten instructions a byte.
  expect(Math.abs(bytes.length - reportIn('stalled.json').instructions / 10)).toBeLessThan(2);
});

test('a file on stdin gives the same run every time, and an image may come through a pipe', async () => {
  writeFileSync(join(folder, 'input'), Buffer.concat([Buffer.alloc(100_000, 'x'), Buffer.of(0xff)]));
  const { stdout } = await shell(`
    "$longmode" run "$echo" --timeout 60 --report first.json <input | cmp - input
    "$longmode" run <(gzip <"$echo") --timeout 60 --report second.json <input | cmp - input`);
  expect(stdout).toBe('');
  expect(reportIn('first.json').stop).toBe('debug-exit');
  expect(reportIn('second.json').stateHash).toBe(reportIn('first.json').stateHash);
});

test('SIGINT still leaves a report', async () => {
  const child = spawn(EXECUTABLE, ['run', echo, '--timeout', '60', '--report', 'signal.json'], options);
  child.stdin.write('a');
  await once(child.stdout, 'data');
  expect(existsSync(join(folder, 'signal.json'))).toBe(false);
  child.kill('SIGINT');
  expect(await once(child, 'close')).toEqual([130, null]);
  expect(reportIn('signal.json').stop).toBe('signal');
});

test('on a terminal Ctrl-C goes to the guest, Ctrl-A X quits, and the mode is restored', async () => {
  const script = 'stty -g; "$longmode" run "$echo" --timeout 60; echo "status $?"; stty -g';
  const child = spawn('script', ['--quiet', '--command', script, '/dev/null'], options);
  let screen = '';
  child.stdout.on('data', (bytes) => (screen += bytes));
  const shown = (text) => vi.waitFor(() => expect(screen).toContain(text), { timeout: 60_000 });
  await shown('Ctrl-A X quits');
  child.stdin.write('ab\x03');
  await shown('ab\x03');
  child.stdin.write('\x01x');
  await once(child, 'close');
  const [before, , typed, status, after] = screen.split('\r\n');
  expect([typed, status, after]).toEqual(['ab\x03', 'status 0', before]);
});

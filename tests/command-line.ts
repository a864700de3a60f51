/** Runs the command in this process, on files in a scratch folder. */
import { EventEmitter } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { afterAll } from 'vitest';
import { longmode } from '../cli/program.ts';
import { buildAssembly, saveGuest } from './guests/build.ts';

export const folder = mkdtempSync(join(tmpdir(), 'longmode-command-'));
export const reportPath = join(folder, 'report.json');
export const report = () => JSON.parse(readFileSync(reportPath, 'utf8'));

/** Call once in each test file: files that run in one worker share this module, so it cannot clean up by itself. */
export function useFolder() {
  mkdirSync(folder, { recursive: true });
  afterAll(() => rmSync(folder, { recursive: true }));
}

export function file(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

export const kernel = async (source) => saveGuest(await buildAssembly(source));

export function recorder(onWrite = () => undefined) {
  const stream = Object.assign(
    new Writable({
      write(bytes, _encoding, done) {
        stream.text += bytes.toString('latin1');
        done(onWrite(stream.text));
      },
    }),
    { text: '' },
  );
  return stream.on('error', () => {});
}

export function fakeProcess(streams = {}) {
  return Object.assign(
    new EventEmitter(),
    { stdin: Readable.from([]), stdout: recorder(), stderr: recorder() },
    streams,
  );
}

export async function run(args, process = fakeProcess()) {
  const status = await longmode(['run', '--timeout', '30', ...args], process);
  return { status, stdout: process.stdout.text, stderr: process.stderr.text };
}

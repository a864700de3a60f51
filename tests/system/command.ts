/** Runs the built `longmode` executable, which `npm run test:system` makes first. */
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import manifest from '../../package.json' with { type: 'json' };

export const EXECUTABLE = fileURLToPath(new URL(`../../${manifest.bin.longmode}`, import.meta.url));

export interface Finished {
  status: number | null;
  stdout: string;
  stderr: string;
}

export async function finished(child: ChildProcessWithoutNullStreams): Promise<Finished> {
  const [stdout, stderr, [status]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  return { status, stdout, stderr };
}

/** `longmode run` with nothing on stdin. */
export function longmodeRun(args: string[]): Promise<Finished> {
  const child = spawn(EXECUTABLE, ['run', ...args]);
  child.stdin.end();
  return finished(child);
}

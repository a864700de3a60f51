/** Runs cases on the host's own processor, through runner.c. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DEFINES, RECORD } from './layout.ts';
import { State } from './state.ts';

/** The handler pushes below the stack pointer, and runs without thread-local storage. */
const GCC_FLAGS = [
  '-O2',
  '-fPIE',
  '-pie',
  '-mno-red-zone',
  '-fno-stack-protector',
  '-fno-strict-aliasing',
  '-Wl,-z,now',
];
const TIMEOUT_MS = 20_000;

export class Host {
  readonly #folder = mkdtempSync(join(tmpdir(), 'longmode-host-'));
  readonly #runner = join(this.#folder, 'runner');

  constructor() {
    const source = fileURLToPath(new URL('runner.c', import.meta.url));
    execFileSync('gcc', [...GCC_FLAGS, ...DEFINES, '-o', this.#runner, source]);
  }

  run(states: readonly State[]): State[] {
    const input = Buffer.concat(states.map((state) => state.bytes));
    const output = execFileSync(this.#runner, [String(states.length)], {
      input,
      maxBuffer: input.length,
      timeout: TIMEOUT_MS,
    });
    return states.map(
      (_, i) => new State(output.subarray(i * RECORD.RECORD_BYTES, (i + 1) * RECORD.RECORD_BYTES)),
    );
  }

  close(): void {
    rmSync(this.#folder, { recursive: true });
  }
}

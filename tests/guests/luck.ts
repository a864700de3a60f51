/** Runs a case of luck.c under a detector. */
import { expect } from 'vitest';
import { messageOf } from '../../emulator-worker/diagnose/finding.ts';
import { readSymbols } from '../../emulator-worker/inspect/symbols/elf-symbols.ts';
import { buildGuest } from './build.ts';
import { ENGINES } from './run.ts';
import { startSession } from './session.ts';

const image = await buildGuest('luck.c', { flags: ['-O1', '-fno-inline'] });
export const symbols = await readSymbols(image);

export async function runCase(name, detector, options = {}) {
  const guest = await startSession(image, { memoryMiB: 8, input: `${name}\n`, ...options });
  const { machine, past } = guest.session;
  const suspicions = [];
  detector?.(machine, (suspicion) => suspicions.push(suspicion));
  expect(await guest.session.run()).toEqual({ reason: 'debug-exit', value: 0 });
  await guest.session.drained();
  const findings = [];
  for (const { explain } of suspicions) findings.push(await explain({ machine, symbols, past }));
  const messages = findings.map(messageOf);
  return { output: guest.output, findings, messages, state: machine.stateHash() };
}

/** The two must agree in all. */
export async function runOnBothEngines(name, detector, options = {}) {
  const results = [];
  for (const engine of ENGINES) results.push(await runCase(name, detector, { ...options, engine }));
  expect(results[1]).toEqual(results[0]);
  return results[0];
}

/** Runs a guest to its end, and asks for the finding about its faults. */
import { expect } from 'vitest';
import {
  explainPanic,
  explainRepeatedFault,
  explainTripleFault,
} from '../../../emulator-worker/diagnose/faults/index.ts';
import { messageOf } from '../../../emulator-worker/diagnose/finding.ts';
import { symbolsIfAny } from '../../../emulator-worker/inspect/symbols/elf-symbols.ts';
import { NO_SYMBOLS } from '../../../emulator-worker/inspect/symbols/symbols.ts';
import { startSession } from '../../guests/session.ts';

/** Far more than any of the guests needs to reach its end. */
const INSTRUCTIONS = 400_000;

/** `name` is the function to run, in a guest that includes chosen-case.h. */
async function runCase(image, name, { stripped = false, ...settings } = {}) {
  const symbols = await symbolsIfAny(image);
  const { session } = await startSession(image, { memoryMiB: 16, ...settings });
  if (name) {
    const address = BigUint64Array.of(symbols.symbolAt(symbols.resolve(name)[0]).start);
    session.send({ kind: 'bytes', channel: 'com1', bytes: new Uint8Array(address.buffer) });
  }
  const { reason } = await session.run({ until: INSTRUCTIONS });
  const { machine, past } = session;
  return { session, reason, scene: { machine, past, symbols: stripped ? NO_SYMBOLS : symbols } };
}

export async function investigate(image, name, options) {
  const { session, reason, scene } = await runCase(image, name, options);
  const finding = await session.exclusively(async () =>
    reason === 'triple-fault'
      ? explainTripleFault(scene)
      : ((await explainRepeatedFault(scene)) ?? explainPanic(scene)),
  );
  return finding && { ...finding, message: messageOf(finding) };
}

/** A case is its finding's id and then the facts in its message. One with no id must give no finding. */
export function expectFinding(finding, [id, ...facts]) {
  expect(finding?.id, finding?.message).toBe(id);
  if (!finding) return;
  for (const fact of facts) expect(finding.message).toMatch(fact);
  expect(finding.message, 'a gate is listed twice').not.toMatch(/gates (\w+, )*(\w+)(, \w+)*(,| and) \2\b/);
  expect(finding.message, 'a capital follows the colon').not.toMatch(/handled: [A-Z][a-z]/);
  expect(finding.message).not.toMatch(/undefined[^ ]|\[object|NaN| {2}| [,.]( |$)/);
}

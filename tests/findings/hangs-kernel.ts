/** Runs one of the kernels in tests/guests/hangs until it hangs, and diagnoses it. */
import { expect, test } from 'vitest';
import { Disk } from '../../emulator-worker/devices/disk/disk.ts';
import { messageOf } from '../../emulator-worker/diagnose/finding.ts';
import { neverWakes } from '../../emulator-worker/inspect/devices/waking.ts';
import { readSymbols } from '../../emulator-worker/inspect/symbols/elf-symbols.ts';
import { NO_SYMBOLS } from '../../emulator-worker/inspect/symbols/symbols.ts';
import { Investigator } from '../../emulator-worker/session/investigator.ts';
import { startSession } from '../guests/session.ts';
import { HANGS, HEALTHY, SUSPICIONS } from './hang-cases.ts';

export const HANG_SOURCES = ['main.c', 'interrupts.c', 'loops.c', 'virtio.c'].map((name) => `hangs/${name}`);

/** A session with an investigator, and ways to ask what it finds. */
export async function watch(image, { symbols = NO_SYMBOLS, ...settings } = {}) {
  const guest = await startSession(image, settings);
  const { session } = guest;
  const { machine } = session;
  const investigator = new Investigator(session, { symbols: async () => symbols });
  const explain = async (occasion?) =>
    (await investigator.explain(occasion)).map((finding) => ({ ...finding, message: messageOf(finding) }));
  const isSuspicion = ({ kind }) => kind === 'suspicion';
  return Object.assign(guest, {
    investigator,
    explain,
    /** Stops early at an ending, or at a halt that only input could end. */
    async runFor({
      instructions = Number.POSITIVE_INFINITY,
      nanoseconds = Number.POSITIVE_INFINITY,
      step = 5003,
    }) {
      const [last, end] = [machine.instructions + instructions, machine.clock.now + nanoseconds];
      while (machine.instructions < last && machine.clock.now < end) {
        if ((await session.step(step)).reason !== 'until') return;
      }
    },
    hang: async (occasion = session.ending || neverWakes(machine) ? 'halt' : 'timeout') =>
      (await explain(occasion)).filter((finding) => !isSuspicion(finding)),
    suspicions: async () => (await explain()).filter(isSuspicion),
  });
}

export async function runKernel(image, name, { input, key, instructions = 300_000, step, ...settings } = {}) {
  const symbols = await readSymbols(image);
  const disks = [new Disk(new Uint8Array(8192))];
  const guest = await watch(image, { symbols, memoryMiB: 4, disks, ...settings });
  const [[address], [entry]] = [symbols.resolve('chosen'), symbols.resolve(name)];
  const bytes = new Uint8Array(BigUint64Array.of(symbols.symbolAt(entry).start).buffer);
  guest.session.send({ kind: 'write-memory', address: Number(address), bytes });
  await guest.runFor({ instructions: 40_000 });
  if (input) guest.type(input);
  if (key) guest.session.send({ kind: 'key', code: key, down: true });
  await guest.runFor({ instructions, step, nanoseconds: 2e9 });
  return guest;
}

export function expectFinding(findings, id, patterns) {
  expect(
    findings.map((finding) => finding.id),
    findings.map(({ message }) => message).join('\n\n'),
  ).toEqual([id]);
  for (const pattern of patterns) expect(findings[0].message).toMatch(pattern);
}

/** Declares a test for each kernel whose name is `chosen`. `image` gives the built guest. */
export function testKernels(image, chosen = () => true) {
  const each = (cases) => test.for(cases.filter(([name]) => chosen(name)));
  each(HANGS)('%s hangs: %s', async ([name, id, patterns, options]) => {
    const guest = await runKernel(await image(), name, options);
    expectFinding(await guest.hang(), id, patterns);
  });
  each(HEALTHY)('%s gives no finding, and the answer %s', async ([name, id, patterns, options]) => {
    const guest = await runKernel(await image(), name, options);
    expect([...(await guest.hang()), ...(await guest.suspicions())]).toEqual([]);
    expectFinding(await guest.hang('asked'), id, patterns);
  });
  each(SUSPICIONS)('%s is suspected: %s', async ([name, id, patterns]) => {
    const guest = await runKernel(await image(), name);
    expectFinding(await guest.suspicions(), id, patterns);
  });
}

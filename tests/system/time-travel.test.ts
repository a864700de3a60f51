import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { copyFileSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, expect, test } from 'vitest';
import { buildGuest, readGuestFile, saveGuest } from '../guests/build.ts';
import { startSession } from '../guests/session.ts';
import { hashOf, slowDisk, terminalOf } from '../time-travel/busy-pc.ts';
import { checkRewinding } from '../time-travel/rewinding.ts';
import { longmodeRun } from './command.ts';
import {
  buildLinux,
  LINUX_MEMORY_MIB,
  SELFTEST_COMMAND_LINE,
  SELFTEST_EXPECTED,
  selftestLines,
} from './linux/guest.ts';

const RUNS = Number(process.env.REWIND_RUNS ?? 2);
const SEED = Number(process.env.REWIND_SEED ?? 2);

const IN_UNPACKING = 40_000_003;
const IN_SELFTEST = 2_000_000_011;

const folder = mkdtempSync(join(tmpdir(), 'longmode-time-'));
afterAll(() => rmSync(folder, { recursive: true }));

test.each([
  { engine: 'interpreter', cpus: 1, history: { intervalMs: 1 } },
  { engine: 'compiled', cpus: 3, history: { intervalMs: 5, bytes: 300_000 } },
  { engine: 'auto', cpus: 2, history: {} },
])('going back gives the same state again: $engine, $cpus CPU(s)', (machine) =>
  checkRewinding({ ...machine, numRuns: RUNS, seed: SEED }),
);

async function reported(args: string[]) {
  const path = join(folder, `${randomUUID()}.json`);
  const { stdout, stderr } = await longmodeRun([...args, '--report', path, '--timeout', '240']);
  expect(stderr).toBe('');
  const { stop, instructions, stateHash } = JSON.parse(readFileSync(path, 'utf8'));
  return { stdout, state: { stop, instructions, stateHash } };
}

async function expectSameOnBothEngines(args: string[]) {
  const [interpreted, compiled] = await Promise.all(
    ['interpreter', 'compiled'].map((engine) => reported([...args, '--engine', engine])),
  );
  expect(interpreted.state.stop).toBe('until');
  expect(compiled).toEqual(interpreted);
}

test('Linux has the same state on both engines, and after it is saved and resumed', async () => {
  const guest = await buildLinux();
  const [disk, saved] = [join(folder, 'disk.img'), join(folder, 'linux.longmode')];
  copyFileSync(guest.disk, disk);
  const linux = [
    ...[guest.kernel, '--initrd', guest.initrd, '--disk', disk, '--append', SELFTEST_COMMAND_LINE],
    ...['--memory', `${LINUX_MEMORY_MIB}`, '--cpus', '2'],
  ];
  // To interpret or to compile all of the boot would take minutes, so each engine does two stretches of it.
  const [whole, first] = await Promise.all([
    reported(linux),
    reported([...linux, '--until', `${IN_SELFTEST}`, '--save', saved]),
    expectSameOnBothEngines([...linux, '--until', `${IN_UNPACKING}`]),
  ]);
  rmSync(disk);

  const [reopened, rest] = await Promise.all([
    reported([saved, '--until', `${IN_SELFTEST}`]),
    reported([saved]),
    expectSameOnBothEngines([saved, '--until', `${IN_SELFTEST + 3_000_017}`]),
  ]);
  expect(reopened.state).toEqual(first.state);
  expect([first.stdout + rest.stdout, rest.state]).toEqual([whole.stdout, whole.state]);
  expect(selftestLines(whole.stdout)).toBe(SELFTEST_EXPECTED);
});

test("GRUB's boot can be gone through again from anywhere, with a CD that keeps the BIOS waiting", async () => {
  const iso = join(folder, 'grub.iso');
  const kernel = await saveGuest(await buildGuest('paging.c'));
  execFileSync('bash', [fileURLToPath(new URL('grub-iso.sh', import.meta.url)), kernel, iso]);
  const { session } = await startSession(slowDisk(readFileSync(iso), 0x10000), { memoryMiB: 32 });
  const seen = new Map<number, string>();
  for (let until = 1001; !session.ending; until = Math.ceil(until * 2.7)) {
    await session.run({ until });
    seen.set(session.machine.instructions, hashOf(session));
  }
  const moments = [...seen.keys()];
  for (const at of [...moments.toReversed(), ...moments.slice(-2)]) {
    await session.goTo(at);
    expect([at, hashOf(session)]).toEqual([at, seen.get(at)]);
  }
  expect(terminalOf(session)).toBe(readGuestFile('paging.expected'));
});

/** A few kernels that hang, and how an investigator keeps its findings. tests/system/hangs.test.ts runs them all. */
import { describe, expect, test, vi } from 'vitest';
import { buildGuest, GENERAL_REGISTERS_ONLY } from '../guests/build.ts';
import { HANG_SOURCES, runKernel, testKernels } from './hangs-kernel.ts';

const CHOSEN = [
  'no_eoi',
  'lock_wanted_by_a_handler',
  'never_notified',
  'echoes_by_interrupt',
  'not_remapped',
];
const built = buildGuest([...HANG_SOURCES, 'hangs/hangs.h'], { flags: GENERAL_REGISTERS_ONLY });

testKernels(
  () => built,
  (name) => CHOSEN.includes(name),
);

test('a diagnosis leaves the machine as it was, and its link leads to the write at fault', async () => {
  const guest = await runKernel(await built, 'lint0_masked');
  const { session } = guest;
  const hash = session.machine.stateHash();
  const [finding] = await guest.hang();
  expect(session.machine.stateHash()).toBe(hash);

  const lint0 = () => session.machine.board.interrupts.localApics[0].state.localVectors.lint0;
  await session.goTo(finding.paragraphs.flat().find((part) => typeof part.at === 'number').at);
  expect(lint0()).toBe(0x700);
  await session.step();
  expect(lint0()).toBe(0x10000);
});

describe('an investigator', () => {
  const ids = async (guest) => (await guest.explain()).map(({ id }) => id);

  test('reports a suspicion once, and drops it when its kind is switched off', async () => {
    const guest = await runKernel(await built, 'not_remapped');
    expect(await ids(guest)).toEqual(['irq-on-exception-vector']);
    guest.investigator.setSuspicion('virtio', false);
    expect(await ids(guest)).toEqual(['irq-on-exception-vector']);
    guest.investigator.setSuspicion('irq-vector', false);
    expect(await ids(guest)).toEqual([]);
  });

  test('forgets what a reset has undone', async () => {
    const guest = await runKernel(await built, 'not_remapped');
    expect(await ids(guest)).toHaveLength(1);
    await guest.session.reset();
    expect(await ids(guest)).toEqual([]);
  });

  test('explains a halt that nothing can end without being asked', async () => {
    const guest = await runKernel(await built, 'nothing_enabled');
    expect(await ids(guest)).toEqual([]);
    const running = guest.session.run();
    await vi.waitFor(
      async () => {
        guest.investigator.notice();
        expect(await ids(guest)).toEqual(['endless-halt']);
      },
      { timeout: 120_000 },
    );
    await guest.session.pause();
    await running;
  });
});

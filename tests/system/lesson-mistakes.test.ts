/** The checks of the later lessons catch the usual mistakes, and accept other ways of being right. */
import { expect, test } from 'vitest';
import { loadCatalogue } from '../../project/node/lessons.ts';
import { checkProject } from './lesson-checks.ts';

type Edit = [lesson: string, file: string, from: string, to: string];

const catalogue = loadCatalogue();

/** The name of the first check that the solution fails after an edit. */
async function firstFailure([lesson, file, from, to]: Edit): Promise<string | undefined> {
  const entry = catalogue.find(({ id }) => id === lesson);
  const files = new Map([...(entry?.starter ?? []), ...(entry?.solution ?? [])]);
  const source = new TextDecoder().decode(files.get(file));
  expect(source).toContain(from);
  files.set(file, new TextEncoder().encode(source.replace(from, to)));
  return (await checkProject(files)).find(({ failure }) => failure)?.name;
}

test.each<[string, Edit]>([
  ['No junk is left in the new tables', ['recursive-tables', 'recursive.c', 'i < TABLE_ENTRIES', 'i < 511']],
  ['After unmap, the very next read faults', ['recursive-tables', 'recursive.c', 'invlpg(address);', '']],
  ["The call runs on the kernel's stack", ['ring-3', 'entry.S', 'mov %rsp, user_rsp', 'push %rcx']],
  [
    "sys_write refuses what is not the program's",
    ['ring-3', 'process.c', 'length <= end - address', 'address + length <= end'],
  ],
  [
    'A process goes on from where it was stopped',
    ['multitasking', 'process.c', 'processes[current].registers = *frame;', ''],
  ],
  [
    'The rings go round, and no rule is broken',
    ['virtio-console', 'virtio.c', 'index++', 'index = (queue->available.index + 1) % QUEUE_SIZE'],
  ],
  ['It reads a sector', ['virtio-block', 'disk.c', 'queue_collect(&requests);', '']],
  ['It reports a read that fails', ['virtio-block', 'disk.c', 'status == REQUEST_OK', 'true']],
])('a mistake is caught by "%s"', async (name, edit) => {
  expect(await firstFailure(edit)).toBe(name);
});

test.each<[string, Edit]>([
  ['reloading CR3', ['recursive-tables', 'recursive.c', 'invlpg(address)', 'write_cr3(read_cr3())']],
  ['a STAR that leaves the ring to sysretq', ['ring-3', 'process.c', '(USER_DATA_SELECTOR - 8)', '0x18']],
  ['a square wave from the timer', ['multitasking', 'timer.c', '| RATE_GENERATOR', '| 0x06']],
])('%s is accepted', async (_, edit) => {
  expect(await firstFailure(edit)).toBeUndefined();
});

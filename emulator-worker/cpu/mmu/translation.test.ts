import { expect, test } from 'vitest';
import { buildAssembly } from '../../../tests/guests/build.ts';
import { startGuest } from '../../../tests/guests/run.ts';
import { Random } from '../../../tests/instructions/random.ts';
import { CR4 } from '../../arch/registers.ts';
import { SUPERVISOR } from './permissions.ts';

const [PRESENT, LARGE, GLOBAL] = [1, 0x80, 0x100];
const [BASE, LARGE_BYTES] = [2 ** 39, 2 ** 21];
const [PDPT, DIRECTORIES] = [0x400000, 0x401000];
/** Large pages, all behind PML4 slot 1. */
const [DIRECTORY_COUNT, PAGES] = [2, 2 * 512];

test('a translation may be stale, but never outlives what must drop it', async () => {
  const image = await buildAssembly(`mov %cr4, %rax; or $${CR4.PGE}, %rax; mov %rax, %cr4; hlt`);
  const { machine } = await startGuest(image, { memoryMiB: 8 });
  machine.run({ instructions: 10 });
  const [{ mmu, cr3 }] = machine.cpus;
  const put = (address, entry) => machine.physical.write(address, 4, entry);
  put(cr3 + 8, PDPT | PRESENT);
  for (let index = 0; index < DIRECTORY_COUNT; index++)
    put(PDPT + 8 * index, (DIRECTORIES + 0x1000 * index) | PRESENT);

  const random = new Random('tlb');
  const isGlobal = (page) => page % 3 === 0;
  /** For each page, the frames that it has had since it was last dropped. The last is in its entry. */
  const frames = Array.from({ length: PAGES }, () => []);
  const remap = (page) => {
    const frame = random.below(512) * LARGE_BYTES;
    frames[page].push(frame);
    put(DIRECTORIES + 8 * page, frame | PRESENT | LARGE | (isGlobal(page) ? GLOBAL : 0));
  };
  const drop = (page) => frames[page].splice(0, frames[page].length - 1);
  for (const page of frames.keys()) remap(page);

  const seen = { stale: 0, wrong: 0 };
  for (let step = 1; step <= 20_000; step++) {
    const page = random.below(random.pick([16, PAGES]));
    const offset = 0x11000 * random.below(4);
    const linear = BASE + page * LARGE_BYTES + offset;
    const frame = mmu.translate(linear, 'read', SUPERVISOR) - offset;
    if (!frames[page].includes(frame)) seen.wrong++;
    else if (frame !== frames[page].at(-1)) seen.stale++;

    if (random.oneIn(8)) remap(page);
    if (random.oneIn(64)) {
      mmu.invalidate(linear - offset + random.below(LARGE_BYTES));
      drop(page);
    }
    if (step % 6000 === 0) {
      const globalToo = step === 12_000;
      mmu.flush(globalToo);
      for (const each of frames.keys()) if (globalToo || !isGlobal(each)) drop(each);
    }
  }
  expect(seen.wrong).toBe(0);
  expect(seen.stale).toBeGreaterThan(1000);
});

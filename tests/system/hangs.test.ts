/** Hangs and device suspicions in kernels that gcc builds, and none in guests that wait at a prompt. */
import { describe, expect, test } from 'vitest';
import { Disk } from '../../emulator-worker/devices/disk/disk.ts';
import { readSymbols } from '../../emulator-worker/inspect/symbols/elf-symbols.ts';
import { buildDemo } from '../../scripts/demo.ts';
import { assembleBootSector, buildMistake, gcc, ON_RUNTIME } from '../findings/faults/gcc.ts';
import { expectFinding, HANG_SOURCES, runKernel, testKernels, watch } from '../findings/hangs-kernel.ts';
import { readGuestFile } from '../guests/build.ts';

/** Unoptimised code hides a loop's condition behind calls and stack slots. */
const ALSO_UNOPTIMISED = /lock|polls|wrong|never|finishes|counts|computes|flag|sti/;

/** All that is said of a kernel that soon halts or exits. */
async function findingsOf(image) {
  const guest = await watch(image, { symbols: await readSymbols(image), memoryMiB: 8 });
  await guest.runFor({ instructions: 300_000 });
  return guest.explain(guest.session.ending?.reason === 'debug-exit' ? undefined : 'halt');
}

describe.for(['-O2', '-O0'])('built with %s', (level) => {
  const image = gcc(`${level} ${ON_RUNTIME} ${HANG_SOURCES.join(' ')}`);
  testKernels(
    () => image,
    (name) => level === '-O2' || ALSO_UNOPTIMISED.test(name),
  );

  test.for([
    ['missing_eoi', 'missing-eoi', [/IRQ 0 is still in service/, /no EOI/]],
    ['stale_tlb', 'stale-tlb', [/old frame/, /changed by stale_tlb \(mistakes.c:\d+\)/, /no invlpg/]],
  ])('the mistake %s is explained', async ([name, id, patterns]) => {
    expectFinding(await findingsOf(buildMistake(name, level)), id, patterns);
  });

  test('locals in the red zone are suspected, and the flag that is advised cures that', async () => {
    const suspicionsWith = async (flag) => {
      const built = gcc(`${level} ${flag} ${ON_RUNTIME} hangs/main.c hangs/red-zone.c`);
      const options = { instructions: 4_000_000, step: 1_000_003 };
      return (await runKernel(built, 'keeps_locals_below_rsp', options)).suspicions();
    };
    expectFinding(await suspicionsWith('-mred-zone'), 'red-zone', [
      /add_up\S* \(red-zone.c/,
      /-mno-red-zone/,
    ]);
    expect(await suspicionsWith('-mno-red-zone')).toEqual([]);
  });
});

test.for([
  ['small_page', /now in frame/],
  ['through_the_recursive_entry', /no longer mapped/],
  ['large_page', /PD\[768\] was 0x4000a1/],
])('a missing invlpg is suspected in 32-bit paging: %s', async ([name, fact]) => {
  const image = gcc(`-O1 -m32 -Wl,-T,runtime/link.ld -DCASE=${name} stale-tlb-32.c`);
  expectFinding(await findingsOf(image), 'stale-tlb', [fact, `changed by ${name}`]);
});

/** At several moments, since a timeout may come at any. */
async function expectAnswer(guest, id) {
  for (let look = 0; look < 4; look++) {
    await guest.runFor({ instructions: 1, step: 20_011 });
    expect([...(await guest.hang()), ...(await guest.suspicions())]).toEqual([]);
  }
  expect(await guest.hang('asked')).toMatchObject([{ id }]);
}

test.for([
  ['blocks in the BIOS for a key', 'waiting-for-input', 'xor %ah, %ah; int $0x16'],
  ['polls the BIOS for a key', 'waiting-for-input', '1: mov $1, %ah; int $0x16; jz 1b'],
  ['has a keyboard handler', 'waiting-for-input', 'movl $2f, 9 * 4; sti; 1: jmp 1b; 2: iret'],
  ['sleeps between ticks', 'idle', 'sti; 1: hlt; jmp 1b'],
])('a boot sector that %s has not hung', async ([, id, source]) => {
  const guest = await watch(assembleBootSector(source), { memoryMiB: 2 });
  await guest.runFor({ instructions: 50_000 });
  await expectAnswer(guest, id);
});

test('a boot sector that jumps to itself is found at its address', async () => {
  const guest = await watch(assembleBootSector('sti; 1: jmp 1b'), { memoryMiB: 2 });
  await guest.runFor({ instructions: 50_000 });
  expect(await guest.hang()).toMatchObject([
    { id: 'endless-loop', message: expect.stringContaining('0x7c01') },
  ]);
});

test('the demo gives no finding for its tour and its other commands, and then waits for input', async () => {
  const { kernel, disk } = await buildDemo();
  const tour = readGuestFile('../../guests/demo-disk/tour.txt').match(/(?<=^ {5})\S+( \S+)*/gm);
  const pages = [
    'map 0x8000400000 2m',
    'touch 0x8000400000 1',
    'protect 0x8000400000 r',
    'touch 0x8000400000 w',
  ];
  const others = ['unmap 0x8000400000', 'touch 0x8000400000', 'fork', 'ps', 'write a b', 'rm a', 'mem', 'ls'];
  const lines = [...tour.filter((line) => line !== 'fork spin'), ...pages, ...others];
  const guest = await watch(kernel, { disks: [new Disk(disk)], input: `${lines.join('\r')}\r` });
  while (guest.output.split('\n> ').length < lines.length + 2 && !guest.session.ending)
    await guest.runFor({ instructions: 1, step: 200_003 });
  expect(guest.output.split('> ls').at(-1)).toContain('readme');
  await expectAnswer(guest, 'waiting-for-input');

  guest.type('fork spin\r');
  await guest.runFor({ instructions: 30_000_000, step: 5_000_003 });
  await expectAnswer(guest, 'running');
});

/** Each usual cause of a fault, in kernels that gcc builds. */
import { describe, expect, test } from 'vitest';
import { BOOT_SECTORS } from '../findings/faults/boot-sectors.ts';
import { assembleBootSector, buildMistake, buildWithGcc } from '../findings/faults/gcc.ts';
import { expectFinding, investigate } from '../findings/faults/investigate.ts';
import { HIGHER_HALF_CASES, MEMORY_CASES } from '../findings/faults/memory-cases.ts';
import { PROTECTED_MODE_CASES } from '../findings/faults/protected-mode-cases.ts';
import { MISTAKES, TRAP_CASES } from '../findings/faults/trap-cases.ts';
import { readGuestFile } from '../guests/build.ts';

/** Unoptimised code passes values through the stack, and calls what is otherwise inlined. */
const ALSO_UNOPTIMISED =
  /zeroed|junk|wrapper|pointer|null|overflow|recursion|plain|handler_spins|star_names_user/;

describe.for([
  ['memory.c', MEMORY_CASES],
  ['traps.c', TRAP_CASES],
  ['higher-half.c', HIGHER_HALF_CASES],
  ['protected-mode.c', PROTECTED_MODE_CASES],
])('%s', ([file, cases]) => {
  const names = Object.keys(cases);
  const optimised = buildWithGcc(file, '-O2');
  const unoptimised = buildWithGcc(file, '-O0');

  test('has no case that goes untested', () => {
    const written = [...readGuestFile(`faults/${file}`).matchAll(/^CASE (\w+)/gm)].map(([, name]) => name);
    expect(written.sort()).toEqual(names.toSorted());
  });

  test.for(names)('%s', async (name) => {
    expectFinding(await investigate(optimised, name), cases[name]);
  });

  test.for(names.filter((name) => ALSO_UNOPTIMISED.test(name)))(
    '%s, with -O0 and no symbols',
    async (name) => {
      const [id] = cases[name];
      expectFinding(await investigate(unoptimised, name, { stripped: true }), [id, / at 0x\w+/]);
    },
  );
});

test.for(Object.keys(MISTAKES))('mistakes.c: %s', async (name) => {
  expectFinding(await investigate(buildMistake(name, '-O1')), MISTAKES[name]);
});

test.for(Object.keys(BOOT_SECTORS))('a boot sector with %s', async (name) => {
  const [source, ...expected] = BOOT_SECTORS[name];
  expectFinding(await investigate(assembleBootSector(source), undefined, { memoryMiB: 2 }), expected);
});

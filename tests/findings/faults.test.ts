/** One mistake for each way in which a fault ends. tests/system/faults.test.ts runs them all. */
import { test } from 'vitest';
import { buildGuest, GENERAL_REGISTERS_ONLY } from '../guests/build.ts';
import { expectFinding, investigate } from './faults/investigate.ts';
import { TRAP_CASES } from './faults/trap-cases.ts';

const built = buildGuest(['faults/traps.c', 'faults/long-mode.h', 'faults/chosen-case.h'], {
  flags: GENERAL_REGISTERS_ONLY,
});

test.for(['iret_32', 'swapgs_missing', 'double_fault_reported', 'fault_handled'])('%s', async (name) => {
  expectFinding(await investigate(await built, name), TRAP_CASES[name]);
});

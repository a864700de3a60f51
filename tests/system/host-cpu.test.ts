/**
 * Runs generated instructions on the host's processor and on both engines, and compares every defined bit.
 *
 * `-t ' (add|adc)$'` picks mnemonics. HOST_SEED changes the cases, and HOST_SCALE multiplies their number.
 * 16- and 32-bit code is included if the host can run it. tests/guests/cpu/protected/legacy-forms.c runs anywhere.
 */
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { Form } from '../../emulator-worker/cpu/decode/form.ts';
import { FORMS, FORMS_BY_SUBJECT } from '../../emulator-worker/cpu/decode/tables/index.ts';
import { RECIPROCAL, TRANSCENDENTAL } from './host/approximations.ts';
import { type Case, casesOfForm, casesOfSequences } from './host/cases.ts';
import { NOT_COMPARED } from './host/comparable.ts';
import { findMismatch } from './host/compare.ts';
import { HOST_HAS_FSGSBASE, WITH_LEGACY_CODE } from './host/features.ts';
import { Guest } from './host/guest.ts';
import { Host } from './host/host.ts';

const SEED = process.env.HOST_SEED ?? 'longmode';
const SCALE = Number(process.env.HOST_SCALE ?? 1);
const MAX_REPORTS = 3;
const BREAKPOINT = 3;

/** For each form: how many encodings, and how many starting states for each. */
const EFFORT = { general: [16, 10], system: [16, 10], x87: [8, 40], packed: [8, 10], float: [8, 40] };

/** In ring 3 these never complete, so it is their faults that are compared. */
const ALWAYS_FAULTS =
  /^(ud[012]|int1?|ins?|outs?|hlt|cli|sti|clac|stac|clts|invd|wbinvd|invlpg|l[gil]dt|ltr|lmsw|rdmsr|wrmsr|xsetbv|swapgs|sysret)$/;

let host: Host;
let guests: Guest[];

beforeAll(async () => {
  host = new Host();
  guests = [await Guest.start('interpreter'), await Guest.start('compiled')];
});

afterAll(() => host.close());

/** Fails on any difference, and returns the host's results. */
function compare(cases: Case[]) {
  const onHost = host.run(cases.map((each) => each.start));
  const reports: string[] = [];
  for (let i = 0; i < cases.length && reports.length < MAX_REPORTS; i++) {
    const report = findMismatch(cases[i], onHost[i], guests);
    if (report !== undefined) reports.push(report);
  }
  if (reports.length > 0) expect.fail(reports.join('\n  '));
  return onHost;
}

function canComplete(form: Form) {
  if (/[fg]sbase$/.test(form.mnemonic)) return HOST_HAS_FSGSBASE;
  return !ALWAYS_FAULTS.test(form.mnemonic) && !/[CD]n/.test(form.text);
}

describe.each(Object.keys(EFFORT) as (keyof typeof EFFORT)[])('%s', (subject) => {
  const forms = FORMS_BY_SUBJECT[subject].filter(
    (form) => !NOT_COMPARED.has(form.mnemonic) && (WITH_LEGACY_CODE || !form.i64),
  );
  const [encodings, states] = EFFORT[subject];

  test.each([...new Set(forms.map((form) => form.mnemonic))])('%s', (mnemonic) => {
    const own = forms.filter((form) => form.mnemonic === mnemonic);
    const batches = own.map((form) => casesOfForm(form, encodings * SCALE, states, SEED));
    const results = compare(batches.flat());
    for (const [i, form] of own.entries()) {
      const ofForm = results.splice(0, batches[i].length);
      const useful = canComplete(form) ? ofForm.filter((result) => result.vector === BREAKPOINT) : ofForm;
      expect(useful.length, `cases of ${form.text}`).toBeGreaterThan(0);
    }
  });
});

describe('sequences of', () => {
  const named = (pattern: RegExp) => FORMS_BY_SUBJECT.general.filter((form) => pattern.test(form.mnemonic));
  const setFlags = named(
    /^(add|sub|cmp|test|and|x?or|neg|inc|dec|i?mul|xadd|cmpxchg|popcnt|bt.?|bs[fr]|sahf|stc|clc)$/,
  );
  const shifts = named(/^(sh[lr]d?|sar|r[oc][lr])$/);
  const readFlags = named(/^(jcc|setcc|cmovcc|lahf|pushf|cmc|salc|loopn?e)$/);
  const carries = named(/^(adc|sbb)$/);
  const others = named(/^(mov|movzx|movsxd?|lea|xchg|not|push|pop|cbw|cwd|bswap|i?div|stos|lods)$/);
  const onXmm = (form: Form) =>
    !/ [PQN]q|,[PQN]q|maskmov|mxcsr/.test(form.text) && !RECIPROCAL.test(form.mnemonic);

  test('integer instructions', () => {
    compare(
      casesOfSequences(
        [setFlags, setFlags, shifts, readFlags, readFlags, carries, others],
        2500 * SCALE,
        6,
        SEED,
      ),
    );
  });

  test('x87 instructions', () => {
    // Without those that are approximate, or that store the condition codes, some of which are undefined.
    const exact = FORMS_BY_SUBJECT.x87.filter(
      ({ mnemonic }) => !TRANSCENDENTAL.test(mnemonic) && !/prem|env|save|rstor|stsw/.test(mnemonic),
    );
    compare(casesOfSequences([exact, exact, exact, readFlags], 600 * SCALE, 6, SEED));
  });

  test('vector and integer instructions', () => {
    const { packed, float } = FORMS_BY_SUBJECT;
    compare(
      casesOfSequences([packed, packed, float.filter(onXmm), setFlags, readFlags], 800 * SCALE, 6, SEED),
    );
  });
});

test('the compiled engine runs the cases as compiled code', () => {
  const [add] = FORMS;
  const cases = casesOfForm(add, 4, 10, SEED);
  const before = guests[1].compiledInstructions;
  compare(cases);
  expect(guests[1].compiledInstructions - before).toBeGreaterThan(cases.length);
  expect(guests[0].compiledInstructions).toBe(0);
});

test('only instructions that exist are excused', () => {
  const mnemonics = new Set(FORMS.map((form) => form.mnemonic));
  expect([...NOT_COMPARED.keys()].filter((name) => !mnemonics.has(name))).toEqual([]);
});

/** The `checks` of longmode.json. They stay plain JSON when parsed. docs/checks.md says what each field means. */
import * as v from 'valibot';
import { GENERAL_REGISTER_NAMES } from '../../emulator-worker/cpu/decode/instruction.ts';
import { scanCodes } from '../../emulator-worker/devices/ps2/scan-codes.ts';
import {
  MAX_CHECK_BUDGET,
  MAX_CHECK_DATA_BYTES,
  MAX_CHECK_STEPS,
  MAX_CHECKS,
  MAX_CPUS,
  MAX_PATTERN_SIZE,
} from '../../emulator-worker/limits.ts';

export const REGISTERS = [
  ...GENERAL_REGISTER_NAMES,
  ...(['rip', 'rflags', 'cr0', 'cr2', 'cr3', 'cr4', 'efer'] as const),
  ...([
    'cs',
    'ss',
    'ds',
    'es',
    'fs',
    'gs',
    'tr',
    'ldtr',
    'gdt_base',
    'gdt_limit',
    'idt_base',
    'idt_limit',
  ] as const),
  ...(['star', 'lstar', 'fmask', 'fs_base', 'gs_base', 'kernel_gs_base'] as const),
] as const;
export const TSS_STACKS = [
  'rsp0',
  'rsp1',
  'rsp2',
  'ist1',
  'ist2',
  'ist3',
  'ist4',
  'ist5',
  'ist6',
  'ist7',
] as const;

/** A number, a `$register`, a symbol or `file.c:41`, and then perhaps an offset. */
export const VALUE = /^([^\s+-][^+]{0,199}?)(?: ?([+-]) ?(0x[\dA-Fa-f]{1,16}|\d{1,20}))?$/;

const between = (least: number, most: number) =>
  v.pipe(v.number(), v.integer(), v.minValue(least), v.maxValue(most));
const whole = v.pipe(
  v.number(),
  v.integer(),
  v.minValue(0),
  v.maxValue(
    Number.MAX_SAFE_INTEGER,
    'is too large to be exact. Write a string such as "0xffff800000000000"',
  ),
);
const expression = v.pipe(
  v.string(),
  v.regex(VALUE, 'Write a number, a symbol or a $register, as in "stack+0x10".'),
  v.check(
    (text) => !text.startsWith('$') || REGISTERS.some((name) => VALUE.exec(text)?.[1] === `$${name}`),
    'names no register. Registers are in lower case, as in "$cr3"',
  ),
);
const value = v.union(
  [whole, expression],
  'Write a whole number below 2^53, or a string such as "0xffff800000000000", "stack+16" or "$cr3".',
);
const condition = v.strictObject({
  mask: v.optional(value),
  is: v.optional(value),
  not: v.optional(value),
  min: v.optional(value),
  max: v.optional(value),
  inside: v.optional(v.string()),
});
const match = v.union(
  [...value.options, condition],
  'Write a value, or an object with is, not, min, max, inside or mask.',
);

const flag = v.optional(v.boolean());
const ring = v.optional(between(0, 3));
const times = v.optional(between(1, 1_000_000));
const cpu = v.optional(between(0, MAX_CPUS - 1));
const text = v.pipe(v.string(), v.minLength(1), v.maxLength(MAX_CHECK_DATA_BYTES));
const sought = {
  text: v.optional(text),
  pattern: v.optional(v.pipe(v.string(), v.minLength(1), v.maxLength(MAX_PATTERN_SIZE))),
};
const data = {
  text: v.optional(text),
  bytes: v.optional(
    v.pipe(
      v.string(),
      v.maxLength(3 * MAX_CHECK_DATA_BYTES),
      v.regex(/^(?:[\dA-Fa-f]{2} ?)+$/, 'Write pairs of hexadecimal digits, as in "55 aa".'),
    ),
  ),
  size: v.optional(v.picklist([1, 2, 4, 8])),
};
const advice = v.optional(v.pipe(text, v.description('Shown after the message if this step fails.')));
const key = v.pipe(
  v.string(),
  v.check(
    (code) => scanCodes(code, true, 2) !== undefined,
    'is no key. Keys have names such as KeyA and Enter',
  ),
);
const place = { address: value, space: v.optional(v.picklist(['virtual', 'physical'])), cpu };

function step<const Kind extends string, const Fields extends v.ObjectEntries>(
  kind: Kind,
  description: string,
  fields: Fields,
) {
  return v.strictObject({ kind: v.pipe(v.literal(kind), v.description(description)), ...fields, advice });
}

const anyStep = v.variant('kind', [
  step('send', 'Queues input.', { text, to: v.optional(v.picklist(['serial', 'com2', 'console'])) }),
  step('keys', 'Presses keys together, and lets them go.', {
    keys: v.pipe(v.array(key), v.minLength(1), v.maxLength(8)),
  }),
  step('write', 'Changes memory.', { ...place, ...data, value: v.optional(value) }),

  step('run', "Lets some of the guest's time pass.", {
    milliseconds: v.pipe(v.number(), v.minValue(0), v.maxValue(1000 * MAX_CHECK_BUDGET.seconds)),
  }),
  step('output', 'Runs until the guest prints this.', {
    ...sought,
    on: v.optional(v.picklist(['serial', 'com2', 'console', 'debug', 'parallel'])),
  }),
  step('screen', 'Runs until the text screen shows this.', sought),
  step('reach', 'Runs until an instruction is about to run.', { address: value, ring, times }),
  step('ring', 'Runs until a processor enters a ring.', { ring: between(0, 3), times }),
  step('trap', 'Runs until an exception or interrupt has been delivered.', {
    vector: between(0, 255),
    source: v.optional(v.picklist(['fault', 'software', 'interrupt', 'nmi', 'debug'])),
    ring,
    address: v.optional(match),
    errorCode: v.optional(match),
    faultAddress: v.optional(match),
    times,
  }),
  step('exit', 'Runs until the guest ends.', { status: v.optional(between(0, 255)) }),
  step('no-findings', 'Runs to the end of the guest or the budget, and expects no findings.', {}),

  step('mapping', 'Looks at what the page tables make of an address.', {
    address: value,
    present: flag,
    physical: v.optional(match),
    size: v.optional(v.picklist(['4K', '2M', '4M', '1G'])),
    writable: flag,
    user: flag,
    executable: flag,
    global: flag,
    accessed: flag,
    dirty: flag,
    cpu,
  }),
  step('descriptor', 'Looks at an entry of the GDT, the LDT or the IDT.', {
    table: v.picklist(['gdt', 'ldt', 'idt']),
    index: between(0, 8191),
    present: flag,
    type: v.optional(
      v.picklist(['code', 'data', 'tss', 'ldt', 'call-gate', 'interrupt-gate', 'trap-gate', 'task-gate']),
    ),
    dpl: ring,
    bits: v.optional(v.picklist([16, 32, 64])),
    writable: flag,
    base: v.optional(match),
    limit: v.optional(match),
    selector: v.optional(match),
    offset: v.optional(match),
    ist: v.optional(match),
    cpu,
  }),
  step('tss', 'Looks at the stacks in the TSS that TR names.', {
    ...v.entriesFromList(TSS_STACKS, v.optional(match)),
    cpu,
  }),
  step('cpu', "Looks at a processor's mode and registers.", {
    mode: v.optional(v.picklist(['real', 'virtual-8086', 'protected', 'compatibility', 'long'])),
    ring,
    ...v.entriesFromList(REGISTERS, v.optional(match)),
    cpu,
  }),
  step('virtio', 'Looks at how far a driver has got with a virtio device.', {
    device: v.picklist(['console', 'block']),
    disk: v.optional(between(0, 7)),
    status: v.optional(match),
    features: v.optional(match),
    interruptStatus: v.optional(match),
    queue: v.optional(between(0, 1)),
    ready: flag,
    used: v.optional(match),
  }),
  step('memory', 'Looks at memory.', { ...place, ...data, value: v.optional(match) }),
  step('disk', 'Looks at a disk.', {
    bus: v.optional(v.picklist(['virtio', 'ide'])),
    disk: v.optional(between(0, 7)),
    sector: v.optional(whole),
    offset: v.optional(whole),
    ...data,
    value: v.optional(match),
  }),
]);

export type Step = v.InferOutput<typeof anyStep>;
export type StepOf<Kind extends Step['kind']> = Extract<Step, { kind: Kind }>;
export type Value = v.InferOutput<typeof value>;
export type Match = v.InferOutput<typeof match>;
export type Register = (typeof REGISTERS)[number];

/** These expect nothing. */
const SELECTORS = ['kind', 'advice', 'cpu', 'device', 'disk', 'queue'];
const CONTENTS = ['text', 'bytes', 'value'];
/** The fields of which a step takes just one. */
const ALTERNATIVES: Partial<Record<Step['kind'], readonly string[]>> = {
  output: ['text', 'pattern'],
  screen: ['text', 'pattern'],
  write: CONTENTS,
  memory: CONTENTS,
  disk: CONTENTS,
};

/** What the shape alone lets through, such as a step that asks for nothing and so could never fail. */
function flawOf(step: Step): string | undefined {
  const fields = Object.keys(step).filter((name) => !SELECTORS.includes(name));
  const choice = ALTERNATIVES[step.kind];
  if (choice && choice.filter((name) => fields.includes(name)).length !== 1)
    return `Give exactly one of ${choice.join(', ')}.`;
  if (['cpu', 'tss', 'virtio'].includes(step.kind) && fields.length === 0)
    return 'Name something to look at.';
  if (choice && fields.includes('size') && !fields.includes('value')) return 'A size goes only with a value.';
  if ('present' in step && step.present === false) {
    const extra = fields.find((name) => !['present', 'address', 'table', 'index'].includes(name));
    if (extra) return `What is not present has no "${extra}".`;
  }
  const [empty] =
    Object.entries(step).find(
      ([, field]) =>
        v.is(condition, field) &&
        !Array.isArray(field) &&
        Object.keys(field).every((name) => name === 'mask'),
    ) ?? [];
  return empty && `The condition on ${empty} needs is, not, min, max or inside.`;
}

const ACTIONS: readonly Step['kind'][] = ['send', 'keys', 'write', 'run'];

const check = v.strictObject({
  name: v.pipe(v.string(), v.minLength(1), v.maxLength(200)),
  points: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(1_000_000))),
  budget: v.optional(
    v.strictObject({
      instructions: v.optional(between(1, MAX_CHECK_BUDGET.instructions)),
      seconds: v.optional(v.pipe(v.number(), v.gtValue(0), v.maxValue(MAX_CHECK_BUDGET.seconds))),
    }),
  ),
  steps: v.pipe(
    v.array(
      v.pipe(
        anyStep,
        v.check(
          (step) => !flawOf(step),
          ({ input }) => `${flawOf(input)}`,
        ),
      ),
    ),
    v.maxLength(MAX_CHECK_STEPS),
    v.check(
      (steps) => steps.some(({ kind }) => !ACTIONS.includes(kind)),
      'A check needs a step that expects something.',
    ),
  ),
});

export type Check = v.InferOutput<typeof check>;

export const checksSchema = v.pipe(
  v.array(check),
  v.maxLength(MAX_CHECKS),
  v.check(
    (checks) => new Set(checks.map(({ name }) => name)).size === checks.length,
    'Each check needs a name of its own.',
  ),
);

import { expect, test } from 'vitest';
import { LONG_MODE, P, PT, ScratchTables } from './scratch-tables.ts';
import { inspectTask } from './task-state.ts';

const NONE = { selector: 0, base: 0n, limit: 0, attributes: 0 };

function fields(tr: Partial<typeof NONE>, others = {}) {
  const tables = new ScratchTables().chain();
  tables.set(PT, 5, 0x5000, P);
  for (let offset = 0; offset < 0x68; offset++) tables.bus.ram.view.setUint8(0x5000 + offset, offset);
  const view = inspectTask(tables.bus, {
    ...LONG_MODE,
    mode: 'long',
    segments: [],
    gdtr: NONE,
    ldtr: NONE,
    tr: { selector: 0x28, base: 0x5000n, limit: 0x67, attributes: 0x8b, ...tr },
    ...others,
  });
  return view && Object.fromEntries(view.fields.map(({ name, value }) => [name, value]));
}

test("each kind of TSS has its fields at the manual's offsets", () => {
  expect(fields({})).toMatchObject({
    RSP0: 0x0b0a090807060504n,
    IST1: 0x2b2a292827262524n,
    'I/O map': 0x6766n,
  });
  expect(fields({}, { cr0: 1 })).toMatchObject({
    ESP0: 0x07060504n,
    SS0: 0x0908n,
    CR3: 0x1f1e1d1cn,
    GS: 0x5d5cn,
  });
  expect(fields({ attributes: 0x83 }, { cr0: 1 })).toMatchObject({ SP0: 0x0302n, IP: 0x0f0en, LDT: 0x2b2an });
});

test('a field that the processor could not read says why', () => {
  expect(fields({ limit: 0x2a })).toMatchObject({ RSP2: 0x1b1a191817161514n, IST1: 'past the limit' });
  expect(fields({ base: 0x5ff0n })).toMatchObject({ RSP0: 0n, RSP1: 'not mapped' });
  expect(fields({ selector: 0 })).toBeUndefined();
});

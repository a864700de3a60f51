/** What `longmode run` says of a broken kernel, and the snapshots that it writes. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  fakeProcess,
  file,
  folder,
  kernel,
  recorder,
  report,
  reportPath,
  run,
  useFolder,
} from './command-line.ts';

useFolder();

const CRASH = 'call broken_here; broken_here: ud2';
const COUNT = '1: inc %rax; mov %rax, -8(%rsp); jmp 1b';
/** Reads one byte of the status register. virtio 1.2, section 4.2.2.2, allows only 32-bit accesses. */
const RUDE_DRIVER = 'mov $0xfeb00e70, %ebx; movb (%rbx), %al; xor %eax, %eax; out %al, $0xf4';

describe('findings', () => {
  test('stderr and the report have the same message, and explaining leaves the state alone', async () => {
    const image = await kernel(CRASH);
    const { status, stderr } = await run([image, '--report', reportPath]);
    const { findings, instructions, stateHash } = report();
    expect([status, findings.length]).toEqual([4, 1]);
    expect(findings[0]).toMatchObject({
      kind: 'fault',
      cpu: 0,
      at: 1,
      message: expect.stringContaining('broken_here'),
    });
    expect(stderr).toBe(`longmode: ${findings[0].message}\n`);

    const saved = join(folder, 'crashed.longmode');
    await run([image, '--save', saved]);
    expect((await run([saved, '--report', reportPath])).status).toBe(4);
    expect(report()).toMatchObject({ instructions, stateHash });
  });

  test("--symbols names the places, and a symbol's control characters stay text", async () => {
    const image = await kernel(CRASH);
    const renamed = readFileSync(image, 'latin1').replaceAll('broken_here', 'bad\x1b[2Jname');
    const { stderr } = await run([image, '--symbols', file('other.elf', Buffer.from(renamed, 'latin1'))]);
    expect(stderr).toMatch(/bad.+\[2Jname/);
    expect(stderr).not.toContain('\x1b');
  });

  test('a terminal gets lines that fit it', async () => {
    const stderr = Object.assign(recorder(), { isTTY: true, columns: 60 });
    const result = await run([await kernel(CRASH)], fakeProcess({ stderr }));
    const widths = result.stderr.split('\n').map(({ length }) => length);
    expect(Math.max(...widths)).toBeLessThanOrEqual(60);
    expect(widths.length).toBeGreaterThan(5);
  });

  test.each([
    [[], 1],
    [['--ignore', 'red-zone'], 1],
    [['--ignore', 'red-zone,virtio'], 0],
    [['--ignore', 'all'], 0],
  ])('a suspicion with %j is told %i times, and keeps the status', async (flags, times) => {
    const { status, stderr } = await run([await kernel(RUDE_DRIVER), '--report', reportPath, ...flags]);
    expect([status, stderr.split('longmode:').length - 1, report().findings.length]).toEqual([
      1,
      times,
      times,
    ]);
  });
});

test('a snapshot resumes to the same state, and may replace the one that it came from', async () => {
  const [image, saved] = [await kernel(COUNT), join(folder, 'counting.longmode')];
  await run([image, '--memory', '8', '--until', '30001', '--report', reportPath]);
  const { stateHash } = report();
  await run([image, '--memory', '8', '--until', '10000', '--save', saved]);
  await run([saved, '--until', '20000', '--save', saved]);
  await run([saved, '--until', '30001', '--report', reportPath]);
  expect(report()).toMatchObject({ instructions: 30001, stateHash });
  expect(readdirSync(folder).filter((name) => name.endsWith('.part'))).toEqual([]);
  expect(await run([saved, '--memory', '64'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('saved with --memory 8'),
  });
});

test.each([
  [(image) => ['--save', image], /--save would overwrite/],
  [() => ['--save', folder], /is a folder/],
  [() => ['--save', reportPath, '--report', reportPath], /would both write/],
  [() => ['--symbols', file('notes.txt', 'no symbols')], /notes\.txt: .*ELF/],
  [() => ['--ignore', 'tlb'], /any of stale-tlb/],
])('bad flags are refused before the run: %#', async (flags, complaint) => {
  const image = await kernel(COUNT);
  expect(await run([image, ...flags(image)])).toEqual({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(complaint),
  });
});

/** Real gdb, in batch mode, against `longmode run --gdb`. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import {
  buildBootSector,
  buildC,
  buildGuest,
  GENERAL_REGISTERS_ONLY,
  readGuestFile,
  saveGuest,
} from '../guests/build.ts';
import { EXECUTABLE, finished, longmodeRun } from './command.ts';

const files = { 'apic.h': readGuestFile('cpu/scaffold/apic.h') };
const debuggee = await saveGuest(await buildGuest('debuggee.c', { flags: GENERAL_REGISTERS_ONLY, files }));

async function serve(image: string, ...flags: string[]) {
  const child = spawn(EXECUTABLE, [
    'run',
    image,
    '--gdb',
    '0',
    '--memory',
    '8',
    '--timeout',
    '120',
    ...flags,
  ]);
  onTestFinished(() => void child.kill());
  child.stdin.end();
  const [announcement] = await once(child.stderr, 'data');
  const [target, port] = /target remote 127\.0\.0\.1:(\d+)/.exec(`${announcement}`);
  return { child, target, port, ended: finished(child) };
}

function startGdb(commands: string[]) {
  const child = spawn('gdb', ['-nx', '-batch', ...commands.flatMap((command) => ['-ex', command])]);
  onTestFinished(() => void child.kill());
  return child;
}

async function transcriptOf(child) {
  const { stdout, stderr } = await finished(child);
  const text = stdout + stderr;
  expect(text).not.toMatch(/internal-error|rejected|Remote .* reply|Ignoring packet/);
  return { text, values: [...stdout.matchAll(/^\$\d+ = (.*)$/gm)].map(([, value]) => value) };
}

const gdb = (...commands: string[]) => transcriptOf(startGdb(commands));

test('breakpoints, stepping and watchpoints work forwards and backwards, under a fast timer', async () => {
  const { target, ended } = await serve(debuggee);
  const { text, values } = await gdb(
    ...[`file ${debuggee}`, target, 'break lines', 'continue', 'next', 'step', 'finish'],
    ...['hbreak factorial if n == 1', 'continue', 'backtrace', 'delete'],
    ...[
      'watch pair[1]',
      'continue',
      'print total',
      'delete',
      'reverse-next',
      'reverse-next',
      'print total',
      'next',
      'next',
    ],
    ...['watch total', 'reverse-continue', 'print total', 'reverse-continue', 'print total', 'delete'],
    ...['set $from = $pc', 'stepi', 'reverse-stepi', 'print $pc == $from'],
    ...[
      'break add',
      'reverse-continue',
      'print a',
      'delete',
      'reverse-continue',
      'print $pc == start',
      'kill',
    ],
  );
  // 1 + 2, then a hundred more, then 4!.
  expect(values).toEqual(['24', '103', '103', '102', '1', '1', '1']);
  expect(text).toMatch(/#3 .* factorial \(n=4\).*\n#4 .* lines /);
  expect(text).toContain('Value returned is $1 = 3');
  expect(text).toContain('Old value = 0\nNew value = 7');
  expect(text).toContain('No more reverse-execution history');
  expect((await ended).status).toBe(0);
});

test('what gdb writes is undone by going back, and done again by going on', async () => {
  const { target } = await serve(debuggee);
  const show = ['print pair[0]', 'print $r15', 'print $xmm9.v4_float[1]', 'print $st0', 'print/x $gs_base'];
  const { text, values } = await gdb(
    ...[`file ${debuggee}`, target, 'break lines', 'break add', 'continue', 'next'],
    ...['set var pair[0] = 0x7d2a2423', 'set $r15 = 15', 'set $xmm9.v4_float[1] = 1.5', 'set $st0 = 2.25'],
    ...['set $gs_base = 0xffff800000001000', 'set $cr0 = 0x80000000', 'continue'],
    ...['reverse-continue', ...show, 'continue', ...show, 'delete', 'print add(40, 2)', 'continue', 'kill'],
  );
  expect(values.slice(0, 5)).toEqual(['0', '0', '0', '0', '0x0']);
  expect(values.slice(5)).toEqual([`${0x7d2a2423}`, '15', '1.5', '2.25', '0xffff800000001000', '42']);
  expect(text).toContain('Could not write register "cr0"');
  expect(text).toContain('The guest halted with interrupts off');
});

test('each processor is a thread, and the monitor walks an address and explains a fault', async () => {
  const { target, ended } = await serve(debuggee, '--cpus', '2');
  const { text, values } = await gdb(
    ...[`file ${debuggee}`, target, 'break panic', 'continue', 'info threads', 'print/x $cr2', 'print $efer'],
    ...['monitor walk total write', 'monitor walk 0x8000000000', 'monitor fault'],
    ...['thread 2', 'print/x $cs', 'set $from = $pc', 'stepi', 'print $pc != $from'],
    ...['info threads', 'reverse-stepi', 'print $pc == $from', 'monitor help', 'kill'],
  );
  expect(text).toMatch(/Thread 1 \(CPU 0, running, 64-bit, ring 0\).*\n.*Thread 2 \(CPU 1, .*16-bit/);
  expect(values).toEqual(['0x8000000000', expect.stringMatching(/LME LMA/), '0x800', '1', '1']);
  expect(text).toMatch(/PML4\[0\] .*\nPDPT\[0\] .*\nPD\[0\] .* PS\nA kernel write is allowed/);
  expect(text).toContain('monitor why');
  expect(text).toContain('#PF(0x0): PML4[1] is not present');
  expect(text).toMatch(/page fault.*0x8000000000/i);
  expect((await ended).status).toBe(0);
});

test('a processor that gdb meant to hold still is shown where it has really stopped', async () => {
  const { target } = await serve(debuggee, '--cpus', '2');
  const { values } = await gdb(
    ...[`file ${debuggee}`, target, 'break panic', 'continue'],
    ...['thread 2', 'set $count = $ax', 'thread 1', 'delete', 'break *0x8001', 'set scheduler-locking on'],
    ...['continue', 'print $_thread', 'print $pc', 'print $ax == $count', 'kill'],
  );
  expect(values).toEqual(['2', expect.stringMatching(/ 0x1$/), '0']);
});

test('a triple fault stops the guest, to be examined and rewound', async () => {
  const image = await saveGuest(
    await buildC('int main(void) { asm volatile("push $0; push $0; lidt (%rsp); fatal: ud2"); return 0; }'),
  );
  const { target, ended } = await serve(image);
  const { text, values } = await gdb(
    ...[`file ${image}`, target, 'continue', 'print $pc == &fatal', 'next'],
    ...['reverse-stepi', 'reverse-stepi', 'x/i $pc', 'detach'],
  );
  expect(text).toMatch(/triple fault/i);
  expect(text).toContain('SIGSEGV');
  expect(text).toMatch(/=> .*lidt/);
  expect(values).toEqual(['1']);
  expect((await ended).status).toBe(4);
});

test('Ctrl-C stops the guest, another gdb finds it where it was left, and hears of its exit', async () => {
  const image = await saveGuest(
    await buildC(`volatile int go;
      int main(void) {
        asm volatile("outb %%al, %%dx" :: "a"('!'), "d"(0x3f8));
        while (!go);
        asm volatile("outb %%al, $0xf4" :: "a"(3));
        return 0;
      }`),
  );
  const { child, target, port, ended } = await serve(image);
  const taken = await longmodeRun([image, '--gdb', port]);
  expect([taken.status, taken.stderr]).toEqual([
    2,
    expect.stringMatching(/port \d+: address already in use/),
  ]);

  const first = startGdb([`file ${image}`, target, 'continue', 'set var go = 5', 'disconnect']);
  await once(child.stdout, 'data');
  first.kill('SIGINT');
  expect((await transcriptOf(first)).text).toContain('SIGINT');
  const { text, values } = await gdb(`file ${image}`, target, 'print go', 'continue');
  expect(values).toEqual(['5']);
  expect(text).toContain('exited with code 07');
  expect((await ended).status).toBe(7);
});

test("a boot sector can be seen as each of gdb's three architectures, and stops where CS has a base", async () => {
  const image = await saveGuest(
    await buildBootSector('mov $0x1234, %ax; ljmp $0x7c0, $8; nop; hlt'),
    'boot.img',
  );
  const { target } = await serve(image);
  const { text, values } = await gdb(
    ...['set architecture i8086', target, 'break *0x7c00', 'continue', 'x/i $pc', 'stepi', 'print/x $ax'],
    ...['break *0x7c09', 'continue', 'print/x $cs * 16 + $eip'],
    ...['set architecture i386', 'set $ebx = 7', 'set architecture i386:x86-64', 'print $rbx', 'kill'],
  );
  expect(text).toMatch(/mov +\$0x1234,%ax\n/);
  expect(values).toEqual(['0x1234', '0x7c09', '7']);
});

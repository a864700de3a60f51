/** `longmode run` with real guests, in this process. tests/system/command.test.ts tries the executable. */
import { readFileSync, truncateSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { INPUT_BACKLOG_BYTES } from '../cli/input.ts';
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
import { buildBootSector, buildGuest, readGuestFile, saveGuest } from './guests/build.ts';
import { ECHO, FLOOD, PRINT_AL } from './guests/serial-programs.ts';

useFolder();

describe('exit statuses', () => {
  test.each([
    ['mov $0x10, %al; out %al, $0xf4', 33, 'debug-exit', /^$/],
    ['mov $0x81, %al; out %al, $0xf4', 3, 'debug-exit', /^$/],
    ['mov $0x604, %dx; mov $0x2000, %ax; out %ax, %dx; jmp .', 0, 'power-off', /^$/],
    ['hlt', 0, 'halted', /^longmode: .*halted with interrupts off/],
    ['ud2', 4, 'triple-fault', /^longmode: .*triple fault/i],
  ])('%s gives %i', async (source, status, stop, stderr) => {
    const result = await run([await kernel(source), '--report', reportPath]);
    expect(result).toEqual({ status, stdout: '', stderr: expect.stringMatching(stderr) });
    expect(report().stop).toBe(stop);
  });

  test.each(['jmp .', 'mov $0xff, %al; out %al, $0x21; sti; hlt'])(
    '%s outlives the end of stdin, until the last --timeout given',
    async (source) => {
      const result = await run([await kernel(source), '--timeout', '0.05', '--report', reportPath]);
      expect(result).toEqual({
        status: 124,
        stdout: '',
        stderr: expect.stringContaining('Timed out after 0.05 s'),
      });
      expect(report().stop).toBe('timeout');
    },
  );
});

test('--until is exact, and the engines report the same state there', async () => {
  const image = await kernel('1: inc %rax; add %rax, %rbx; jmp 1b');
  const reportAt = async (until, engine) => {
    expect((await run([image, '--until', until, '--engine', engine, '--report', reportPath])).status).toBe(0);
    return report();
  };
  const interpreted = await reportAt('100001', 'interpreter');
  expect(interpreted).toEqual({
    version: 1,
    stop: 'until',
    instructions: 100001,
    compiledInstructions: 0,
    stateHash: expect.stringMatching(/^[0-9a-f]+$/),
    findings: [],
  });
  const compiled = await reportAt('100001', 'compiled');
  expect(compiled.compiledInstructions).toBeGreaterThan(90000);
  expect(compiled.stateHash).toBe(interpreted.stateHash);
  expect((await reportAt('100002', 'compiled')).stateHash).not.toBe(interpreted.stateHash);
});

describe('streams', () => {
  test('every byte value goes in by stdin and out by stdout unchanged, Ctrl-A X included', async () => {
    const bytes = Buffer.from([1, 0x78, ...Array(256).keys()]);
    const result = await run([await kernel(ECHO)], fakeProcess({ stdin: Readable.from([bytes]) }));
    expect(result).toEqual({ status: 1, stdout: bytes.toString('latin1'), stderr: '' });
  });

  test('port 0xe9 goes to stderr, and a message after it starts a new line', async () => {
    const { stdout, stderr } = await run([
      await kernel(`mov $'e', %al; out %al, $0xe9; mov $'c', %al; ${PRINT_AL}; hlt`),
    ]);
    expect([stdout, stderr]).toEqual(['c', expect.stringMatching(/^e\nlongmode: /)]);
  });

  test('--screen prints the text screen after the serial output', async () => {
    const image = await kernel(`mov $'c', %al; ${PRINT_AL}; movl $0x07010748, 0xb8000 + 160; hlt`);
    const { stdout } = await run([image, '--screen']);
    expect(Buffer.from(stdout, 'latin1').toString().trimEnd()).toBe('c\n\nH☺');
  });

  test('an endless stdin is read no further than the backlog', async () => {
    let given = 0;
    const stdin = new Readable({
      read() {
        given += 0x10000;
        this.push(Buffer.alloc(0x10000));
      },
    });
    await run([await kernel('jmp .'), '--timeout', '0.1'], fakeProcess({ stdin }));
    expect(given).toBeGreaterThanOrEqual(INPUT_BACKLOG_BYTES);
    expect(given).toBeLessThan(2 * INPUT_BACKLOG_BYTES);
  });

  test.each([
    ['EPIPE', 141, ''],
    ['ENOSPC', 2, 'longmode: Cannot write to stdout: it failed.\n'],
  ])('%s on stdout ends the run with %i', async (code, status, stderr) => {
    const stdout = recorder(() => Object.assign(new Error('it failed'), { code }));
    expect(await run([await kernel(FLOOD)], fakeProcess({ stdout }))).toMatchObject({ status, stderr });
  });

  test.each([
    ['Ctrl-A X', ({ stdin }) => stdin.write('\x01x'), 0, 'quit'],
    ['SIGTERM', (process) => process.emit('SIGTERM', 'SIGTERM'), 143, 'signal'],
    ['the guest', ({ stdin }) => stdin.write(Uint8Array.of(0xff)), 1, 'debug-exit'],
  ])('a terminal is raw for the run, and restored when %s ends it', async (_, end, status, stop) => {
    const modes = [];
    const stdin = Object.assign(new PassThrough(), { isTTY: true, setRawMode: (raw) => modes.push(raw) });
    const stdout = Object.assign(
      recorder((text) => void (text === '\x03' && end(process))),
      { isTTY: true },
    );
    const process = fakeProcess({ stdin, stdout });
    stdin.write('\x03');
    const result = await run([await kernel(ECHO), '--report', reportPath], process);
    expect(result).toMatchObject({ status, stderr: expect.stringContaining('Ctrl-A X quits') });
    expect([modes, report().stop, process.listenerCount('SIGTERM')]).toEqual([[true, false], stop, 0]);
  });
});

describe('disks', () => {
  test.each([[[]], [['--write-back']]])('a virtio disk changes only with --write-back: %j', async (flags) => {
    const blank = Buffer.alloc(0x4000);
    const disk = file('disk.img', blank);
    const { stdout } = await run([await saveGuest(await buildGuest('virtio.c')), '--disk', disk, ...flags]);
    expect(stdout).toBe(readGuestFile('virtio.expected'));
    expect(readFileSync(disk).equals(blank)).toBe(flags.length === 0);
  });

  test('--write-back covers the boot disk, unless that is gzipped', async () => {
    const copyToNextSector =
      'mov $0x0301, %ax; mov $0x7c00, %bx; mov $2, %cx; mov $0, %dh; int $0x13; cli; hlt';
    const sector = Buffer.from(await buildBootSector(`xor %ax, %ax; mov %ax, %es; ${copyToNextSector}`));
    const disk = file('boot.img', Buffer.concat([sector], 0x100000));
    const packed = file('boot.img.gz', gzipSync(readFileSync(disk)));
    expect((await run([disk, '--write-back'])).status).toBe(0);
    expect(readFileSync(disk).subarray(512, 1024)).toEqual(sector);
    expect((await run([packed])).status).toBe(0);
    expect(await run([packed, '--write-back'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('gzipped'),
    });
  });
});

describe('bad input gets status 2 and one sentence', () => {
  let image: string;
  beforeAll(async () => {
    image = await kernel('hlt');
  });
  const big = () => {
    truncateSync(file('big', ''), 2 ** 33);
    return join(folder, 'big');
  };
  const disks = (flag, count) =>
    Array(count)
      .fill([flag, file('d.img', Buffer.alloc(512))])
      .flat();

  test.each([
    [() => [], /missing required argument 'IMAGE'/],
    [() => [image, image], /too many arguments/],
    [() => [image, '--memroy', '64'], /unknown option '--memroy'\n.*--memory/],
    [() => [image, '--memory', 'lots'], /--memory.*'lots'.*MiB/],
    [() => [image, '--engine', 'fast'], /auto, interpreter, compiled/],
    [() => [image, '--disk'], /--disk.*missing/],
    [() => [join(folder, 'absent')], /Cannot open .*absent: no such file or directory/],
    [() => [join(folder, 'caf\ufffd.elf')], /not UTF-8/],
    [() => [image, '--disk', devNull], /is empty/],
    [() => [image, '--disk', folder], /is a folder/],
    [() => [file('empty.elf', '')], /empty\.elf: .*empty/],
    [() => [file('page.elf', '<!DOCTYPE html><html>')], /page\.elf: .*HTML/],
    [() => [image, '--disk', file('empty.img', '')], /empty\.img is empty/],
    [
      () => [image, '--ide', file('a.qcow2', Buffer.from('QFI\xfb\0\0\0\x03', 'latin1'))],
      /a\.qcow2: .*qemu-img convert/,
    ],
    [() => [image, '--initrd', big()], /big is larger than .*128 MiB.*--memory/],
    [() => [image, ...disks('--disk', 8)], /7 virtio disks, not 8/],
    [() => [image, ...disks('--ide', 5)], /4 IDE/],
    [() => [image, '--report', join(folder, 'absent', 'r.json')], /Cannot write the report .*no such file/],
    [() => [image, '--report', folder], /is a folder/],
    [() => [image, ...disks('--disk', 1), '--report', join(folder, 'd.img')], /would overwrite/],
  ])('case %#', async (args, cause) => {
    const { status, stdout, stderr } = await run(args());
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(cause);
    expect(stderr).toMatch(/^longmode: [^\n]+\n(\(Did you mean.*\n)?$/);
  });
});

test('the manual describes every flag that --help lists', async () => {
  const { status, stdout } = await run(['--help']);
  const manual = readFileSync(new URL('../docs/command.md', import.meta.url), 'utf8');
  const flags = stdout.match(/(?<=^ {2})--[a-z-]+/gm);
  expect([status, flags.length > 10]).toEqual([0, true]);
  expect(flags.filter((flag) => !manual.includes(`| \`${flag}`))).toEqual([]);
});

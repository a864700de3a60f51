import xterm from '@xterm/headless';
import { describe, expect, test } from 'vitest';
import { Disk } from '../emulator-worker/devices/disk/disk.ts';
import { peekLinear, walk } from '../emulator-worker/inspect/walk.ts';
import { buildDemo } from '../scripts/demo.ts';
import { readGuestFile } from './guests/build.ts';
import { ENGINES, startGuest } from './guests/run.ts';

const demo = await buildDemo();
const [P, W, U, A, D, PS, NX] = [0, 1, 2, 5, 6, 7, 63].map((bit) => 1n << BigInt(bit));
const SANDBOX = 0x80_0000_0000n;
const HEAP = 0x50_0000n;
const TICK_NS = 10_000_000;

async function boot({ disks = [new Disk(demo.disk)], ...options } = {}) {
  const guest = await startGuest(demo.kernel, { disks, ...options });
  const { machine } = guest;
  const [cpu] = machine.cpus;
  const toPrompt = async (from) => {
    const stop = await guest.run({ until: (output) => output.slice(from).endsWith('\n> ') });
    expect(stop.reason, guest.output).toBe('slice');
  };
  await toPrompt(0);
  const walkIn = (address, cr3 = cpu.cr3) =>
    walk(machine.physical, { cr0: cpu.cr0, cr3, cr4: cpu.cr4, efer: cpu.efer }, address, { kind: 'read' });
  return {
    guest,
    machine,
    cpu,
    /** Types a line, and gives what the shell printed between it and the next prompt. */
    async run(line, channel = 'console') {
      const from = guest.output.length;
      guest.type(`${line}\r`, channel);
      await toPrompt(from);
      return guest.output.slice(from).split('\r\n').slice(1, -1).join('\n');
    },
    physical: (address, cr3) => walkIn(address, cr3).physical,
    flags: (address, cr3) => walkIn(address, cr3).steps.at(-1).entry & (P | W | U | A | D | PS | NX),
    depth: (address) => walkIn(address).steps.length,
  };
}

async function processes(shell) {
  const rows = (await shell.run('ps')).split('\n').slice(1);
  return rows.map((row) => {
    const [pid, state, cr3, ticks, preempted] = row.split(/ +/);
    return { pid: Number(pid), state, cr3: Number(cr3), ticks: Number(ticks), preempted: Number(preempted) };
  });
}

const freeFrames = async (shell) => Number((await shell.run('mem')).match(/(\d+) frames/)[1]);

describe('booting', () => {
  test('it greets, then idles until a key interrupts it', async () => {
    const { guest, machine, cpu } = await boot();
    expect(guest.output).toMatch(/Try these[^>]*\n {2}map /);
    expect(cpu.mode).toBe('long');
    expect(machine.instructions).toBeLessThan(1_000_000);

    const booted = machine.instructions;
    await guest.run({ until: () => machine.clock.waited > 100 * TICK_NS });
    expect(machine.instructions - booted).toBeLessThan(100_000);

    for (const channel of ['console', 'com1']) {
      guest.type('z', channel);
      machine.run({ instructions: 100_000, wait: TICK_NS / 100 });
      expect(guest.channels[channel].at(-1)).toBe('z');
    }
  });

  test('each section of the kernel has its own permissions', async () => {
    const shell = await boot();
    const seen = new Set();
    for (let page = 0xffff_ffff_8000_0000n; page < 0xffff_ffff_8020_0000n; page += 0x1000n) {
      seen.add(shell.flags(page) & ~(A | D));
    }
    expect([...seen]).toEqual([0n, P, P | NX, P | W | NX]);
    expect(shell.flags(0xffff_8000_0000_0000n) & PS).toBe(PS);
    expect(shell.physical(0xffff_ff7f_bfdf_e000n)).toBe(shell.cpu.cr3);
    expect(shell.physical(0x10_0000n)).toBeUndefined();
  });

  test('input queued on COM1 before boot is all run, and answered once', async () => {
    const guest = await startGuest(demo.kernel, { input: `${'map\r\n'.repeat(40)}exit\n` });
    expect(await guest.run()).toEqual({ reason: 'power-off' });
    expect(guest.output.match(/mapped 0x/g)).toHaveLength(40);
    expect(guest.output.match(/\n> /g)).toHaveLength(41);
  });

  test('with no virtio device in reach, it uses COM1', async () => {
    const shell = await boot({ virtio: 'pci' });
    expect(await shell.run('map', 'com1')).toMatch(/^mapped/);
  });

  test('the tour on the disk works as written, alike on both engines, in lines that fit the page', async () => {
    const steps = readGuestFile('../../guests/demo-disk/tour.txt').match(/(?<=^ {5})\S+( \S+)*/gm);
    const ends = [];
    for (const engine of ENGINES) {
      const shell = await boot({ engine });
      for (const line of ['help', 'mem', 'cat readme', 'cat tour', 'cat recursion', ...steps, 'clear\r']) {
        expect(await shell.run(line)).not.toMatch(/Usage|no command|no such|crashed/);
      }
      expect(shell.guest.output.split('\r\n').filter((line) => line.length > 62)).toEqual([]);
      ends.push([shell.guest.output, shell.machine.stateHash()]);
    }
    expect(ends[1]).toEqual(ends[0]);
  });
});

describe('memory', () => {
  test('map, touch, protect and unmap change the real page tables', async () => {
    const shell = await boot();
    const page = 0x80_0020_1000n;
    const free = await freeFrames(shell);
    const said = await shell.run('map 0x8000201000 rw');
    expect(said).toBe(`mapped 0x8000201000 -> frame 0x${shell.physical(page).toString(16)}, rw`);
    expect(shell.flags(page)).toBe(P | W | U | NX);
    await shell.run('touch 0x8000201008 r');
    expect(shell.flags(page)).toBe(P | W | U | A | NX);
    await shell.run('touch 0x8000201008');
    expect(shell.flags(page)).toBe(P | W | U | A | D | NX);
    await shell.run('touch 0x80_0020_1008 42');
    expect(peekLinear(shell.machine.physical, shell.cpu, page + 8n, 1)[0]).toBe(42);
    expect(await shell.run('walk 8000201008')).toMatch(
      /^PML4 1 .*\nPDPT 0 .*\nPD {3}1 .*\nPT {3}1 .* P W U A D NX$/,
    );
    await shell.run('protect 0x8000201000 rx');
    expect(shell.flags(page)).toBe(P | U | A | D);
    expect(await shell.run('unmap 0x8000201000')).toMatch(/freed 2 empty tables/);
    expect(shell.depth(page)).toBe(2);
    expect(await freeFrames(shell)).toBe(free);
  });

  test('a bare map takes the next free page, of either size', async () => {
    const shell = await boot();
    expect(await shell.run('map')).toMatch(/^mapped 0x8000000000 /);
    expect(await shell.run('map 2m')).toMatch(/^mapped 0x8000200000 .*2 MiB/);
    expect(await shell.run('map r')).toMatch(/^mapped 0x8000001000 .*, r$/);
    expect(shell.flags(SANDBOX + 0x20_0000n) & PS).toBe(PS);
    expect(await shell.run('map 0x8000201000')).toMatch(/already mapped/);
    expect(await shell.run('map 0x8000000000 2m')).toMatch(/already mapped/);
  });

  test('faults are explained and survived', async () => {
    const shell = await boot();
    for (const [line, answer] of [
      ['touch 0x8000000000', /error 0x6\nPDPT\[0\] is not present/],
      ['map 0x8000000000 r', /^mapped/],
      ['touch 0x8000000000', /error 0x7\nPT\[0\] lacks W/],
      ['touch 0x8000000000 x', /error 0x15\nPT\[0\] has NX/],
      ['protect 0x8000000000 rwk', /^protected/],
      ['touch 0x8000000000 r', /error 0x5\nPT\[0\] lacks U/],
      ['protect 0x8000000000 rwx', /^protected/],
      ['touch 0x8000000000 x', /no ret instruction/],
      ['touch 0x8000000000 0xc3', /^wrote/],
      ['touch 0x8000000000 x', /^executed/],
      ['touch 0xffff800000000000', /PML4\[256\] lacks U/],
      ['touch 0x800000000000', /general protection fault.*\nNot canonical/],
      ['touch 0x400000', /lacks W/],
    ]) {
      expect(await shell.run(line), line).toMatch(answer);
    }
  });

  test('bad input is refused with its cause', async () => {
    const shell = await boot();
    for (const [line, answer] of [
      ['frobnicate %s', /no command 'frobnicate'/],
      ['map %s', /'%s' is not a 64-bit hexadecimal/],
      ['map 0x10000000000000000', /not a 64-bit/],
      ['map 0x800000000000', /Not canonical/],
      ['map 0xffffffff80000000', /belongs to the kernel/],
      ['map 0x40000000 2m', /Large pages must be/],
      ['unmap 0x400000', /shell itself/],
      ['touch 0x480000 1', /shell itself/],
      ['unmap 0x1000', /not mapped/],
      ['protect 0x1000 rq', /^Usage: protect/],
      ['touch 0x500000 256', /^Usage: touch/],
      ['touch', /^Usage: touch/],
      ['kill 1', /this shell/],
      ['kill 99', /no such process/],
      ['cat nothing', /no such file/],
      [`write ${'n'.repeat(28)} x`, /at most 27 bytes/],
      [`write a ${'x'.repeat(300)}`, /at most 255 bytes/],
    ]) {
      expect(await shell.run(line), line).toMatch(answer);
    }
  });

  test('running out of memory is survived', async () => {
    const shell = await boot({ memoryMiB: 4 });
    expect(await shell.run('map 2m')).toMatch(/^mapped/);
    expect(await shell.run('map 2m')).toMatch(/Out of memory/);
    let maps = 0;
    while ((await shell.run('map')).startsWith('mapped')) maps++;
    expect(maps).toBeGreaterThan(100);
    expect(await shell.run('fork')).toMatch(/Out of memory/);
    expect(await shell.run('cat readme')).toMatch(/virtio disk/);
  });
});

describe('processes', () => {
  test('heap pages come on demand, and fork shares them until one side writes', async () => {
    const shell = await boot();
    expect(shell.physical(HEAP)).toBeUndefined();
    expect(await shell.run('touch 0x500000 7')).toMatch(/^demand paging/);
    const original = shell.physical(HEAP);
    const free = await freeFrames(shell);
    await shell.run('fork');
    const [parent, child] = await processes(shell);
    expect(shell.cpu.cr3).toBe(parent.cr3);
    expect(shell.physical(HEAP, child.cr3)).toBe(original);
    expect((shell.flags(HEAP) | shell.flags(HEAP, child.cr3)) & W).toBe(0n);
    expect(shell.physical(0xffff_ff7f_bfdf_e000n, child.cr3)).toBe(child.cr3);

    await shell.run('protect 0x500000 rw');
    expect(await shell.run('touch 0x500001 8')).toMatch(/^copy-on-write: frame .* copied/);
    expect(shell.physical(HEAP)).not.toBe(original);
    expect([...peekLinear(shell.machine.physical, shell.cpu, HEAP, 2)]).toEqual([7, 8]);
    expect(shell.machine.physical.peek(shell.physical(HEAP, child.cr3), 2)).toBe(7);

    await shell.run(`kill ${child.pid}`);
    expect(await processes(shell)).toHaveLength(1);
    expect(await freeFrames(shell)).toBe(free);
  });

  test('spinning processes are preempted, and see what the shell maps later', async () => {
    const shell = await boot();
    await shell.run('fork spin');
    await shell.run('fork spin');
    await shell.run('map');
    const start = shell.machine.instructions;
    await shell.guest.run({ until: () => shell.machine.instructions > start + 3 * TICK_NS });
    expect(shell.cpu.cpl).toBe(3);
    expect(shell.flags(SANDBOX) & P).toBe(P);
    const [, ...children] = await processes(shell);
    expect(children.map(({ ticks, preempted }) => ticks > 0 && preempted > 0)).toEqual([true, true]);
  });

  test('the process table has a limit', async () => {
    const shell = await boot();
    for (let i = 0; i < 7; i++) await shell.run('fork');
    expect(await shell.run('fork')).toMatch(/table is full/);
  });
});

describe('files', () => {
  test('a blank disk is formatted, and its files outlive the machine', async () => {
    const disks = [new Disk(new Uint8Array(3 * 4096))];
    const first = await boot({ disks });
    expect(first.guest.output).toMatch(/has been formatted/);
    expect(await first.run('ls')).toMatch(/no files/);
    for (const line of ['write a old', 'write a one  two', 'append a three', 'write b x'])
      await first.run(line);
    expect(await first.run('write c x')).toMatch(/disk is full/);
    await first.run('rm b');

    const second = await boot({ disks });
    expect(await second.run('ls')).toMatch(/^a +15 bytes$/);
    expect(await second.run('cat a')).toBe('one  two\nthree');
  });

  test.each([0, 1080, 0x8001, 0x3fffff])(
    'a disk with other data at byte %i is left alone',
    async (offset) => {
      const image = new Uint8Array(4 << 20).fill(1, offset, offset + 1);
      const disks = [new Disk(image)];
      const shell = await boot({ disks });
      expect(await shell.run('write a b')).toMatch(/not in this kernel's format/);
      expect(disks[0].changed).toBe(false);
    },
  );

  test('no disk, and a read-only disk, are explained', async () => {
    expect(await (await boot({ disks: [] })).run('ls')).toBe('There is no disk.');
    const shell = await boot({ disks: [new Disk(demo.disk, { readOnly: true })] });
    expect(await shell.run('rm tour')).toMatch(/read-only/);
    expect(await shell.run('ls')).toMatch(/^tour /m);
  });
});

test('the line editor runs what the terminal shows', async () => {
  const [UP, DOWN, RIGHT, LEFT, HOME, END, DELETE] = ['A', 'B', 'C', 'D', 'H', 'F', '3~'].map(
    (end) => `\x1b[${end}`,
  );
  const shell = await boot();
  for (const [keys, line] of [
    ['abxx\x7f\bc', 'abc'],
    [`ad${LEFT}bc${HOME}_${END}e`, '_abcde'],
    [`abcd${HOME}${RIGHT}${DELETE}${DELETE}`, 'ad'],
    [`aéz${LEFT}\x7fü`, 'aüz'],
    ['wrong\x15one two\x17\x7f!', 'one!'],
    [`${UP}${UP}${UP}${DOWN}?`, 'aüz?'],
    ['\x1b[1;5Pq', 'q'],
  ]) {
    const from = shell.guest.output.length;
    await shell.run(keys);
    const terminal = new xterm.Terminal({ allowProposedApi: true });
    await new Promise((done) => terminal.write(Buffer.from(shell.guest.output.slice(from), 'latin1'), done));
    const rows = [0, 1].map((row) => terminal.buffer.active.getLine(row).translateToString().trimEnd());
    expect(rows).toEqual([line, `There is no command '${line}'. Try help.`]);
  }
  expect(await shell.run('map\x03ps')).not.toMatch(/mapped/);
});

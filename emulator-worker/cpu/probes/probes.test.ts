import { describe, expect, test } from 'vitest';
import { buildCpuGuest } from '../../../tests/guests/cpu/build.ts';
import { addressOf, BASE, hardware, image, ROUNDS } from '../../../tests/guests/probed.ts';
import { ENGINES, startGuest } from '../../../tests/guests/run.ts';
import { MSR } from '../system/msrs.ts';

const code = (address) => ({ kind: 'code', address });
const memory = (on, address, length = 8, space = 'virtual') => ({
  kind: 'memory',
  on,
  space,
  address,
  length,
});
const register = (name) => ({ kind: 'register', name });

const PROBES = {
  loop: code(addressOf('increment')),
  rep: code(addressOf('fill')),
  alias: code(BASE + 4096n),
  written: memory('write', addressOf('counter')),
  changed: memory('change', addressOf('counter')),
  read: memory('read', addressOf('counter')),
  filled: memory('write', addressOf('buffer') + 4095n, 2),
  frame: memory('write', addressOf('frame'), 1, 'physical'),
  frameByName: memory('write', addressOf('frame')),
  entries: memory('write', addressOf('l1'), 16),
  pushed: memory('write', addressOf('interrupt_stack') + 4088n),
  dma: memory('write', addressOf('data'), 1),
  header: memory('read', addressOf('header'), 1, 'physical'),
  cr2: register('cr2'),
  cr3: register('cr3'),
  if: register('if'),
  kernelGs: register(MSR.kernelGsBase),
  ring: { kind: 'ring' },
  traps: { kind: 'trap' },
  double: { kind: 'trap', vector: 8 },
};

async function start(engine) {
  return (await startGuest(image, { ...hardware(), engine })).machine;
}

function finish(machine) {
  const stop = machine.run({ instructions: 1e7 });
  return [stop.reason, machine.instructions, machine.stateHash()];
}

async function listen(engine) {
  const machine = await start(engine);
  const hits = Object.fromEntries(Object.keys(PROBES).map((name) => [name, []]));
  for (const [name, probe] of Object.entries(PROBES))
    machine.probes.add(probe, (hit) => !hits[name].push(hit));
  return { machine, hits, end: finish(machine) };
}

const [interpreted, compiled] = [await listen('interpreter'), await listen('compiled')];
const { hits } = compiled;
const addresses = (name) => hits[name].map(({ site }) => site.address);
const times = (count, label) => new Array(count).fill(addressOf(label));

test('both engines report the same hits, and end as a machine with no probe does', async () => {
  expect(interpreted.hits).toEqual(hits);
  const plain = finish(await start('interpreter'));
  expect(plain[0]).toBe('triple-fault');
  expect([interpreted.end, compiled.end]).toEqual([plain, plain]);
});

test('a site is the moment and the address from which one step does it', async () => {
  const machine = await start('interpreter');
  const [cpu] = machine.cpus;
  const sites = Object.values(hits).flatMap((list) => list.slice(-8).filter(({ by }) => by !== 'device'));
  for (const { site } of sites.sort((a, b) => a.site.at - b.site.at)) {
    machine.run({ instructions: site.at - machine.instructions });
    expect([cpu.rip, cpu.cpl]).toEqual([site.address, site.cpl]);
  }
});

describe('a breakpoint', () => {
  test('hits on each arrival, once for a rep, and only by its own address', () => {
    expect(addresses('loop')).toEqual(times(ROUNDS, 'increment'));
    expect(addresses('rep')).toEqual(times(1, 'fill'));
    expect(addresses('alias')).toEqual([BASE + 4096n]);
  });

  test('set in a hot loop stops it, and removed lets it go; the loop stays compiled', async () => {
    const machine = await start('compiled');
    const [, second, third] = hits.loop.slice(100).map(({ site }) => site.at);
    machine.run({ instructions: second - 1 });
    const remove = machine.probes.add(PROBES.loop, () => true);
    const next = () => [machine.run({ instructions: 1e7 }).reason, machine.instructions];
    expect([next(), next()]).toEqual([
      ['probe', second],
      ['probe', third],
    ]);
    remove();
    const before = machine.compiledInstructions;
    machine.probes.add(PROBES.loop, () => false);
    machine.probes.add(PROBES.rep, () => true);
    expect(next()).toEqual(['probe', hits.rep[0].site.at]);
    expect(machine.compiledInstructions - before).toBeGreaterThan(0.99 * (machine.instructions - third));
  });

  test('is passed over on request, and silent while muted', async () => {
    const machine = await start('interpreter');
    const moments = hits.loop.map(({ site }) => site.at);
    machine.run({ instructions: moments[0] });
    machine.probes.add(PROBES.loop, () => true);
    machine.probes.passOver();
    machine.run({ instructions: 1e7 });
    expect(machine.instructions).toBe(moments[1]);
    const unmute = machine.probes.mute();
    expect(machine.run({ instructions: moments[5] - moments[1] }).reason).toBe('slice');
    unmute();
    expect([machine.run({ instructions: 1e7 }).reason, machine.instructions]).toEqual(['probe', moments[5]]);
  });
});

describe('a watchpoint', () => {
  test('tells reads, writes and changes apart, and ignores its neighbours', () => {
    const loop = times(ROUNDS, 'increment');
    expect(addresses('written')).toEqual([...loop, addressOf('store_same')]);
    expect(addresses('changed')).toEqual(loop);
    expect(addresses('read')).toEqual([...loop, addressOf('load')]);
  });

  test('finds the very iterations of a rep, and a store across two pages once', () => {
    const start = hits.rep[0].site.at;
    expect(hits.filled.slice(0, 2).map(({ site }) => site.at - start)).toEqual([4095, 4096]);
    expect(addresses('filled').slice(2)).toEqual(times(1, 'straddle'));
  });

  test('sees an alias only if it is physical', () => {
    expect(addresses('frame')).toEqual(times(1, 'through_alias'));
    expect(hits.frameByName).toEqual([]);
  });

  test('sees the page walk, a trap frame and a device', () => {
    const walks = hits.entries.filter(({ by }) => by === 'page-walk');
    expect(walks.map(({ site }) => site.address)).toEqual([addressOf('through_alias'), BASE + 4096n]);
    expect(hits.pushed.map(({ by }) => by)).toEqual(['trap', 'trap', 'trap']);
    expect(hits.dma.map(({ by, write }) => [by, write])).toEqual([['device', true]]);
    expect(hits.header.map(({ by, write }) => [by, write])).toEqual([['device', false]]);
  });

  test('needs a byte to watch', () => {
    expect(() => compiled.machine.probes.add(memory('write', 0n, 0), () => false)).toThrow(
      /one byte or more/,
    );
  });
});

test('registers are seen written by instructions, faults and gates', () => {
  expect(addresses('cr2')).toEqual(times(1, 'bad_load'));
  expect(addresses('cr3').at(-1)).toBe(addressOf('reload'));
  expect(addresses('kernelGs')).toEqual([addressOf('swap'), addressOf('swap') + 3n]);
  // The gate clears IF with the return address at the `cli`, which then clears it again.
  expect(addresses('if')).toEqual(times(6, 'mask'));
});

test('each way of changing ring is seen', () => {
  expect(hits.ring.map(({ site, to }) => [site.cpl, to])).toEqual([
    [0, 3],
    [3, 0],
    [0, 3],
    [3, 0],
  ]);
  expect(addresses('ring').slice(1)).toEqual([BASE + 8192n, addressOf('system_return'), BASE + 8194n]);
});

test('a trap comes with its chain, and the log has each link', () => {
  const brief = ({ source, vector, errorCode, faultAddress }) => [source, vector, errorCode, faultAddress];
  const tick = ['interrupt', 0x20, undefined, undefined];
  const firsts = [
    ['fault', 14, 0, BASE + 0x5008n],
    ['software', 0x80, undefined, undefined],
    ...[tick, tick, tick],
    ['fault', 6, undefined, undefined],
  ];
  expect(hits.traps.map(({ site }) => brief(site))).toEqual(firsts);
  const chain = [6, 11, 11, 8, 11];
  expect(hits.double.map(({ faults }) => faults.map(({ vector }) => vector))).toEqual([chain]);
  const log = compiled.machine.probes.traps.recent(Number.POSITIVE_INFINITY, 100);
  expect(log.slice(0, 6)).toEqual(hits.traps.map(({ site }) => site));
  expect(log.slice(5).map(({ vector }) => vector)).toEqual(chain);
});

/** Stops at the first hits of each probe, and checks the state there against a run that was only counted. */
async function expectExactStops(newMachine, probes, engine) {
  const [machine, counted] = [await newMachine(engine), await newMachine('interpreter')];
  let wanted = [];
  for (const probe of probes) {
    let left = 3;
    machine.probes.add(
      probe,
      ({ kind, site }) => left-- > 0 && wanted.push(site.at + Number(kind !== 'code')) > 0,
    );
  }
  let stops = 0;
  for (; machine.run({ instructions: 1e7 }).reason === 'probe'; wanted = [], stops++) {
    expect(new Set(wanted)).toEqual(new Set([machine.instructions]));
    counted.run({ instructions: machine.instructions - counted.instructions });
    expect(machine.saveChips().state).toEqual(counted.saveChips().state);
  }
  return stops;
}

test.each(ENGINES)('a stop leaves the state that counting up to it does (%s)', async (engine) => {
  expect(await expectExactStops(start, Object.values(PROBES), engine)).toBeGreaterThan(25);
});

test('so does a breakpoint at which another processor takes its turn', async () => {
  const eight = await buildCpuGuest('protected/eight-processors.c');
  const newMachine = async (engine) => (await startGuest(eight, { engine, cpus: 8, memoryMiB: 32 })).machine;
  const scout = await newMachine('interpreter');
  while (scout.cpus[1].activity !== 'running') scout.run({ instructions: 1000 });
  const entry = scout.cpus[1].segments[1].base;
  expect(await expectExactStops(newMachine, [code(entry)], 'compiled')).toBe(3);
});

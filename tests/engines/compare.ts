/** Runs one guest on several engines, and explains the first place where one parts from the interpreter. */
import { isDeepStrictEqual } from 'node:util';
import iced from 'iced-x86';
import { codeAddress } from '../../emulator-worker/cpu/executor.ts';
import { Random } from '../instructions/random.ts';

const MAX_DIFFERENCES = 12;
const TRACE_LENGTH = 40;
/** A guest that sleeps longer than this is taken never to wake. */
const LONGEST_SLEEP_NS = 1_000_000;

function ramOf({ ram }) {
  return Buffer.from(ram.bytes.buffer, ram.bytes.byteOffset, ram.size);
}

function snapshot(machine) {
  return { state: machine.save(), ram: ramOf(machine) };
}

function same(a, b) {
  return a.ram.equals(b.ram) && isDeepStrictEqual(a.state, b.state);
}

function* differences(a, b, path = '') {
  if (isDeepStrictEqual(a, b)) return;
  if (a && b && typeof a === 'object' && typeof b === 'object') {
    const keys = ArrayBuffer.isView(a) ? a.keys() : new Set([...Object.keys(a), ...Object.keys(b)]);
    for (const key of keys)
      if (a[key] !== b[key]) yield* differences(a[key], b[key], `${path}.${key.toString(16)}`);
  } else {
    yield `${path}: ${a?.toString(16)} in the interpreter, but ${b?.toString(16)}`;
  }
}

/** Runs up to an instruction count, in calls that end at each of the ascending `cuts`. False if it stops short. */
export function runTo(machine, count, cuts = []) {
  for (const end of [...cuts.filter((cut) => cut < count), count]) {
    while (machine.instructions < end) {
      const before = machine.instructions;
      machine.run({ instructions: end - before, wait: LONGEST_SLEEP_NS });
      if (machine.instructions === before) return false;
    }
  }
  return true;
}

/** Ascending counts below `total`. They come in clusters, so that some calls run only an instruction or two. */
export function randomCounts(random, total, clusters) {
  const counts = [];
  for (let left = clusters; left > 0; left--) {
    const first = random.below(total);
    counts.push(first);
    while (random.oneIn(2)) counts.push(first + random.below(random.pick([4, 60])));
  }
  return counts.filter((count) => count < total).sort((a, b) => a - b);
}

/** The next instruction, as far as the processor's own fetch can tell. This disturbs the machine. */
function describeNext(machine) {
  const cpu = machine.cpus[machine.save().processors.running];
  const place = `${machine.instructions + 1}: cpu ${cpu.id}, ring ${cpu.cpl}, ${cpu.rip.toString(16)}`;
  try {
    const address = cpu.mmu.fetch(codeAddress(cpu));
    const bits = cpu.mode === 'long' ? 64 : cpu.segments[1].attributes & 0x4000 ? 32 : 16;
    const decoder = new iced.Decoder(bits, machine.ram.bytes.slice(address, address + 15), 0);
    decoder.ip = cpu.rip;
    return `${place} (${bits}-bit) ${decoder.decode()}`;
  } catch {
    return `${place} cannot be fetched`;
  }
}

/** Replays the same calls, for a fault in compiled code hides when the run is cut elsewhere. */
function explain(build, engine, cuts, agreed, differs) {
  const at = (count, which) => {
    const machine = build(which);
    runTo(machine, count, cuts);
    return machine;
  };
  let [good, bad] = [agreed, differs];
  while (bad - good > 1) {
    const middle = Math.floor((good + bad) / 2);
    if (same(snapshot(at(middle, 'interpreter')), snapshot(at(middle, engine)))) good = middle;
    else bad = middle;
  }
  const lines = [`${engine} differs after ${bad} instructions, and not after ${good}. Indices are in hex.`];
  for (const line of differences(snapshot(at(bad, 'interpreter')), snapshot(at(bad, engine)))) {
    if (lines.push(line) > MAX_DIFFERENCES) break;
  }
  lines.push('The fault may be some way back, since code runs compiled only if all of it fits:');
  const tracer = at(Math.max(0, bad - TRACE_LENGTH), 'interpreter');
  for (let count = tracer.instructions + 1; count <= bad; count++) {
    lines.push(describeNext(tracer));
    runTo(tracer, count);
  }
  return lines.join('\n');
}

/** Throws unless the engines agree at `checks` random counts up to `total`. Returns the machines, by engine. */
export function compareEngines(seed, build, { total, checks }) {
  const random = new Random(`cuts ${seed}`);
  const counts = [...randomCounts(random, total, checks / 2), total];
  const [reference, ...others] = ['interpreter', 'compiled', 'auto'].map((engine) => {
    const cuts = [...counts, ...randomCounts(random, total, random.pick([0, 10, 100]))].sort((a, b) => a - b);
    return { engine, cuts, machine: build(engine) };
  });
  let agreed = 0;
  for (const count of counts) {
    if (!runTo(reference.machine, count, reference.cuts)) {
      // How long a guest that never wakes has slept depends on the calls, so compare where it fell asleep.
      const last = reference.machine.instructions;
      return compareEngines(seed, build, { total: last, checks: 0 });
    }
    const expected = snapshot(reference.machine);
    for (const { engine, cuts, machine } of others) {
      runTo(machine, count, cuts);
      const found = snapshot(machine);
      if (same(expected, found)) continue;
      const [first] = differences(expected, found);
      throw new Error(
        `Seed ${seed}, after ${count}: ${first}\n${explain(build, engine, cuts, agreed, count)}`,
      );
    }
    agreed = count;
  }
  return Object.fromEntries([reference, ...others].map(({ engine, machine }) => [engine, machine]));
}

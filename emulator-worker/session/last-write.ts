/** Who last wrote a byte or a register: found by replaying, from one checkpoint at a time, newest first. */
import { UNBACKED } from '../bus/physical.ts';
import { PAGE_BYTES, PAGE_SHIFT } from '../bus/ram.ts';
import type { Cpu } from '../cpu/cpu.ts';
import type { Hit, MemoryProbe, Probe } from '../cpu/probes/probe.ts';
import { linearOrNaN } from '../cpu/probes/site.ts';
import type { LastWrite, Past } from '../diagnose/scene.ts';
import type { Machine } from '../machine/machine.ts';
import type { Replay } from './history/replay.ts';
import { isBefore, type Stamp, stampOf } from './history/stamp.ts';
import type { Timeline } from './history/timeline.ts';

type Target = Parameters<Past['lastWrite']>[0];

const SEARCH_MS = 4000;
/** A longer range is watched whole, with no help from the record of changed pages. */
const MAX_PAGES = 256;

interface Quarry {
  readonly probes: readonly Probe[];
  /** The pages of RAM that hold it, if it is all in RAM. */
  readonly pages: readonly number[] | undefined;
  /** Nothing has written it from this moment on. */
  readonly quietSince: number;
}

/** A virtual range stands for the bytes that it shows now, by whatever address they were written. */
function piecesOf(cpu: Cpu, range: MemoryProbe): MemoryProbe[] {
  if (range.length > MAX_PAGES * PAGE_BYTES) return [range];
  const virtual = range.space === 'virtual';
  const start = virtual ? linearOrNaN(range.address) : Number(range.address);
  if (!Number.isSafeInteger(start) || range.length < 1) return [range];
  const pieces: MemoryProbe[] = [];
  for (let done = 0; done < range.length; ) {
    const page = Math.floor((start + done) / PAGE_BYTES);
    const within = start + done - page * PAGE_BYTES;
    const length = Math.min(range.length - done, PAGE_BYTES - within);
    const frame = virtual ? cpu.mmu.peek(page)?.frame : page;
    pieces.push(
      frame === undefined
        ? { ...range, address: range.address + BigInt(done), length }
        : { ...range, space: 'physical', address: BigInt(frame * PAGE_BYTES + within), length },
    );
    done += length;
  }
  return pieces;
}

function quarryOf(machine: Machine, target: Target, cpu: number): Quarry {
  if ('register' in target) {
    const quietSince = machine.probes.registerWrites.quietSince(cpu, target.register);
    return { probes: [{ kind: 'register', name: target.register }], pages: undefined, quietSince };
  }
  const { space, address, length, changed } = target;
  const range: MemoryProbe = { kind: 'memory', on: changed ? 'change' : 'write', space, address, length };
  const probes = piecesOf(machine.cpus[cpu], range);
  const offsets = probes.map(({ space, address, length }) =>
    space === 'physical' && length <= PAGE_BYTES && machine.ram.contains(Number(address), length)
      ? machine.physical.backing(Number(address), true)
      : UNBACKED,
  );
  const inRam = offsets.every((offset, index) => offset === Number(probes[index].address));
  const pages = inRam ? offsets.map((offset) => offset >>> PAGE_SHIFT) : undefined;
  return { probes, pages, quietSince: Number.POSITIVE_INFINITY };
}

function writeOf(hit: Hit, cpu: number): LastWrite | undefined {
  if (hit.kind === 'memory') return hit.by === 'page-walk' ? undefined : { by: hit.by, site: hit.site };
  return hit.kind === 'register' && hit.site.cpu === cpu ? { by: 'instruction', site: hit.site } : undefined;
}

/** Call inside a visit: it leaves the machine at some earlier moment. */
export async function findLastWrite(
  timeline: Timeline,
  replay: Replay,
  target: Target,
  cpu: number,
): Promise<LastWrite> {
  const { machine, checkpoints } = timeline;
  const { probes, pages, quietSince } = quarryOf(machine, target, cpu);
  const deadline = replay.host.now() + SEARCH_MS;
  const outOfTime = (): boolean => replay.host.now() > deadline;

  // Replaying adds and thins checkpoints, so each one is looked up afresh.
  for (let end: Stamp = stampOf(machine); ; ) {
    const index = checkpoints.all.findLastIndex((point) => isBefore(point, end) && point.at < quietSince);
    if (index < 0) break;
    const start = checkpoints.all[index];
    // Input given at a checkpoint's own point is replayed with the interval before it.
    const last = checkpoints.all.findLastIndex((point) => !isBefore(end, point));
    const touched = (page: number): boolean =>
      checkpoints.all
        .slice(index, Math.max(last, index + 1))
        .some((_, n) => checkpoints.wrotePage(index + n, page));
    if (!pages || pages.some(touched)) {
      let found: LastWrite | undefined;
      await timeline.restore(start);
      const listener = (hit: Hit): boolean => {
        found = writeOf(hit, cpu) ?? found;
        return false;
      };
      const removers = probes.map((probe) => machine.probes.add(probe, listener));
      try {
        await replay.runTo(quietSince < end.at ? { at: quietSince } : end, outOfTime);
      } finally {
        for (const remove of removers) remove();
      }
      if (machine.instructions < Math.min(quietSince, end.at))
        return { by: 'unknown', since: Math.min(quietSince, end.at) };
      if (found) return found;
    }
    end = start;
  }
  const since = checkpoints.all[0].at;
  return since === 0 ? { by: 'nobody' } : { by: 'unknown', since };
}

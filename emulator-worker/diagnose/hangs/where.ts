/** Says where a processor waits, and for what. */
import type { MemoryRange } from '../../cpu/probes/probe.ts';
import { type Words, words } from '../finding.ts';
import { datum, hex, listOf, sentences } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { codeAt } from '../writers.ts';
import type { Access } from './accesses.ts';
import { queueLink } from './blame.ts';
import type { Loop } from './loop.ts';
import { deviceNameOf, polledQueue } from './polled-devices.ts';
import type { Situation } from './situation.ts';
import type { Wait } from './wait.ts';

/** A loop that reads more than this is searching, not watching something. */
const MOST_WATCHED = 4;
const WIDEST_WORD = 8;

/** What a loop watches. Empty if it reads nothing, or too much to single any out. */
export function watchedBy(loop: Loop | undefined): readonly Access[] {
  if (!loop) return [];
  const { polled } = loop;
  return polled.length <= MOST_WATCHED || polled[0].atomic ? polled.slice(0, MOST_WATCHED) : [];
}

export function rangeOf({ target, size }: Access): MemoryRange {
  return { space: 'physical', address: BigInt(target), length: Math.min(size, WIDEST_WORD) };
}

export function valueIn({ machine }: Scene, access: Access): bigint {
  const bytes = Array.from({ length: rangeOf(access).length }, (_, n) =>
    machine.physical.peek(access.target + n, 1),
  );
  return bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
}

/** "port 0x3fd (COM1)", "0x105000 (ticks), which holds 0x1". */
export function nameAccess(scene: Scene, access: Access): Words {
  const { machine, symbols } = scene;
  const { kind, target, linear, size, tested } = access;
  const mask = tested === undefined ? '' : ` for the mask ${hex(tested)}`;
  const name = deviceNameOf(machine, access);
  if (kind === 'port') return words`port ${hex(target)}${name ? ` (${name})` : ''}${mask}`;
  if (kind === 'register') {
    const base = machine.physical.windowAt(target)?.base;
    return base === undefined || !name
      ? words`physical address ${hex(target)}${mask}`
      : words`the register at offset ${hex(target - base)} of ${name.includes(' slot ') ? '' : 'the '}${name}${mask}`;
  }
  const ring = polledQueue(machine, access);
  if (!ring) return words`${datum(symbols, linear, size)}, which holds ${hex(valueIn(scene, access))}`;
  const { unit, queue } = ring;
  return words`the used ring of ${queueLink(unit, queue.index)}`;
}

export function processorName({ machine }: Scene, cpu: number): string {
  return machine.cpus.length > 1 ? `CPU ${cpu}` : 'The processor';
}

export async function describeWait(scene: Scene, wait: Wait): Promise<Words> {
  const { cpu, state, address, loop, interruptsOn } = wait;
  const who = processorName(scene, cpu);
  if (state === 'unstarted') return words`${who} has not been started.`;
  const where = await codeAt(scene, cpu, address);
  const flag = `with interrupts ${interruptsOn ? 'on' : 'off'}`;
  if (state === 'working') return words`${who} is running in ${where}.`;
  const [watched] = watchedBy(loop);
  if (state === 'halted') {
    const checks =
      watched && !loop?.inBios && words`Each time that it wakes it reads ${nameAccess(scene, watched)}.`;
    return sentences(words`${who} waits in hlt, ${flag}, at ${where}.`, checks);
  }
  const reads = watched && words`It keeps reading ${nameAccess(scene, watched)}.`;
  return sentences(words`${who} goes round a loop, ${flag}, at ${where}.`, reads);
}

/** Every processor that has been started. Those that do the same in the same place share a sentence. */
export async function describeWaits({ scene, waits }: Situation): Promise<Words> {
  const groups = new Map<string, Wait[]>();
  for (const wait of waits.filter(({ state }) => state !== 'unstarted')) {
    const key = `${wait.state} ${wait.address} ${wait.interruptsOn}`;
    groups.set(key, [...(groups.get(key) ?? []), wait]);
  }
  const parts: Words[] = [];
  for (const [first, ...others] of groups.values()) {
    parts.push(await describeWait(scene, first));
    const names = listOf(others.map(({ cpu }) => `CPU ${cpu}`));
    if (others.length > 0) parts.push(words`${names} ${others.length > 1 ? 'do' : 'does'} the same.`);
  }
  return sentences(...parts);
}

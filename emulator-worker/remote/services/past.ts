/** The trap log, and the questions that are answered by replaying the past. */

import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import type { Trap } from '../../cpu/probes/probe.ts';
import { type Finding, type Words, words } from '../../diagnose/finding.ts';
import { exceptionName, hex, place, vectorName } from '../../diagnose/phrases.ts';
import type { LastWrite, Scene, Written } from '../../diagnose/scene.ts';
import { physicalAddress } from '../../inspect/memory.ts';
import type { Symbols } from '../../inspect/symbols/symbols.ts';
import type { Travel } from '../../session/session.ts';
import type { Bench } from '../bench.ts';

export interface LoggedTrap {
  /** The links of a chain of faults have the same moment, but each its own key. */
  readonly key: string;
  readonly trap: Trap;
  readonly name: string;
  readonly meaning: string;
  readonly where: string;
}

export interface TrapsView {
  /** The newest first. */
  readonly traps: readonly LoggedTrap[];
  readonly hasOlder: boolean;
  /** The moment on show, if that is in the past. */
  readonly now: number | undefined;
  readonly cpus: number;
}

export interface WriterAnswer {
  /** The moment that it holds for. */
  readonly at: number;
  readonly words: Words;
}

export type PastService = {
  views: {
    traps(request: { only: 'all' | 'faults'; before: number | undefined }): TrapsView;
  };
  commands: {
    lastWrite(request: { what: Written; cpu: number }): Promise<WriterAnswer>;
    explain(trap: Trap): Promise<Finding>;
  };
};

const TRAPS_A_PAGE = 50;

function meaningOf({ source, vector, faultAddress }: Trap): string {
  if (source === 'interrupt') return 'interrupt';
  if (source === 'software') return '';
  return faultAddress === undefined ? (exceptionName(vector) ?? '') : `on ${hex(faultAddress)}`;
}

function describe(symbols: Symbols, trap: Trap, link: number): LoggedTrap {
  const { at, source, vector, errorCode, address } = trap;
  const names: Partial<Record<Trap['source'], string>> = {
    interrupt: `vector ${hex(vector)}`,
    software: `int ${hex(vector)}`,
  };
  return {
    key: `${at} ${link}`,
    trap,
    name: names[source] ?? vectorName(vector, errorCode),
    meaning: meaningOf(trap),
    where: place(symbols, address).text,
  };
}

function withScene<Result>(
  { session, symbols }: Bench,
  task: (scene: Scene, travel: Travel) => Promise<Result>,
): Promise<Result> {
  return session.exclusively((travel) =>
    task({ machine: session.machine, symbols, past: session.past }, travel),
  );
}

/** The same bytes, whatever was mapped at their address earlier. Undefined if they are not all in one frame. */
function pinned({ machine }: Scene, what: Written, cpu: Cpu): Written | undefined {
  if ('register' in what || what.space === 'physical') return what;
  const physical = physicalAddress(machine.physical, cpu, what);
  if (physical === undefined || (physical % PAGE_BYTES) + what.length > PAGE_BYTES) return undefined;
  return { ...what, space: 'physical', address: BigInt(physical) };
}

/** A finding's search gives up after a few seconds. The user's goes on until they press Pause. */
async function searchAllThePast(scene: Scene, travel: Travel, what: Written, cpu: Cpu): Promise<LastWrite> {
  const { past, machine } = scene;
  const same = pinned(scene, what, cpu);
  let write = await past.lastWrite(what, cpu.id);
  let from = machine.instructions;
  while (
    same &&
    !travel.cancelled &&
    write.by === 'unknown' &&
    write.since > past.earliest &&
    write.since < from
  ) {
    from = write.since;
    write = await past.visit(from, () => past.lastWrite(same, cpu.id));
  }
  return write;
}

export function serve(bench: Bench): PastService {
  return {
    views: {
      traps({ only, before = Number.POSITIVE_INFINITY }) {
        const { session, machine, symbols } = bench;
        const log = machine.probes.traps;
        const found =
          only === 'all' ? log.recent(before, TRAPS_A_PAGE + 1) : log.faults(before, TRAPS_A_PAGE + 1);
        const hasOlder = found.length > TRAPS_A_PAGE;
        // The oldest moment may be a part of a chain, so it is left whole to the next page.
        const traps = hasOlder ? found.filter(({ at }) => at > found[0].at) : found;
        return {
          traps: traps
            .map((trap, index) =>
              describe(symbols, trap, index - traps.findIndex(({ at }) => at === trap.at)),
            )
            .reverse(),
          hasOlder,
          now: session.inPast ? machine.instructions : undefined,
          cpus: machine.cpus.length,
        };
      },
    },
    commands: {
      lastWrite: ({ what, cpu }) =>
        withScene(bench, async (scene, travel) => {
          const { lastWrittenBy } = await import('../../diagnose/writers.ts');
          const write = await searchAllThePast(scene, travel, what, bench.cpu(cpu));
          const when =
            'site' in write ? ` That was instruction ${write.site.at.toLocaleString('en-US')}.` : '';
          const writer = await lastWrittenBy(scene, write);
          return { at: scene.machine.instructions, words: words`${writer}${when}` };
        }),
      explain: (trap) =>
        withScene(bench, async (scene) =>
          (await import('../../diagnose/faults/index.ts')).explainTrap(scene, trap),
        ),
    },
  };
}

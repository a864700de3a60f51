/** The trap log, and the questions that are answered by replaying the past. */
import type { MemoryRange, RegisterName, Trap } from '../../cpu/probes/probe.ts';
import { type Finding, type Words, words } from '../../diagnose/finding.ts';
import { exceptionName, hex, lastWritten, place, vectorName } from '../../diagnose/phrases.ts';
import type { Symbols } from '../../inspect/symbols/symbols.ts';
import type { Bench } from '../bench.ts';

export type Written = MemoryRange | { readonly register: RegisterName };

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

export type PastService = {
  views: {
    traps(request: { only: 'all' | 'faults'; before: number | undefined }): TrapsView;
  };
  commands: {
    lastWrite(request: { what: Written; cpu: number }): Promise<Words>;
    explain(trap: Trap): Promise<Finding>;
  };
};

const TRAPS_A_PAGE = 50;

function meaningOf({ source, vector, faultAddress }: Trap): string {
  if (source === 'interrupt') return 'interrupt';
  if (source === 'software') return 'int instruction';
  return faultAddress === undefined ? (exceptionName(vector) ?? '') : `on ${hex(faultAddress)}`;
}

function describe(symbols: Symbols, trap: Trap, link: number): LoggedTrap {
  const { at, source, vector, errorCode, address } = trap;
  const isException = source !== 'interrupt' && source !== 'software';
  return {
    key: `${at} ${link}`,
    trap,
    name: isException ? vectorName(vector, errorCode) : hex(vector),
    meaning: meaningOf(trap),
    where: place(symbols, address).text,
  };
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
      async lastWrite({ what, cpu }) {
        const { session, symbols } = bench;
        const write = await session.exclusively(() => session.past.lastWrite(what, bench.cpu(cpu).id));
        const when = 'site' in write ? ` That was instruction ${write.site.at.toLocaleString('en-US')}.` : '';
        return words`${lastWritten(symbols, write)}${when}`;
      },
      async explain(trap) {
        const { session, machine, symbols } = bench;
        const { explainTrap } = await import('../../diagnose/faults/index.ts');
        return session.exclusively(() => explainTrap({ machine, symbols, past: session.past }, trap));
      },
    },
  };
}

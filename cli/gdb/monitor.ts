/** What `monitor` offers in gdb: Longmode's own knowledge of the machine, as text. */
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import { pageEntry } from '../../emulator-worker/arch/page-entry.ts';
import { entryName } from '../../emulator-worker/arch/page-table.ts';
import { type Finding, textOf } from '../../emulator-worker/diagnose/finding.ts';
import { SUSPICION_KINDS } from '../../emulator-worker/diagnose/suspicions/kinds.ts';
import { explainWalk } from '../../emulator-worker/inspect/explain-walk.ts';
import type { Symbols } from '../../emulator-worker/inspect/symbols/symbols.ts';
import { type WalkStep, walk } from '../../emulator-worker/inspect/walk.ts';
import { addressesOf, BadBreakpoint } from '../../emulator-worker/session/debugger/triggers.ts';
import { Investigator } from '../../emulator-worker/session/investigator.ts';
import type { Session } from '../../emulator-worker/session/session.ts';

const HELP = [
  'monitor walk ADDRESS [read|write|fetch] [user|kernel]',
  '                   follow the page tables, and say whether the access is allowed',
  'monitor fault      explain the last fault',
  'monitor why        explain why the guest hangs or has stopped',
  "monitor flush-tlb  empty this processor's TLB, after a change to the page tables",
  'monitor help       show this list',
];

const ACCESS_KINDS = ['read', 'write', 'fetch'] as const;
const RINGS = ['user', 'kernel'];
const { present, writable, user, accessed, dirty, global, noExecute } = pageEntry;

function describeStep(step: WalkStep): string {
  const { entry, level, table } = step;
  const shown = [
    present,
    writable,
    user,
    accessed,
    dirty,
    ...(level > 1 ? [pageEntry.pageSize] : []),
    global,
    noExecute,
  ];
  const flags =
    entry & present.mask ? shown.filter(({ mask }) => entry & mask).map(({ label }) => label) : [];
  const value = `0x${entry.toString(16).padStart(16, '0')}`;
  return [entryName(step).padEnd(9), 'of the table at', hex(table), 'is', value, ...flags].join(' ');
}

const linesOf = (findings: readonly Finding[]): string[] =>
  findings.flatMap(({ paragraphs }) => paragraphs.map(textOf));

export class Monitor {
  private readonly session: Session;
  private readonly symbols: () => Promise<Symbols>;
  private readonly investigator: Investigator;

  constructor(session: Session, symbols: () => Promise<Symbols>) {
    this.session = session;
    this.symbols = symbols;
    // Suspicions are reported by whoever runs the guest.
    this.investigator = new Investigator(session, { symbols, ignore: SUSPICION_KINDS });
  }

  /** Gives the lines of the answer. */
  async run(line: string, cpu: number): Promise<string[]> {
    const [command, ...words] = line.trim().split(/\s+/);
    switch (command) {
      case 'walk':
        return this.walk(words, cpu);
      case 'fault':
        return this.fault();
      case 'why':
        return linesOf(await this.investigator.explain('asked'));
      case 'flush-tlb':
        this.session.send({ kind: 'flush-tlb', cpu });
        return [];
      case '':
      case 'help':
        return HELP;
      default:
        return [`There is no monitor command "${command}". Try "monitor help".`];
    }
  }

  async fault(): Promise<string[]> {
    const { investigator, session } = this;
    if (session.ending?.reason === 'triple-fault') return linesOf(await investigator.explain('triple-fault'));
    const [trap] = session.machine.probes.traps.faults(session.machine.instructions, 1);
    return trap ? linesOf([await investigator.explainTrap(trap)]) : ['The guest has not faulted so far.'];
  }

  private async walk([location = '', ...words]: string[], index: number): Promise<string[]> {
    const known = [...ACCESS_KINDS, ...RINGS];
    if (!location || words.some((word) => !known.includes(word))) return [`Usage: ${HELP[0]}`];
    const symbols = await this.symbols();
    return this.session.exclusively(() => {
      const { physical, cpus } = this.session.machine;
      const kind = ACCESS_KINDS.find((name) => words.includes(name)) ?? 'read';
      const fromUser = words.includes('user') || (cpus[index].cpl === 3 && !words.includes('kernel'));
      try {
        const [address] = addressesOf(location, symbols);
        const walked = walk(physical, cpus[index], address, { kind, user: fromUser });
        const heading = cpus.length > 1 ? [`On CPU ${index}:`] : [];
        return [...heading, ...walked.steps.map(describeStep), explainWalk(walked)];
      } catch (error) {
        if (error instanceof BadBreakpoint) return [error.message];
        throw error;
      }
    });
  }
}

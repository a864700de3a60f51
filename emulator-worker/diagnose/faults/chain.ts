/** Explains one moment of the trap log: the first cause, and then each handler that could not be entered. */
import { VECTOR } from '../../arch/registers.ts';
import type { Fault } from '../../cpu/fault.ts';
import type { Site, Trap } from '../../cpu/probes/probe.ts';
import { loadDisassembler } from '../../inspect/code/disassembler.ts';
import { type Words, words } from '../finding.ts';
import { exceptionName, FIRST_FREE_VECTOR, gate, hex, moment, sentences, vectorName } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { explainIrqOnException, interruptSource } from '../suspicions/irq-on-exception-words.ts';
import { type Explanation, explainFailure } from './causes/index.ts';
import { ranIntoFiller } from './causes/stray-code.ts';
import { stackWithoutRam } from './causes/task-state.ts';
import { type Failure, faultAddress, isFetch, type Moment } from './failure.ts';
import { gateFor } from './frame.ts';
import { blameGate } from './rules/gates.ts';
import { stepOf, trailTo } from './step.ts';

/** All that happened at one moment. */
export interface Chain {
  /** Its first link. */
  readonly trap: Trap;
  readonly faults: readonly Fault[];
}

export interface Account {
  /** Undefined if no check failed, and nothing else is amiss. */
  readonly id: string | undefined;
  /** "a page fault in user mode at 0x8000000000 (instruction fetch)". */
  readonly event: Words;
  readonly paragraphs: readonly Words[];
}

const GATE_IST_BYTE = 4;
const MODES = { real: ' in real mode', 'virtual-8086': ' in virtual-8086 mode' } as const;

export async function chainAt({ past }: Scene, { at }: Pick<Site, 'at'>): Promise<Chain | undefined> {
  if (at < past.earliest) return undefined;
  const hit = (await past.observe(at, at + 1, [{ kind: 'trap' }])).find(({ kind }) => kind === 'trap');
  return hit?.kind === 'trap' ? { trap: hit.site, faults: hit.faults } : undefined;
}

/** "#PF(0x2), then #DF". */
export function links({ trap, faults }: Chain): string {
  const first = trap.source === 'fault' ? [] : [`interrupt ${hex(trap.vector)}`];
  return [...first, ...faults.map(({ vector, errorCode }) => vectorName(vector, errorCode))].join(', then ');
}

export function withArticle(vector: number): string {
  const name = exceptionName(vector) ?? 'exception';
  return `${/^[aeiox]/.test(name) ? 'an' : 'a'} ${name}`;
}

async function eventOf(now: Moment, first: Fault | undefined): Promise<Words> {
  const { machine, cpu, trap, step } = now;
  const ring = step.cpl === 3 ? ' in user mode' : '';
  const mode = step.mode === 'real' || step.mode === 'virtual-8086' ? MODES[step.mode] : ring;
  const where = words`${mode}${machine.cpus.length > 1 ? ` on CPU ${cpu.id}` : ''} at ${moment(now.symbols, trap)}`;
  const text = (await loadDisassembler()).instructionAt(cpu, step.address)?.text.replace(/\s+/g, ' ');
  if (trap.source === 'software') return words`\`${text ?? 'int'}\`${where}`;
  if (trap.source === 'interrupt') {
    const source = interruptSource(machine, cpu.id, trap.vector);
    return words`interrupt ${hex(trap.vector)}${source ? words`, likely ${source},` : ''}${where}`;
  }
  if (trap.source !== 'fault' || !first) return words`${withArticle(trap.vector)}${where}`;
  const address = faultAddress({ fault: first });
  const access = 'access' in first.evidence && first.evidence.access === 'write' ? 'writing to' : 'reading';
  const details = isFetch({ fault: first })
    ? ['instruction fetch']
    : [
        step.code && text ? `\`${text}\`` : [],
        address === undefined ? [] : `${access} ${hex(address)}`,
      ].flat();
  const detail = details.length > 0 ? ` (${details.join(', ')})` : '';
  return words`${withArticle(trap.vector)}, ${vectorName(trap.vector, trap.errorCode)},${where}${detail}`;
}

/** The faults that arose on the way to a handler. Those that differ only in the gate are one. */
function deliveryFailures(now: Moment, { trap, faults }: Chain): Failure[] {
  const failures: Failure[] = [];
  for (const [index, fault] of faults.entries()) {
    const vector = index === 0 ? trap.vector : faults[index - 1].vector;
    if (fault.evidence.rule === 'double-fault' || (index === 0 && trap.source === 'fault')) continue;
    const last = failures.at(-1);
    const alike = last && 'vector' in fault.evidence && sameRefusal(last.fault, fault);
    if (alike) failures[failures.length - 1] = { ...last, delivering: [...last.delivering, vector] };
    else failures.push({ ...now, fault, delivering: [vector] });
  }
  return failures;
}

function sameRefusal({ evidence: one }: Fault, { evidence: other }: Fault): boolean {
  const attributes = (evidence: Fault['evidence']): number =>
    'gate' in evidence ? evidence.gate.segment.attributes : 0;
  return one.rule === other.rule && attributes(one) === attributes(other);
}

/** A double fault's handler is the last resort, and is of no use on a stack that has just failed. */
async function sharedStack(failure: Failure): Promise<Words | undefined> {
  const { cpu, fault, delivering } = failure;
  const pushing =
    fault.vector === VECTOR.SS || ('access' in fault.evidence && fault.evidence.access === 'write');
  if (!pushing || !delivering.includes(VECTOR.DF) || gateFor(cpu, VECTOR.DF)?.ist !== 0) return undefined;
  const link = gate(VECTOR.DF, 'The #DF gate');
  const { said } = await blameGate(failure, VECTOR.DF, GATE_IST_BYTE);
  return cpu.longModeActive
    ? words`${link} has no IST stack, so the double fault met the same stack. ${said} Put a stack in the TSS's IST1 and 1 in that gate's IST field, so that its handler can report this.`
    : words`${link} is not a task gate, so the double fault met the same stack. Make it one, with a TSS and a stack of its own, so that its handler can report this.`;
}

async function beginning(
  now: Moment,
  chain: Chain,
  failures: readonly Failure[],
): Promise<Explanation | undefined> {
  const { trap, faults } = chain;
  const lost = trap.source !== 'fault' && faults.length === 0 ? await stackWithoutRam(now) : undefined;
  if (lost) return { id: lost.id, paragraphs: [sentences(lost.why, lost.fix)] };
  if (trap.source === 'fault') {
    const [fault] = faults;
    // The check that `int` fails is one on the way to a handler, once it has been fetched.
    const raises = now.step.code?.mnemonic.startsWith('int') && !isFetch({ fault });
    return explainFailure({ ...now, fault, delivering: raises ? [softwareVector(now)] : [] });
  }
  if (trap.source === 'interrupt' && trap.vector < FIRST_FREE_VECTOR && now.step.mode !== 'real') {
    const { id, paragraphs } = await explainIrqOnException(now, trap.cpu, trap.vector);
    return { id, paragraphs: [sentences(...paragraphs)] };
  }
  const stray = failures.length > 0 ? await ranIntoFiller({ ...failures[0], delivering: [] }) : undefined;
  return stray?.id !== undefined
    ? { id: stray.id, paragraphs: [sentences(stray.why, stray.fix)] }
    : undefined;
}

function softwareVector({ step: { code } }: Moment): number {
  const operand = code?.operands.at(0);
  if (operand?.kind === 'immediate') return Number(operand.value) & 0xff;
  return { int1: VECTOR.DB, into: VECTOR.OF }[code?.mnemonic ?? ''] ?? VECTOR.BP;
}

/** A sentence as the rest of another. */
function continuing([first, ...rest]: Words): Words {
  const lower = (text: string): string => text.replace(/^[A-Z](?=[a-z])/, (letter) => letter.toLowerCase());
  return [typeof first === 'string' ? lower(first) : first, ...rest];
}

export function accountOf(scene: Scene, chain: Chain): Promise<Account> {
  const { machine, past } = scene;
  const { trap, faults } = chain;
  return past.visit(trap.at, async () => {
    const step = stepOf(machine, trap.cpu);
    const trail = faults.length > 0 ? await trailTo(scene, trap) : [];
    const now: Moment = { ...scene, cpu: machine.cpus[trap.cpu], trap, step, trail };
    const failures = deliveryFailures(now, chain);
    const first = await beginning(now, chain, failures);
    const ids = first ? [first.id] : [];
    const obstacles: Words[] = [];
    for (const failure of failures) {
      const { id, paragraphs } = await explainFailure(failure);
      if (!ids.includes(id)) obstacles.push(sentences(...paragraphs));
      else if (obstacles.length === 0)
        obstacles.push(words`Entering the handler failed for the same reason.`);
      ids.push(id);
      obstacles.push((await sharedStack(failure)) ?? []);
    }
    const subject = trap.source === 'fault' ? 'fault' : 'interrupt';
    const unhandled =
      failures.length > 0
        ? [words`The ${subject} could not be handled: ${continuing(sentences(...obstacles))}`]
        : [];
    return {
      id: ids.at(0),
      event: await eventOf(now, faults.at(0)),
      paragraphs: [...(first?.paragraphs ?? []), ...unhandled],
    };
  });
}

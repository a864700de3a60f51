/** The steps that run the guest until something happens. */
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import { type Fault, PageFault } from '../../emulator-worker/cpu/fault.ts';
import { unsignedOf } from '../../emulator-worker/cpu/mmu/linear.ts';
import type { Hit, Probe, Trap, TrapSource } from '../../emulator-worker/cpu/probes/probe.ts';
import { screenText } from '../../emulator-worker/devices/vga/screen.ts';
import { textOf } from '../../emulator-worker/diagnose/finding.ts';
import { count, place, vectorName } from '../../emulator-worker/diagnose/phrases.ts';
import { CHANNELS, type Channel } from '../../emulator-worker/machine/board.ts';
import { exitStatusOf } from '../exit-status.ts';
import { describeEnding } from './ending.ts';
import type { StepOf } from './schema.ts';
import { soughtBy } from './sought.ts';
import type { Trial } from './trial.ts';
import { expected, quote } from './unmet.ts';
import { addressesOf, conditionOf, describeValue, type Scope } from './values.ts';

const NANOSECONDS_A_MILLISECOND = 1e6;
/** No more faults than this come of one instruction. */
const LONGEST_CHAIN = 8;

const CHANNEL_NAMES: Record<Channel, string> = {
  com1: 'the serial port',
  com2: 'COM2',
  console: 'the virtio console',
  debug: 'port 0xe9',
  parallel: 'the parallel port',
};

/** A guest that ends sooner is left for the next steps to judge. */
export async function letTimePass(trial: Trial, { milliseconds }: StepOf<'run'>): Promise<void> {
  const { clock } = trial.machine;
  const end = clock.now + milliseconds * NANOSECONDS_A_MILLISECOND;
  const passed = await trial.runUntil(
    () => clock.now >= end,
    () => end - clock.now,
  );
  if (!passed && !trial.session.ending) throw expected(`${milliseconds} ms to pass`, `${trial.obstacle}`);
}

export async function awaitOutput(trial: Trial, step: StepOf<'output'>): Promise<void> {
  const { on = 'serial' } = step;
  const channel = on === 'serial' ? 'com1' : on;
  const { printed, machine } = trial;
  const sought = soughtBy(step);
  const search = sought.start();
  const stream = printed.on(channel);
  let rest = search.feed(stream.unread);
  stream.listener = (piece) => {
    rest = rest === undefined ? search.feed(piece) : rest + piece;
    if (rest !== undefined) machine.returnSoon();
  };
  const found = (await trial.runUntil(() => rest !== undefined)) || (trial.session.ending && search.finish());
  stream.listener = undefined;
  if (found) {
    stream.unread = rest ?? '';
    return;
  }
  const other = CHANNELS.find((each) => sought.start().feed(printed.on(each).unread) !== undefined);
  const seen = other
    ? `it came on ${CHANNEL_NAMES[other]}`
    : `${stream.unread ? quote(stream.unread) : 'nothing'} came`;
  throw expected(`${sought.description} on ${CHANNEL_NAMES[channel]}`, `${seen}, and ${trial.obstacle}`);
}

export async function awaitScreen(trial: Trial, step: StepOf<'screen'>): Promise<void> {
  const sought = soughtBy(step);
  let shown: string | undefined;
  const shows = (): boolean => {
    const before = shown;
    shown = screenText(trial.machine.board.vga);
    return shown !== undefined && shown !== before && sought.start().feed(shown) !== undefined;
  };
  if (await trial.runUntil(shows)) return;
  const text = shown?.trim();
  const seen = text === undefined ? 'is in a graphics mode' : text ? `shows ${quote(text)}` : 'is blank';
  throw expected(`${sought.description} on the screen`, `it ${seen}, and ${trial.obstacle}`);
}

interface Awaited {
  readonly what: string;
  readonly probes: readonly Probe[];
  readonly times: number | undefined;
  accepts(hit: Hit): boolean;
  /** The nearest thing that did happen. */
  instead?(): string | undefined;
}

async function awaitHits(
  trial: Trial,
  { what, probes, times = 1, accepts, instead }: Awaited,
): Promise<void> {
  let hits = 0;
  const removers = probes.map((probe) =>
    trial.machine.probes.add(probe, (hit) => accepts(hit) && ++hits >= times),
  );
  const happened = await trial
    .runUntil(() => hits >= times)
    .finally(() => {
      for (const remove of removers) remove();
    });
  if (happened) return;
  const seen = hits > 0 ? `that happened only ${count(hits, 'time')}` : instead?.();
  throw expected(
    times > 1 ? `${what} ${count(times, 'time')}` : what,
    seen ? `${seen}, and ${trial.obstacle}` : `${trial.obstacle} first`,
  );
}

export function awaitCode(
  trial: Trial,
  scope: Scope,
  { address, ring, times }: StepOf<'reach'>,
): Promise<void> {
  let otherRing: number | undefined;
  return awaitHits(trial, {
    what: `${describeValue(scope, address)} to run${ring === undefined ? '' : ` in ring ${ring}`}`,
    probes: addressesOf(scope, address).map((address) => ({ kind: 'code', address })),
    times,
    accepts({ site }) {
      otherRing = site.cpl;
      return ring === undefined || site.cpl === ring;
    },
    instead: () => (otherRing === undefined ? undefined : `it ran in ring ${otherRing}`),
  });
}

export function awaitRing(trial: Trial, { ring, times }: StepOf<'ring'>): Promise<void> {
  return awaitHits(trial, {
    what: `the processor to enter ring ${ring}`,
    probes: [{ kind: 'ring' }],
    times,
    accepts: (hit) => hit.kind === 'ring' && hit.to === ring,
  });
}

const SOURCE_NAMES: Record<TrapSource, string> = {
  fault: 'as an exception',
  software: 'from an int instruction',
  interrupt: 'from a device',
  nmi: 'as an NMI',
  debug: 'as a debug trap',
};
const TRAP_FIELDS = {
  errorCode: 'error code',
  faultAddress: 'fault address',
  address: "instruction's address",
} as const;

/** Each link of a chain, such as the #PF and the #DF of a stack overflow. */
function linksOf(first: Trap, faults: readonly Fault[]): Trap[] {
  const links = faults.map((fault): Trap => {
    const faultAddress = fault instanceof PageFault ? unsignedOf(fault.address) : undefined;
    return { ...first, source: 'fault', vector: fault.vector, errorCode: fault.errorCode, faultAddress };
  });
  return first.source === 'fault' ? links : [first, ...links];
}

function describeTrap(
  { symbols }: Scope,
  { vector, errorCode, source, faultAddress, cpl, address }: Trap,
): string {
  const name =
    source === 'fault' ? vectorName(vector, errorCode) : `vector ${vector} ${SOURCE_NAMES[source]}`;
  const on = faultAddress === undefined ? '' : ` on ${hex(faultAddress)}`;
  return `${name}${on} in ring ${cpl} at ${place(symbols, address).text}`;
}

export function awaitTrap(trial: Trial, scope: Scope, step: StepOf<'trap'>): Promise<void> {
  const { vector, source, ring, times } = step;
  const conditions = (['errorCode', 'faultAddress', 'address'] as const).flatMap((field) => {
    const match = step[field];
    return match === undefined ? [] : [{ field, ...conditionOf(scope, match) }];
  });
  const fits = (trap: Trap): boolean =>
    trap.vector === vector &&
    trap.source === (source ?? trap.source) &&
    trap.cpl === (ring ?? trap.cpl) &&
    conditions.every(({ field, holds }) => trap[field] !== undefined && holds(BigInt(trap[field])));
  const details = conditions.map(({ field, description }) => `its ${TRAP_FIELDS[field]} to ${description}`);
  const name = source === 'interrupt' ? `vector ${vector}` : vectorName(vector);
  const { probes, instructions: since } = trial.machine;
  let nearest: Trap | undefined;
  return awaitHits(trial, {
    what: [
      [name, source && SOURCE_NAMES[source], ring !== undefined && `in ring ${ring}`]
        .filter(Boolean)
        .join(' '),
      ...details,
    ].join(' and '),
    probes: [{ kind: 'trap', vector }],
    times,
    accepts(hit) {
      const links = hit.kind === 'trap' ? linksOf(hit.site, hit.faults) : [];
      nearest = links.find((link) => link.vector === vector);
      return links.some(fits);
    },
    instead() {
      const recent = probes.traps.faults(Number.MAX_SAFE_INTEGER, LONGEST_CHAIN);
      const other = nearest ?? recent.find(({ at }) => at >= since && at === recent.at(-1)?.at);
      return other && `there was ${describeTrap(scope, other)}`;
    },
  });
}

export async function awaitExit(trial: Trial, { status }: StepOf<'exit'>): Promise<void> {
  await trial.runUntil(() => false);
  const { ending } = trial.session;
  const what = status === undefined ? 'the guest to end' : `exit status ${status}`;
  if (!ending) throw expected(what, `${trial.obstacle}`);
  const seen = exitStatusOf(ending);
  if (status !== undefined && seen !== status)
    throw expected(what, `it is ${seen}: ${describeEnding(ending)}`);
}

export async function expectNoFindings(trial: Trial): Promise<void> {
  await trial.runUntil(() => false);
  const { ending } = trial.session;
  if (ending?.reason === 'not-implemented') throw expected('no findings', describeEnding(ending));
  const findings = await trial.findings();
  if (findings.length === 0) return;
  const heading = textOf(findings[0].paragraphs[0]).replace(/\.$/, '');
  throw expected(
    'no findings',
    `${findings.length > 1 ? `there are ${findings.length}. The first` : 'there is one'}: ${heading}`,
  );
}

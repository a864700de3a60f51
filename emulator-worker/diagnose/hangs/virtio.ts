/** A virtio request that the device never starts, or whose answer the driver never takes. */
import type { MemoryRange } from '../../cpu/probes/probe.ts';
import { QUEUE, VirtioConsole } from '../../devices/virtio/console.ts';
import { STATUS } from '../../devices/virtio/device.ts';
import { RING, USED_ENTRY, type Virtqueue } from '../../devices/virtio/queue.ts';
import { RULES } from '../../devices/virtio/violations.ts';
import { inspectChain } from '../../inspect/devices/requests.ts';
import { isLaidOut, type VirtioUnit, virtioUnits } from '../../inspect/devices/virtio-units.ts';
import { type Finding, type Link, type Words, words } from '../finding.ts';
import { count, hex, sentences } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { describeBreach } from '../suspicions/virtio-breaches.ts';
import { codeOf } from '../writers.ts';
import { codeOfMark, markOf, queueLink, whoSet } from './blame.ts';
import { explainBlocker } from './blockers.ts';
import { polledQueue } from './polled-devices.ts';
import { hasLasted, type Situation } from './situation.ts';
import type { Stuck } from './stuck.ts';
import { describeWaits } from './where.ts';

interface Account {
  readonly id: string;
  readonly heading: Words;
  readonly rest: readonly Words[];
}

interface Subject {
  readonly situation: Situation;
  readonly scene: Scene;
  readonly unit: VirtioUnit;
  readonly queue: Virtqueue;
  readonly name: Link;
}

/** How far after a completion it is checked that the driver never looked. */
const LONGEST_LOOK = 20_000_000;

function indexOf(ring: bigint): MemoryRange {
  return { space: 'physical', address: ring + BigInt(RING.index), length: 2 };
}

function notifyAdvice({ unit, queue }: Subject): string {
  const register =
    unit.transport === 'mmio' ? 'QueueNotify (offset 0x50)' : "the queue's notification address";
  return `write the queue's number, ${queue.index}, to ${register}`;
}

async function neverStarted(subject: Subject): Promise<Account | undefined> {
  const { situation, scene, unit, queue, name } = subject;
  const { machine, past } = scene;
  const { state, violations } = unit.device;
  const write = await past.lastWrite(indexOf(queue.state.available), 0);
  const madeAt = write.by === 'instruction' ? write.site.at : undefined;
  if (!hasLasted(situation, madeAt === undefined ? 0 : await past.visit(madeAt, () => machine.clock.now)))
    return undefined;
  const made =
    write.by === 'instruction' && words`It was made available by ${await codeOf(scene, write.site)}.`;
  const account = (id: string, cause: string, why: Words, advice: string): Account => ({
    id,
    heading: words`A request in ${name} is never carried out: ${cause}.`,
    rest: [sentences(made, why), [advice]],
  });
  const status = await whoSet(scene, [unit.key, 'status'], `The status, ${hex(state.status)},`);
  const fatal = violations.findLast((each) => each.fatal);
  if (state.status & STATUS.needsReset && fatal) {
    const [what, advice] = describeBreach(fatal);
    const why = sentences(
      `The driver broke a rule of virtio 1.2, section ${fatal.section}.`,
      RULES[fatal.rule].text,
      what,
    );
    return account('virtio-stopped', 'the device has stopped, and set DEVICE_NEEDS_RESET', why, advice);
  }
  if (!(state.status & STATUS.driverOk) || state.status & STATUS.failed) {
    const cause =
      state.status & STATUS.failed
        ? 'the driver has set FAILED'
        : 'it was made before DRIVER_OK, which is still not set';
    const why = sentences(
      'A device takes no buffer until the driver says that it is ready (virtio 1.2, 2.1.2).',
      status,
    );
    return account(
      'virtio-before-driver-ok',
      cause,
      why,
      'Write 0xf to the status (DRIVER_OK is 4) once the queues are set up, and only then notify.',
    );
  }
  if (!queue.state.ready) {
    const register = unit.transport === 'mmio' ? 'QueueReady (offset 0x44)' : 'queue_enable';
    return account(
      'virtio-queue-not-ready',
      'the queue was never made ready',
      [],
      `Select queue ${queue.index} and write 1 to ${register}, after its size and addresses.`,
    );
  }
  if (!unit.device.mayAccessMemory()) {
    return account(
      'virtio-stopped',
      'the device may not reach memory',
      words`Bus Master is clear in its PCI command register.`,
      'Set bit 2 of that register, and notify again.',
    );
  }
  const notified = markOf(scene, [unit.key, queue.events.notify]);
  const started = markOf(scene, [unit.key, 'status']);
  if (
    notified &&
    madeAt !== undefined &&
    notified.instructions > madeAt &&
    started &&
    notified.instructions < started.instructions
  ) {
    const why = sentences(
      words`The notification came from ${await codeOfMark(scene, notified)}, and the device ignored it (virtio 1.2, 3.1.1).`,
      status,
    );
    return account(
      'virtio-before-driver-ok',
      'it was notified before DRIVER_OK',
      why,
      'Set DRIVER_OK first, and notify afterwards.',
    );
  }
  const other = unit.device.queues.find(
    (each) => (markOf(scene, [unit.key, each.events.notify])?.instructions ?? 0) > (madeAt ?? 0),
  );
  const absent = violations.findLast(({ rule }) => rule === 'queue-absent')?.values.queue;
  const instead = other && other !== queue ? other.index : absent;
  const why = sentences(
    'A device looks at the available ring only when it is told to (virtio 1.2, 2.7.13).',
    instead !== undefined && `The driver notified queue ${instead} instead.`,
    notified &&
      words`The last notification of this queue came earlier, from ${await codeOfMark(scene, notified)}.`,
  );
  return account(
    'virtio-not-notified',
    'the device was never notified of it',
    why,
    `After raising the available index, ${notifyAdvice(subject)}.`,
  );
}

/** The driver watches the used ring, and the device has nothing left to do. */
async function nothingAvailable(subject: Subject, stuck: readonly Stuck[]): Promise<Account> {
  const { scene, unit, queue, name } = subject;
  const notified = markOf(scene, [unit.key, queue.events.notify]);
  const used = markOf(scene, [unit.key, queue.events.use]);
  const { next, available } = queue.state;
  const heading = words`The driver waits for an answer in ${name}, but the device has no request to answer.`;
  const indices = `The available and used indices are both ${next}.`;
  if (used && used.instructions >= (notified?.instructions ?? 0)) {
    const why = `${indices} The last request is done, and the loop does not see that.`;
    const advice =
      'Compare the used index with the last one seen, as 16 bits: the indices wrap at 65,536, not at the size of the queue.';
    return { id: 'virtio-not-collected', heading, rest: [[why], [advice]] };
  }
  const why = sentences(
    indices,
    notified && words`The notification from ${await codeOfMark(scene, notified)}, found nothing new.`,
  );
  const { address } = indexOf(available);
  const advice = stuck.some(({ watched }) => watched?.target === Number(address))
    ? "The loop reads the ring that the device was given as the available one, so the two rings' addresses are likely swapped. The driver area is the available ring, and the device area the used ring."
    : `Put the head of the chain in the available ring, then add 1 to its index (at physical address ${hex(address)}), then ${notifyAdvice(subject)}.`;
  return { id: 'virtio-nothing-available', heading, rest: [why, [advice]] };
}

/** Some drivers watch a request's status byte and not the used ring. */
function statusOfLast({ device: virtio }: VirtioUnit, queue: Virtqueue): MemoryRange[] {
  const { next, size, used } = queue.state;
  const entry = Number(used) + RING.entries + ((next + size - 1) % size) * USED_ENTRY.bytes;
  const last = inspectChain(
    virtio,
    queue,
    virtio.ram.view.getUint32(entry + USED_ENTRY.id, true),
  ).descriptors.at(-1);
  return last
    ? [{ space: 'physical', address: last.address + BigInt(Math.max(0, last.length - 1)), length: 1 }]
    : [];
}

async function neverCollected({
  situation,
  scene,
  unit,
  queue,
  name,
}: Subject): Promise<Account | undefined> {
  const { machine, past } = scene;
  const used = markOf(scene, [unit.key, queue.events.use]);
  if (!used || used.instructions < past.earliest || !hasLasted(situation, used.time)) return undefined;
  const to = Math.min(machine.instructions, used.instructions + LONGEST_LOOK);
  const probes = [indexOf(queue.state.used), ...statusOfLast(unit, queue)].map(
    (range) => ({ kind: 'memory', on: 'read', ...range }) as const,
  );
  // Most drivers look at once, and then keep looking: a short search first spares a long one.
  for (const end of [Math.min(to, used.instructions + LONGEST_LOOK / 1000), to]) {
    const hits = await past.observe(used.instructions, end, probes);
    if (hits.some((hit) => hit.kind === 'memory' && hit.by === 'instruction')) return undefined;
  }
  const route = situation.routes.find(({ source }) => source.name === unit.name);
  const heading = words`A request in ${name} is done, but the driver never collected it.`;
  const unread = `The device has used ${count(used.count, 'chain')}, and nothing has read the used index since the last.`;
  if (!route?.blocker || route.blocker.is === 'interrupts-off' || markOf(scene, route.taken)) {
    const advice =
      'Read the used ring in the handler or in the loop that waits. Declare it volatile, or the compiler reads it only once.';
    return { id: 'virtio-not-collected', heading, rest: [[unread], [advice]] };
  }
  const { heading: blocked, detail, advice } = await explainBlocker(scene, route, route.blocker);
  const why = sentences(unread, blocked, detail);
  return { id: 'virtio-not-collected', heading, rest: [why, advice] };
}

async function accountOf(subject: Subject, stuck: readonly Stuck[]): Promise<Account | undefined> {
  const { situation, scene, unit, queue } = subject;
  const { device: virtio } = unit;
  const receives = virtio instanceof VirtioConsole && queue.index === QUEUE.receive;
  // Buffers wait in a receive queue for as long as nobody types.
  if (queue.pending > 0) return receives && virtio.waitingInput === 0 ? undefined : neverStarted(subject);
  if (stuck.some(({ watched }) => watched && polledQueue(scene.machine, watched)?.queue === queue))
    return nothingAvailable(subject, stuck);
  // Nobody waits for an answer while the kernel waits for a lock or a register.
  const onWord = stuck.some(({ watched }) => watched?.kind === 'memory' && !watched.atomic);
  const onNothing =
    situation.listensTo.length === 0 &&
    (stuck.length > 0 ? stuck.some(({ watched }) => !watched) : situation.still);
  const blocker = situation.routes.find(({ source }) => source.name === unit.name)?.blocker;
  const cutOff = blocker !== undefined && blocker.is !== 'interrupts-off';
  if (receives || !(onWord || onNothing || cutOff)) return undefined;
  const [notified, used] = [queue.events.notify, queue.events.use].map((event) =>
    markOf(scene, [unit.key, event]),
  );
  if (notified && !used && (onWord || onNothing)) return nothingAvailable(subject, stuck);
  // Output needs no answer.
  return virtio instanceof VirtioConsole ? undefined : neverCollected(subject);
}

export async function explainVirtio(
  situation: Situation,
  stuck: readonly Stuck[],
): Promise<Pick<Finding, 'id' | 'paragraphs'>[]> {
  const { scene, waiting, waits } = situation;
  if (!waiting || waits.some(({ finished }) => finished)) return [];
  const found = [];
  for (const unit of virtioUnits(scene.machine).filter((each) => !each.device.working)) {
    for (const queue of unit.device.queues.filter(isLaidOut)) {
      const name = queueLink(unit, queue.index);
      const account = await accountOf({ situation, scene, unit, queue, name }, stuck);
      if (account)
        found.push({
          id: account.id,
          paragraphs: [account.heading, await describeWaits(situation), ...account.rest],
        });
    }
  }
  return found;
}

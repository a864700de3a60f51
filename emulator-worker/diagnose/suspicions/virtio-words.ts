/** Explains a broken rule of the virtio specification. */
import { DESCRIPTOR_BYTES } from '../../devices/virtio/descriptor-table.ts';
import { RULES, type Violation } from '../../devices/virtio/violations.ts';
import { type VirtioUnit, virtioUnits } from '../../inspect/devices/virtio-units.ts';
import { walk } from '../../inspect/walk.ts';
import { type Finding, type Words, words } from '../finding.ts';
import { codeOfMark, markOf, queueLink } from '../hangs/blame.ts';
import { datum, hex, sentences } from '../phrases.ts';
import type { Scene } from '../scene.ts';
import { codeOf } from '../writers.ts';
import { describeBreach, REGISTER_BREACHES } from './virtio-breaches.ts';

export interface Breach {
  readonly violation: Violation;
  /** Of the device among the machine's virtio devices. */
  readonly index: number;
  /** The moment just after the device noticed. */
  readonly at: number;
  readonly cpu: number;
}

/** The usual reason for an address outside RAM. */
function virtualAddressHint({ machine, symbols }: Scene, { violation, cpu }: Breach): Words | undefined {
  const { rule, values } = violation;
  const { address } = values;
  if (!rule.endsWith('outside-ram') || typeof address !== 'bigint') return undefined;
  const { physical } = walk(machine.physical, machine.cpus[cpu], address, { kind: 'read', user: false });
  if (physical === undefined || BigInt(physical) === address) return undefined;
  return words`It is likely a virtual address: ${datum(symbols, address)} is mapped to physical ${hex(physical)}.`;
}

/** A device reads a request some time after the driver wrote it. */
async function whoRequested(
  scene: Scene,
  unit: VirtioUnit,
  { violation: { values }, cpu }: Breach,
): Promise<Words> {
  const queue = unit.device.queues[Number(values.queue ?? 0)];
  if (values.table === 'queue') {
    const address = queue.state.descriptors + BigInt(Number(values.index) * DESCRIPTOR_BYTES);
    const write = await scene.past.lastWrite({ space: 'physical', address, length: DESCRIPTOR_BYTES }, cpu);
    if (write.by === 'instruction')
      return words`The descriptor was last written by ${await codeOf(scene, write.site)}.`;
  }
  const notified = markOf(scene, [unit.key, queue.events.notify]);
  return notified ? words`The request was submitted by ${await codeOfMark(scene, notified)}.` : [];
}

export function explainViolation(scene: Scene, breach: Breach): Promise<Finding> {
  const { violation, index, cpu } = breach;
  const { rule, section, fatal } = violation;
  return scene.past.visit(breach.at, async () => {
    const unit = virtioUnits(scene.machine)[index];
    const byAccess = rule in REGISTER_BREACHES;
    const at = byAccess ? breach.at - 1 : breach.at;
    const [what, advice] = describeBreach(violation);
    const who = byAccess
      ? words`The access was made by ${await codeOf(scene, { at, cpu })}.`
      : await whoRequested(scene, unit, breach);
    const stopped = fatal && 'The device has set DEVICE_NEEDS_RESET, and does no more until it is reset.';
    return {
      id: 'virtio-violation',
      kind: 'suspicion',
      at,
      cpu,
      paragraphs: [
        words`The driver of ${queueLink(unit)} broke a rule of virtio 1.2, section ${section}.`,
        sentences(RULES[rule].text, what, virtualAddressHint(scene, breach), stopped),
        sentences(who, advice),
      ],
    };
  });
}

/** A virtio device and its queues, as the driver has left them in memory. */
import { FEATURE, STATUS, type VirtioDevice } from '../../devices/virtio/device.ts';
import {
  AVAILABLE_ENTRY_BYTES,
  INDEX_MASK,
  RING,
  USED_ENTRY,
  type Virtqueue,
} from '../../devices/virtio/queue.ts';
import { RULES } from '../../devices/virtio/violations.ts';
import type { Machine } from '../../machine/machine.ts';
import { type ChainView, inspectChain, inspectCompletion } from './requests.ts';
import { isLaidOut, queueName, type VirtioUnit } from './virtio-units.ts';

/** One position of both rings. The device uses chains in order, so the two hold the same request. */
export interface SlotView {
  /** The free-running index that leads here. */
  readonly index: number;
  readonly slot: number;
  readonly state: 'used' | 'pending' | 'empty';
  readonly head: number;
  readonly usedId: number;
  readonly usedLength: number;
}

export interface RingsView {
  readonly availableIndex: number;
  readonly usedIndex: number;
  readonly pending: number;
  readonly wantsInterrupt: boolean;
  /** All of a small ring, and of a large one the part around its indices. */
  readonly slots: readonly SlotView[];
  /** The next few to be used and the last few that were, newest first. */
  readonly chains: readonly (ChainView & Pick<SlotView, 'index' | 'slot' | 'state'>)[];
}

export interface QueueView {
  readonly index: number;
  readonly name: string;
  readonly size: number;
  readonly ready: boolean;
  readonly addresses: { readonly descriptors: bigint; readonly available: bigint; readonly used: bigint };
  /** Undefined until the driver has placed the queue in RAM. */
  readonly rings: RingsView | undefined;
}

export interface VirtioView extends Pick<VirtioUnit, 'name' | 'transport' | 'place'> {
  readonly type: string;
  readonly status: readonly { readonly name: string; readonly set: boolean; readonly failure: boolean }[];
  readonly features: readonly string[];
  readonly interruptStatus: number;
  readonly violations: readonly { readonly section: string; readonly text: string }[];
  readonly queues: readonly QueueView[];
}

const SHOWN_SLOTS = 16;
const SHOWN_CHAINS = 8;
const FEATURE_BITS = 64;
const STEPS = {
  ACKNOWLEDGE: STATUS.acknowledge,
  DRIVER: STATUS.driver,
  FEATURES_OK: STATUS.featuresOk,
  DRIVER_OK: STATUS.driverOk,
};
const FAILURES = { DEVICE_NEEDS_RESET: STATUS.needsReset, FAILED: STATUS.failed };
/** Sections 6, 5.2.3 and 5.3.3. */
const FEATURE_NAMES: Readonly<Record<string, Readonly<Record<number, string>>>> = {
  any: {
    [FEATURE.indirect]: 'INDIRECT_DESC',
    [FEATURE.eventIndex]: 'EVENT_IDX',
    [FEATURE.version1]: 'VERSION_1',
    [FEATURE.notificationData]: 'NOTIFICATION_DATA',
    [FEATURE.ringReset]: 'RING_RESET',
  },
  block: { 2: 'SEG_MAX', 5: 'RO', 6: 'BLK_SIZE', 9: 'FLUSH', 13: 'DISCARD', 14: 'WRITE_ZEROES' },
  console: { 0: 'SIZE', 2: 'EMERG_WRITE' },
};

/** `hasUsed` tells an index that has wrapped from one that has not begun. */
function slotsOf({ ram }: VirtioDevice, queue: Virtqueue, hasUsed: boolean): SlotView[] {
  const { size, next, available, used } = queue.state;
  const pending = Math.min(queue.pending, size);
  const past = Math.min(size - pending, next === 0 && hasUsed ? size : next);
  const shown = Math.min(size, SHOWN_SLOTS);
  // Room for the next to be used, and for a little of what is to come.
  const back = Math.min(past, size > shown ? shown - Math.min(pending + 2, shown / 2) : size);
  return Array.from({ length: shown }, (_, n): SlotView => {
    const ahead = n - back;
    const index = (next + ahead) & INDEX_MASK;
    const slot = index % size;
    const entry = Number(used) + RING.entries + slot * USED_ENTRY.bytes;
    return {
      index,
      slot,
      state: ahead < 0 ? 'used' : ahead < pending ? 'pending' : 'empty',
      head: ram.view.getUint16(Number(available) + RING.entries + slot * AVAILABLE_ENTRY_BYTES, true),
      usedId: ram.view.getUint32(entry + USED_ENTRY.id, true),
      usedLength: ram.view.getUint32(entry + USED_ENTRY.length, true),
    };
  });
}

function chainsOf(device: VirtioDevice, queue: Virtqueue, slots: readonly SlotView[]): RingsView['chains'] {
  const pending = slots.filter(({ state }) => state === 'pending').slice(0, SHOWN_CHAINS / 2);
  const used = slots.filter(({ state }) => state === 'used');
  const chains = [...used, ...pending].slice(-SHOWN_CHAINS).flatMap(({ index, slot, state, head }) => {
    const completion = queue.completion(index);
    const chain =
      state === 'pending' ? inspectChain(device, queue, head) : completion && inspectCompletion(completion);
    return chain ? [{ ...chain, index, slot, state }] : [];
  });
  return chains.reverse();
}

function ringsOf({ board }: Machine, { device, key }: VirtioUnit, queue: Virtqueue): RingsView {
  const { size, next } = queue.state;
  const last = (event: string): number => board.interrupts.journal.last(key, event)?.time ?? -1;
  const slots = slotsOf(device, queue, last(queue.events.use) > last(queue.events.ready));
  return {
    availableIndex: (next + queue.pending) & INDEX_MASK,
    usedIndex: next,
    pending: queue.pending,
    wantsInterrupt: queue.wantsInterrupt,
    slots: size > slots.length ? slots : slots.toSorted((a, b) => a.slot - b.slot),
    chains: chainsOf(device, queue, slots),
  };
}

export function inspectVirtio(machine: Machine, unit: VirtioUnit): VirtioView {
  const { device, name, transport, place } = unit;
  const { status, interruptStatus } = device.state;
  const flags = (bits: Record<string, number>): VirtioView['status'] =>
    Object.entries(bits).map(([flag, bit]) => ({
      name: flag,
      set: (status & bit) !== 0,
      failure: bits === FAILURES,
    }));
  const names = { ...FEATURE_NAMES.any, ...FEATURE_NAMES[device.type.name] };
  const rules = [...new Set(device.violations.map(({ rule }) => rule))];
  return {
    name,
    type: device.type.name,
    transport,
    place,
    status: [...flags(STEPS), ...flags(FAILURES).filter(({ set }) => set)],
    features: Array.from({ length: FEATURE_BITS }, (_, bit) => bit)
      .filter((bit) => device.negotiated(bit))
      .map((bit) => names[bit]),
    interruptStatus,
    violations: rules.map((rule) => RULES[rule]),
    queues: device.queues.map((queue) => {
      const { size, ready, descriptors, available, used } = queue.state;
      return {
        index: queue.index,
        name: queueName(device, queue.index),
        size,
        ready,
        addresses: { descriptors, available, used },
        rings: isLaidOut(queue) ? ringsOf(machine, unit, queue) : undefined,
      };
    }),
  };
}

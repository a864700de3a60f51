/** What all virtio devices share, on any transport: status, features, queues and interrupts (virtio 1.2, 2). */
import * as v from 'valibot';
import type { Clock } from '../../bus/clock.ts';
import { type AccessSize, allOnes } from '../../bus/ports.ts';
import type { Ram } from '../../bus/ram.ts';
import type { Saved } from '../../bus/saved-state.ts';
import type { InterruptLine } from '../../bus/wires.ts';
import { byte, type Device, doubleword, listOf, upTo } from '../device.ts';
import type { Recorder } from '../journal.ts';
import { type Area, type QueueOwner, queueState, Virtqueue } from './queue.ts';
import {
  type Evidence,
  ProtocolError,
  RULES,
  type Rule,
  savedViolations,
  type Violation,
  withViolation,
} from './violations.ts';

/** 2.1 */
export const STATUS = {
  acknowledge: 1,
  driver: 2,
  driverOk: 4,
  featuresOk: 8,
  needsReset: 64,
  failed: 128,
} as const;
/** 3.1.1 */
const STATUS_ORDER = [STATUS.acknowledge, STATUS.driver, STATUS.featuresOk, STATUS.driverOk];
const STATUS_MASK = 0xff;

/** The feature bits that belong to no type of device (6). */
export const FEATURE = {
  indirect: 28,
  eventIndex: 29,
  version1: 32,
  notificationData: 38,
  ringReset: 40,
} as const;
/** Features travel in 32-bit words. The third stands for all higher ones, in which nothing is offered. */
const FEATURE_WORDS = 3;

export const INTERRUPT = { usedBuffer: 1, configChange: 2 } as const;

export interface DeviceSurroundings {
  readonly ram: Ram;
  readonly clock: Clock;
  readonly maxQueueSize: number;
}

export interface DeviceType {
  /** 5: the number by which a driver knows what the device is. */
  readonly id: number;
  readonly name: string;
  readonly queues: number;
  readonly features: readonly number[];
}

const commonState = v.strictObject({
  status: byte,
  accepted: listOf(doubleword, FEATURE_WORDS),
  interruptStatus: upTo(INTERRUPT.usedBuffer | INTERRUPT.configChange),
  configGeneration: doubleword,
  offeredSelect: doubleword,
  acceptedSelect: doubleword,
  queueSelect: doubleword,
});
type CommonState = v.InferOutput<typeof commonState>;

function initialState(): CommonState {
  const selectors = { offeredSelect: 0, acceptedSelect: 0, queueSelect: 0 };
  return { status: 0, accepted: [0, 0, 0], interruptStatus: 0, configGeneration: 0, ...selectors };
}

export type VirtioEvent = 'status' | `${'ready' | 'notify' | 'use'}-${number}`;

export abstract class VirtioDevice implements QueueOwner, Device {
  readonly type: DeviceType;
  readonly ram: Ram;
  readonly maxQueueSize: number;
  readonly queues: readonly Virtqueue[];
  /** Read freely. A transport changes it only through the methods below. */
  state = initialState();
  /** The rules that the driver has broken, oldest first. A reset keeps them. */
  violations: readonly Violation[] = [];
  /** Each is told when `violations` grows. */
  readonly onViolation = new Set<(violation: Violation) => void>();
  record: Recorder<VirtioEvent> = () => {};
  /** Wired by the transport. */
  line: InterruptLine = () => {};
  /** Whether the transport lets the device reach RAM at present. */
  mayAccessMemory: () => boolean = () => true;

  protected readonly clock: Clock;
  private readonly offered: number[] = new Array(FEATURE_WORDS).fill(0);

  constructor({ ram, clock, maxQueueSize }: DeviceSurroundings, type: DeviceType) {
    this.type = type;
    this.ram = ram;
    this.clock = clock;
    this.maxQueueSize = maxQueueSize;
    this.queues = Array.from({ length: type.queues }, (_, index) => new Virtqueue(this, index));
    for (const bit of [...Object.values(FEATURE), ...type.features]) {
      this.offered[bit >>> 5] += 2 ** (bit & 31);
    }
  }

  /** Whether it will go on with a request by itself. */
  abstract get working(): boolean;
  /** The device's configuration space as it is now. */
  protected abstract config(): DataView;
  /** False if there is no writable field there. */
  protected abstract writeConfigField(offset: number, value: number): boolean;
  /** The driver has notified a queue that may be used. */
  protected abstract notified(queue: Virtqueue): void;
  /** The device or a queue has started or stopped. */
  protected abstract readinessChanged(): void;
  protected abstract saveOwnState(): Saved;
  /** Validates first, as `restore` does. */
  protected abstract restoreOwnState(saved: unknown): void;

  /** Whether a feature was both offered and accepted. */
  negotiated(bit: number): boolean {
    return (this.offered[bit >>> 5] & this.state.accepted[bit >>> 5] & (1 << (bit & 31))) !== 0;
  }

  get usesIndirect(): boolean {
    return this.negotiated(FEATURE.indirect);
  }

  get usesEventIndex(): boolean {
    return this.negotiated(FEATURE.eventIndex);
  }

  /** Chooses the word of features, or the queue, that later accesses mean. */
  select(selector: 'offeredSelect' | 'acceptedSelect' | 'queueSelect', value: number): void {
    this.state[selector] = value;
  }

  get selectedQueue(): Virtqueue | undefined {
    return this.queues.at(this.state.queueSelect);
  }

  /** The selected word of the features on offer. */
  get offeredFeatures(): number {
    return this.offered.at(this.state.offeredSelect) ?? 0;
  }

  /** Takes the selected word of the driver's features. */
  acceptFeatures(value: number): void {
    const { status, accepted, acceptedSelect } = this.state;
    const last = FEATURE_WORDS - 1;
    if (status & STATUS.featuresOk) this.note('features-changed-late', { word: acceptedSelect, value });
    else if (acceptedSelect < last) accepted[acceptedSelect] = value;
    else accepted[last] ||= value;
  }

  writeStatus(value: number): void {
    const written = value & STATUS_MASK;
    this.record('status');
    if (written === 0) {
      this.reset();
      return;
    }
    const before = this.state.status;
    const after = (written & ~STATUS.needsReset) | (before & STATUS.needsReset);
    const added = after & ~before;
    if (before & ~after) this.note('status-bit-cleared', { before, written });
    if (STATUS_ORDER.some((bit, step) => step > 0 && added & bit && !(after & STATUS_ORDER[step - 1]))) {
      this.note('status-order', { before, written });
    }
    this.state.status = after;
    if (added & (STATUS.featuresOk | STATUS.driverOk)) this.checkFeatures();
    this.readinessChanged();
  }

  setQueueSize(size: number): void {
    const queue = this.queueToConfigure();
    if (queue) queue.state.size = size;
  }

  /** An address comes as two halves of 32 bits. */
  setQueueAddress(area: Area, half: 'low' | 'high', value: number): void {
    const queue = this.queueToConfigure();
    if (!queue) return;
    const shift = half === 'low' ? 0n : 32n;
    queue.state[area] = (queue.state[area] & ~(0xffffffffn << shift)) | (BigInt(value) << shift);
  }

  setQueueReady(ready: boolean): void {
    const queue = this.existingQueue(this.state.queueSelect);
    if (!queue) return;
    queue.state.ready = ready;
    this.record(queue.events.ready);
    if (ready) {
      queue.noteMisalignment();
      this.guard(queue, () => {
        queue.checkLayout();
        queue.noteCarelessLayout();
      });
    }
    this.readinessChanged();
  }

  /** 2.6.1. It is complete at once, since a device does nothing between two steps. */
  writeQueueReset(value: number): void {
    if (value !== 1) return;
    const queue = this.existingQueue(this.state.queueSelect);
    if (!queue) return;
    if (this.negotiated(FEATURE.ringReset)) queue.reset();
    else this.note('reset-not-negotiated', { queue: queue.index });
    this.readinessChanged();
  }

  /** 2.9: with NOTIFICATION_DATA the upper half is the available index, which the ring also gives. */
  notify(value: number): void {
    const queue = this.existingQueue(this.negotiated(FEATURE.notificationData) ? value & 0xffff : value);
    if (!queue) return;
    const { status } = this.state;
    this.record(queue.events.notify);
    if (!(status & STATUS.driverOk)) this.note('notify-before-driver-ok', { queue: queue.index, status });
    else if (!queue.state.ready) this.note('queue-not-ready', { queue: queue.index });
    else if (!this.mayAccessMemory()) this.note('bus-master-off', { queue: queue.index });
    else if (this.mayUse(queue)) this.notified(queue);
  }

  acknowledge(bits: number): void {
    if (bits & ~(INTERRUPT.usedBuffer | INTERRUPT.configChange)) this.note('acknowledge-bits', { bits });
    this.setInterruptStatus(this.state.interruptStatus & ~bits);
  }

  signalUsedBuffer(): void {
    this.setInterruptStatus(this.state.interruptStatus | INTERRUPT.usedBuffer);
  }

  get configBytes(): number {
    return this.config().byteLength;
  }

  readConfig(offset: number, size: AccessSize): number {
    const config = this.config();
    if (offset + size > config.byteLength) {
      this.note('register-not-readable', { configOffset: offset, size });
      return allOnes(size);
    }
    if (size === 4) return config.getUint32(offset, true);
    return size === 2 ? config.getUint16(offset, true) : config.getUint8(offset);
  }

  writeConfig(offset: number, value: number): void {
    if (!this.writeConfigField(offset, value))
      this.note('register-not-writable', { configOffset: offset, value });
  }

  /** Records a broken rule that the device can live with. */
  note(rule: Rule, values: Evidence): void {
    this.log(rule, values, false);
  }

  /** 2.4 */
  reset(): void {
    this.state = initialState();
    for (const queue of this.queues) queue.reset();
    this.line(false);
    this.readinessChanged();
  }

  save(): Saved {
    return structuredClone({
      common: this.state,
      queues: this.queues.map(({ state }) => state),
      violations: this.violations,
      own: this.saveOwnState(),
    });
  }

  restore(saved: unknown): void {
    const { common, queues, violations, own } = v.parse(
      v.strictObject({
        common: commonState,
        queues: listOf(queueState, this.queues.length),
        violations: savedViolations,
        own: v.unknown(),
      }),
      saved,
    );
    this.restoreOwnState(own);
    this.state = common;
    this.violations = violations;
    for (const queue of this.queues) queue.state = queues[queue.index];
    this.line(common.interruptStatus !== 0);
  }

  /** 2.1.2: nothing is consumed before DRIVER_OK, nor once either side has given up. */
  protected mayUse(queue: Virtqueue): boolean {
    const status = this.state.status & (STATUS.driverOk | STATUS.needsReset | STATUS.failed);
    return status === STATUS.driverOk && queue.state.ready && this.mayAccessMemory();
  }

  /** Does `work` if the queue may be used. A fatal violation in it stops the device. */
  protected serve(queue: Virtqueue, work: () => void): void {
    if (!this.mayUse(queue)) return;
    this.guard(queue, () => {
      queue.checkLayout();
      work();
    });
  }

  /** 2.5: lets a driver notice that it read across a change. */
  protected configChanged(): void {
    this.state.configGeneration = (this.state.configGeneration + 1) >>> 0;
  }

  /** 3.2.1 */
  protected signalConfigChange(): void {
    if (!(this.state.status & STATUS.driverOk)) return;
    this.setInterruptStatus(this.state.interruptStatus | INTERRUPT.configChange);
  }

  private checkFeatures(): void {
    const { accepted, status } = this.state;
    const word = accepted.findIndex((bits, index) => (bits & ~this.offered[index]) !== 0);
    if (word >= 0) {
      // 2.2.2: the device refuses by leaving FEATURES_OK clear. A driver that goes on regardless is stopped.
      const values = { word, accepted: accepted[word], offered: this.offered[word] };
      this.state.status &= ~STATUS.featuresOk;
      if (status & STATUS.driverOk) this.fail('feature-not-offered', values);
      else this.note('feature-not-offered', values);
    } else if (!this.negotiated(FEATURE.version1)) {
      // 6.2 would let the device refuse, but QEMU goes on, and teaching drivers rely on that.
      this.note('version-1-not-accepted', { word: 1, accepted: accepted[1] });
    }
  }

  private existingQueue(index: number): Virtqueue | undefined {
    const queue = this.queues.at(index);
    if (!queue) this.note('queue-absent', { queue: index, queues: this.queues.length });
    return queue;
  }

  private queueToConfigure(): Virtqueue | undefined {
    const queue = this.existingQueue(this.state.queueSelect);
    if (!queue?.state.ready) return queue;
    this.note('queue-changed-while-ready', { queue: queue.index });
    return undefined;
  }

  private guard(queue: Virtqueue, work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.fail(error.rule, { queue: queue.index, ...error.values });
    }
  }

  /** 2.1.2 */
  private fail(rule: Rule, values: Evidence): void {
    this.log(rule, values, true);
    this.state.status |= STATUS.needsReset;
    this.signalConfigChange();
  }

  private log(rule: Rule, values: Evidence, fatal: boolean): void {
    const { section } = RULES[rule];
    const violation = { rule, section, values, fatal, at: this.clock.now };
    const before = this.violations;
    this.violations = withViolation(before, violation);
    if (this.violations !== before) for (const listener of this.onViolation) listener(violation);
  }

  private setInterruptStatus(bits: number): void {
    const changed = (bits === 0) !== (this.state.interruptStatus === 0);
    this.state.interruptStatus = bits;
    if (changed) this.line(bits !== 0);
  }
}

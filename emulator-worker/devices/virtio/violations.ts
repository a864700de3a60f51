/** The rules that virtio 1.2 sets for drivers, and a record of those that a guest has broken. */
import * as v from 'valibot';

/** Each rule, with the section of the specification that states it. */
export const RULES = {
  'status-bit-cleared': { section: '2.1.1', text: 'Only a reset may clear a status bit.' },
  'feature-not-offered': { section: '2.2.1', text: 'The driver may accept only features that are offered.' },
  'queue-size': { section: '2.7', text: 'The size of a queue is a power of two, up to its maximum.' },
  'queue-outside-ram': {
    section: '2.7',
    text: 'The parts of a queue are given by physical addresses in RAM.',
  },
  'queue-misaligned': { section: '2.7.1', text: 'The parts of a queue are aligned to 16, 2 and 4 bytes.' },
  'readable-after-writable': { section: '2.7.4.2', text: 'Device-writable buffers come last in a chain.' },
  'descriptor-index': { section: '2.7.5', text: 'A descriptor index lies inside its table.' },
  'buffer-outside-ram': { section: '2.7.5', text: 'A buffer is given by a physical address in RAM.' },
  'chain-loops': { section: '2.7.5.2', text: 'A descriptor chain must end.' },
  'chain-too-big': { section: '2.7.5.2', text: 'A descriptor chain holds at most 2^32 bytes.' },
  'indirect-table-length': {
    section: '2.7.5.3',
    text: 'An indirect table is a whole number of descriptors.',
  },
  'indirect-not-negotiated': {
    section: '2.7.5.3.1',
    text: 'The INDIRECT flag needs VIRTIO_F_INDIRECT_DESC.',
  },
  'indirect-nested': { section: '2.7.5.3.1', text: 'An indirect table may not refer to another.' },
  'indirect-with-next': { section: '2.7.5.3.1', text: 'A descriptor may not set both INDIRECT and NEXT.' },
  'chain-too-long': { section: '2.7.5.3.1', text: 'A chain has no more descriptors than the queue has.' },
  'available-index': {
    section: '2.7.6.1',
    text: 'The available index never goes back, and never runs more than a whole ring ahead.',
  },
  'available-flags': { section: '2.7.7.1', text: 'The flags of the available ring are 0 or 1.' },
  'status-order': {
    section: '3.1.1',
    text: 'The driver sets ACKNOWLEDGE, DRIVER, FEATURES_OK and DRIVER_OK, in that order.',
  },
  'features-changed-late': { section: '3.1.1', text: 'Features cannot change after FEATURES_OK.' },
  'notify-before-driver-ok': { section: '3.1.1', text: 'The driver may not notify before DRIVER_OK.' },
  'bus-master-off': {
    section: '4.1.1',
    text: 'A PCI function reaches memory only while Bus Master is set in its command register.',
  },
  'pci-register-access': {
    section: '4.1.3.1',
    text: 'Each field is accessed at its own width, and a read-only one is not written.',
  },
  'register-width': { section: '4.2.2.2', text: 'Control registers take only aligned 32-bit accesses.' },
  'register-not-readable': {
    section: '4.2.2.2',
    text: 'Write-only and undefined registers may not be read.',
  },
  'register-not-writable': {
    section: '4.2.2.2',
    text: 'Read-only and undefined registers may not be written.',
  },
  'queue-changed-while-ready': {
    section: '4.2.2.2',
    text: 'A queue cannot be resized or moved while ready.',
  },
  'acknowledge-bits': {
    section: '4.2.2.2',
    text: 'The driver acknowledges only the events that it handles.',
  },
  'queue-parts-overlap': { section: '2.7', text: 'Each part of a queue has memory of its own.' },
  'queue-not-zeroed': {
    section: '4.2.3.2',
    text: 'The memory of a queue is zeroed before it is made ready.',
  },
  'queue-absent': { section: '4.2.3.2', text: 'The driver may use only queues that the device has.' },
  'queue-not-ready': { section: '4.2.3.2', text: 'A queue is made ready before it is notified.' },
  'reset-not-negotiated': { section: '2.6.1', text: 'Resetting one queue needs VIRTIO_F_RING_RESET.' },
  'block-request-framing': {
    section: '5.2.6',
    text: 'A block request starts with a readable 16-byte header and ends with a writable status byte.',
  },
  'block-data-direction': {
    section: '5.2.6',
    text: 'The data of a read is device-writable, and that of a write is device-readable.',
  },
  'block-request-unknown': { section: '5.2.6', text: 'A request has a type that the device supports.' },
  'block-data-length': { section: '5.2.6.1', text: 'The data has a length that fits the type of request.' },
  'block-past-capacity': { section: '5.2.6.1', text: 'A request may not reach beyond the capacity.' },
  'block-flush-sector': { section: '5.2.6.1', text: 'The sector of a flush request is 0.' },
  'block-segment': { section: '5.2.6.1', text: 'A segment keeps to the limits and flags that are offered.' },
  'console-buffer-direction': {
    section: '5.3.6.1',
    text: 'Receive buffers are device-writable, and transmit buffers are device-readable.',
  },
  'version-1-not-accepted': { section: '6.1', text: 'The driver must accept VIRTIO_F_VERSION_1.' },
} as const;

export type Rule = keyof typeof RULES;

/** The values on which a check failed. Addresses are bigints, since a virtual one can fill 64 bits. */
export type Evidence = Readonly<Record<string, number | bigint | string>>;

export type Violation = {
  readonly rule: Rule;
  readonly section: string;
  readonly values: Evidence;
  /** Whether it made the device set DEVICE_NEEDS_RESET. */
  readonly fatal: boolean;
  /** Guest time. */
  readonly at: number;
};

/** A broken rule that leaves the device no way to go on. */
export class ProtocolError extends Error {
  readonly rule: Rule;
  readonly values: Evidence;

  constructor(rule: Rule, values: Evidence) {
    super(RULES[rule].text);
    this.rule = rule;
    this.values = values;
  }
}

/** The first cases say most, and a common slip must not crowd out a rare one. */
const CASES_PER_RULE = 4;

function sameEvidence(a: Evidence, b: Evidence): boolean {
  return Object.keys({ ...a, ...b }).every((name) => a[name] === b[name]);
}

/** The log with `violation` added, unless it repeats a case or its rule already has enough. */
export function withViolation(log: readonly Violation[], violation: Violation): readonly Violation[] {
  const cases = log.filter(({ rule }) => rule === violation.rule);
  const known = cases.some(({ values }) => sameEvidence(values, violation.values));
  return known || cases.length >= CASES_PER_RULE ? log : [...log, violation];
}

export const savedViolations = v.pipe(
  v.array(
    v.strictObject({
      rule: v.custom<Rule>((rule) => typeof rule === 'string' && Object.hasOwn(RULES, rule)),
      section: v.string(),
      values: v.record(v.string(), v.union([v.number(), v.bigint(), v.string()])),
      fatal: v.boolean(),
      at: v.number(),
    }),
  ),
  v.maxLength(CASES_PER_RULE * Object.keys(RULES).length),
);

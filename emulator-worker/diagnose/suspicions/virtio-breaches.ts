/** For each rule of virtio: what the driver did, in the values that the device recorded, and what to change. */
import { MMIO_REGISTER } from '../../devices/virtio/mmio.ts';
import type { Evidence, Rule, Violation } from '../../devices/virtio/violations.ts';
import { hex } from '../phrases.ts';

type Wording = (values: Evidence) => readonly [what: string, advice: string];

const AREAS: Readonly<Record<string, string>> = {
  descriptors: 'descriptor table',
  available: 'available ring',
  used: 'used ring',
};
/** 4.2.4: the registers that only version 1 of the transport has. */
const LEGACY_REGISTERS: Readonly<Record<number, string>> = {
  40: 'GuestPageSize',
  60: 'QueueAlign',
  64: 'QueuePFN',
};
const PHYSICAL = 'Give the device physical addresses: it knows nothing of page tables.';

function x(value: Evidence[string]): string {
  return typeof value === 'string' ? value : hex(value);
}

function registerAt({ offset, configOffset }: Evidence): string {
  if (configOffset !== undefined) return `offset ${x(configOffset)} of the configuration space`;
  const name =
    Object.entries(MMIO_REGISTER).find(([, at]) => at === offset)?.[0] ?? LEGACY_REGISTERS[Number(offset)];
  return name ? `${name[0].toUpperCase()}${name.slice(1)} (offset ${x(offset)})` : `offset ${x(offset)}`;
}

function registerAdvice({ offset }: Evidence, otherwise: string): string {
  return Number(offset) in LEGACY_REGISTERS
    ? 'That is a register of the legacy interface, and this device is version 2. Write the three addresses of the queue to QueueDesc, QueueDriver and QueueDevice, then 1 to QueueReady.'
    : otherwise;
}

function descriptor({ index, table }: Evidence): string {
  return `Descriptor ${index}${table === 'indirect' ? ' of the indirect table' : ''}`;
}

/** Those that an access to a register breaks. */
export const REGISTER_BREACHES = {
  'status-bit-cleared': (v) => [
    `The status was ${x(v.before)}, and the driver wrote ${x(v.written)}.`,
    'Add each new bit to those already set.',
  ],
  'status-order': (v) => [
    `The status was ${x(v.before)}, and the driver wrote ${x(v.written)}.`,
    'Write 1, then 3, then choose the features, write 0xb, set the queues up, and write 0xf.',
  ],
  'feature-not-offered': (v) => [
    `In word ${v.word} it accepted ${x(v.accepted)}, but the device offers ${x(v.offered)}.`,
    'Accept only bits that DeviceFeatures shows, and check that FEATURES_OK stays set.',
  ],
  'features-changed-late': (v) => [
    `The driver wrote ${x(v.value)} to word ${v.word} after that.`,
    'Write both words of features before setting FEATURES_OK.',
  ],
  'version-1-not-accepted': (v) => [
    `That is feature 32, and the second word of features is ${x(v.accepted)}. Longmode goes on, but another device may refuse.`,
    'Write 1 to DriverFeaturesSel and set bit 0 of DriverFeatures, before FEATURES_OK.',
  ],
  'notify-before-driver-ok': (v) => [
    `Queue ${v.queue} was notified with the status at ${x(v.status)}, and the device ignored that.`,
    'Set DRIVER_OK (4) in the status first.',
  ],
  'bus-master-off': (v) => [
    `Queue ${v.queue} was notified while it is clear.`,
    'Set bit 2 of that register.',
  ],
  'pci-register-access': (v) => [
    `The driver ${v.value === undefined ? 'accessed' : 'wrote'} ${v.size} bytes at offset ${x(v.offset)}.`,
    'Declare each field volatile, with the width that struct virtio_pci_common_cfg gives it.',
  ],
  'register-width': (v) => [
    `The driver accessed ${v.size} byte${v.size === 1 ? '' : 's'} at ${registerAt(v)}. Such a write is dropped.`,
    'Use a volatile pointer to a 32-bit integer.',
  ],
  'register-not-readable': (v) => [
    `The driver read ${registerAt(v)}.`,
    registerAdvice(
      v,
      'Check the offset. To change a write-only register, keep a copy of it: |= reads it first.',
    ),
  ],
  'register-not-writable': (v) => [
    `The driver wrote ${x(v.value)} to ${registerAt(v)}, to no effect.`,
    registerAdvice(v, 'Check the offset against the table in section 4.2.2.'),
  ],
  'acknowledge-bits': (v) => [
    `It wrote ${x(v.bits)} to InterruptACK, where only bits 0 and 1 are defined.`,
    'Write back what InterruptStatus reads.',
  ],
  'queue-changed-while-ready': (v) => [
    `Queue ${v.queue} is ready, so the write was dropped.`,
    'Make the queue ready last, and select the next queue before setting that up.',
  ],
  'queue-absent': (v) => [
    `The driver named queue ${v.queue}, and the device has ${v.queues}, numbered from 0.`,
    'A notification takes the number of the queue, not that of a descriptor.',
  ],
  'queue-not-ready': (v) => [
    `Queue ${v.queue} is not ready, so the device ignored the notification.`,
    'Select it and write 1 to QueueReady, after its size and addresses.',
  ],
  'reset-not-negotiated': (v) => [
    `The driver tried to reset queue ${v.queue}.`,
    'Accept feature 40, or reset the whole device.',
  ],
  'queue-size': (v) => [
    `Queue ${v.queue} has the size ${v.size}, and the maximum is ${v.maximum}.`,
    'Write a power of two to QueueNum before making the queue ready.',
  ],
  'queue-outside-ram': (v) => [
    `The ${AREAS[x(v.area)]} of queue ${v.queue} is at ${x(v.address)}, and RAM ends at ${x(v.ramBytes)}.`,
    PHYSICAL,
  ],
  'queue-misaligned': (v) => [
    `The ${AREAS[x(v.area)]} of queue ${v.queue} is at ${x(v.address)}. Longmode copes, but another device may drop the low bits.`,
    `Align it to ${v.alignment} bytes.`,
  ],
  'queue-parts-overlap': (v) => [
    `With ${v.size} entries, the ${AREAS[x(v.area)]} of queue ${v.queue} at ${x(v.address)} overlaps the ${AREAS[x(v.other)]} at ${x(v.otherAddress)}.`,
    'Set all three addresses, and write the size that the memory was made for to QueueNum.',
  ],
  'queue-not-zeroed': (v) => [
    `The used ring of queue ${v.queue}, at ${x(v.address)}, has the flags ${x(v.flags)} and the index ${v.index}.`,
    'Clear both rings, also when setting the device up a second time.',
  ],
} satisfies Partial<Record<Rule, Wording>>;

/** Those that the device finds when it reads a request. */
const QUEUE_BREACHES: Record<Exclude<Rule, keyof typeof REGISTER_BREACHES>, Wording> = {
  'readable-after-writable': (v) => [
    `${descriptor(v)} lacks the WRITE flag, and follows one that has it.`,
    'Set WRITE (2) on every buffer that the device fills, a status byte included, and on no other.',
  ],
  'descriptor-index': (v) => [
    `The chain leads to descriptor ${v.index}, in a table of ${v.tableSize}.`,
    'Put the index of the first descriptor in the available ring, and clear NEXT in the last.',
  ],
  'buffer-outside-ram': (v) => [
    `${descriptor(v)} has ${v.length} bytes at ${x(v.address)}, and RAM ends at ${x(v.ramBytes)}.`,
    PHYSICAL,
  ],
  'chain-loops': (v) => [
    `This one comes back to descriptor ${v.index}.`,
    'Clear NEXT in the last descriptor, and set `next` in the others.',
  ],
  'chain-too-big': (v) => [`This one has ${v.bytes}.`, 'Check the length of each descriptor.'],
  'chain-too-long': (v) => [`This one has ${v.count}.`, 'Split the request, or use a larger queue.'],
  'indirect-table-length': (v) => [
    `${descriptor(v)} gives it ${v.length} bytes.`,
    'Make that 16 times the number of descriptors.',
  ],
  'indirect-not-negotiated': (v) => [
    `${descriptor(v)} has the flags ${x(v.flags)}.`,
    'Accept feature 28. If WRITE was meant, that is 2.',
  ],
  'indirect-nested': (v) => [`${descriptor(v)} has the INDIRECT flag.`, 'List all the buffers in one table.'],
  'indirect-with-next': (v) => [
    `${descriptor(v)} has the flags ${x(v.flags)}.`,
    'Clear NEXT: the table is the rest of the chain.',
  ],
  'available-index': (v) => [
    `It is ${v.index}, while the device has taken ${v.next} chains from a ring of ${v.size}.`,
    'Let the index count on and wrap at 65,536. Take it modulo the size only to choose the entry.',
  ],
  'available-flags': (v) => [
    `They are ${x(v.flags)}.`,
    'Zero the ring, and check its layout: flags, then index, then entries, 16 bits each.',
  ],
  'block-request-framing': (v) => [
    `The chain at descriptor ${v.head} has ${v.readable} readable and ${v.writable} writable bytes.`,
    'Chain the header, the data and the status byte with NEXT, and set WRITE on the status byte.',
  ],
  'block-data-direction': (v) => [
    `This ${v.type === 0 ? 'read' : 'write'} has ${v.outBytes} readable and ${v.inBytes} writable bytes of data, so it failed.`,
    'WRITE means that the device writes the buffer: set it to read from the disk, and clear it to write.',
  ],
  'block-request-unknown': (v) => [
    `This one has the type ${v.type}${v.feature === undefined ? '' : `, which needs feature ${v.feature}`}, so it failed.`,
    'The header is a 32-bit type (0 reads, 1 writes), 32 reserved bits, and a 64-bit sector.',
  ],
  'block-data-length': (v) => [
    `This one, of type ${v.type}, has ${v.length} bytes.`,
    'Read and write whole sectors of 512 bytes. An ID takes 20 bytes, and a segment 16.',
  ],
  'block-past-capacity': (v) => [
    `This one is for ${v.count} from sector ${v.sector}, and the disk has ${v.capacity} sectors, so it failed.`,
    'Count in sectors of 512 bytes, not in bytes, and read the capacity from the configuration space.',
  ],
  'block-flush-sector': (v) => [`This one has ${v.sector}.`, 'Clear the header before using it again.'],
  'block-segment': (v) => [
    v.count === undefined
      ? `This one has the flags ${x(v.flags)}.`
      : `This one has ${v.count} sectors, and the limit is ${v.max}.`,
    'Read the limits from the configuration space, and set unmap only to write zeroes.',
  ],
  'console-buffer-direction': (v) => [
    `The chain at descriptor ${v.head} of queue ${v.queue} has ${v.readable} readable and ${v.writable} writable bytes.`,
    'Queue 0 receives, with WRITE set. Queue 1 transmits, with WRITE clear.',
  ],
};

export function describeBreach({ rule, values }: Violation): ReturnType<Wording> {
  return { ...REGISTER_BREACHES, ...QUEUE_BREACHES }[rule](values);
}

/** The bits of segment descriptors and gates (SDM vol. 3, "Segment Descriptors", "System Descriptor Types"). */
import { bitLayout, type FieldSpec } from './bit-layout.ts';

export const DESCRIPTOR_BYTES = 8;

const access = {
  type: { bits: [40, 43], label: 'type', meaning: 'What the descriptor describes.' },
  codeOrData: { bit: 44, label: 'S', meaning: 'A code or data segment, rather than a system descriptor.' },
  dpl: { bits: [45, 46], label: 'DPL', meaning: 'The privilege level: 0 is the kernel, 3 is user mode.' },
  present: { bit: 47, label: 'P', meaning: 'The descriptor may be used. If clear, using it faults.' },
} satisfies Record<string, FieldSpec>;

/** Code, data, LDT and TSS descriptors. */
export const segmentLayout = bitLayout({
  limitLow: { bits: [0, 15], label: 'limit', meaning: 'Bits 15:0 of the last valid offset.' },
  baseLow: { bits: [16, 39], label: 'base', meaning: 'Bits 23:0 of the address where the segment starts.' },
  ...access,
  limitHigh: { bits: [48, 51], label: 'limit', meaning: 'Bits 19:16 of the last valid offset.' },
  available: { bit: 52, label: 'AVL', meaning: "Free for the operating system's own use." },
  long: {
    bit: 53,
    label: 'L',
    meaning: 'In long mode, the segment holds 64-bit code. D must then be clear.',
  },
  big: { bit: 54, label: 'D/B', meaning: 'Operands, addresses and the stack pointer have 32 bits, not 16.' },
  granularity: { bit: 55, label: 'G', meaning: 'The limit counts 4 KiB pages rather than bytes.' },
  baseHigh: { bits: [56, 63], label: 'base', meaning: 'Bits 31:24 of the address where the segment starts.' },
});

/** The bits of `type`, in place. Bits 41 and 42 mean one thing for code and another for data. */
export const segmentTypeLayout = bitLayout({
  accessed: { bit: 40, label: 'A', meaning: 'Set by the processor when it loads the segment.' },
  writable: { bit: 41, label: 'W', meaning: 'The data may be written.' },
  readable: { bit: 41, label: 'R', meaning: 'The code may be read as well as run.' },
  expandDown: { bit: 42, label: 'E', meaning: 'The valid offsets lie above the limit.' },
  conforming: { bit: 42, label: 'C', meaning: 'Less privileged code may call it, and keeps its own level.' },
  executable: { bit: 43, label: 'X', meaning: 'Code rather than data.' },
  busy: {
    bit: 41,
    label: 'B',
    meaning: "The TSS is the running task's, or that of one that it interrupted.",
  },
});

/** Call, interrupt, trap and task gates. */
export const gateLayout = bitLayout({
  offsetLow: { bits: [0, 15], label: 'offset', meaning: "Bits 15:0 of the target's address." },
  selector: {
    bits: [16, 31],
    label: 'selector',
    meaning: "The target's code segment, or a task gate's TSS.",
  },
  ist: {
    bits: [32, 34],
    label: 'IST',
    meaning: "In long mode, which of the TSS's stacks to use; 0 for none.",
  },
  parameterCount: { bits: [32, 36], label: 'count', meaning: 'Stack items that a call gate copies.' },
  ...access,
  offsetHigh: { bits: [48, 63], label: 'offset', meaning: "Bits 31:16 of the target's address." },
});

/** The second half of a 16-byte descriptor. */
export const upperLayout = bitLayout({
  address: { bits: [0, 31], label: 'address', meaning: 'Bits 63:32 of the base or the offset.' },
  type: {
    bits: [40, 44],
    label: 'zero',
    meaning: 'Must be zero, so that this half is no descriptor itself.',
  },
});

/** `type` when S is clear. Long mode has only the LDT and the 32-bit kinds, which there have 64 bits. */
export const SYSTEM_TYPE = {
  tss16: 0x1,
  ldt: 0x2,
  busyTss16: 0x3,
  callGate16: 0x4,
  taskGate: 0x5,
  interruptGate16: 0x6,
  trapGate16: 0x7,
  tss: 0x9,
  busyTss: 0xb,
  callGate: 0xc,
  interruptGate: 0xe,
  trapGate: 0xf,
} as const;

const ATTRIBUTES_SHIFT = 40;
const attributeBits = { ...segmentLayout, ...segmentTypeLayout };

function attribute(name: keyof typeof attributeBits): number {
  return Number(attributeBits[name].mask >> BigInt(ATTRIBUTES_SHIFT));
}

/** Masks into the attributes that a segment register caches: bits 55:40 of its descriptor, without the limit. */
export const ATTRIBUTE = {
  accessed: attribute('accessed'),
  writable: attribute('writable'),
  readable: attribute('readable'),
  busy: attribute('busy'),
  expandDown: attribute('expandDown'),
  conforming: attribute('conforming'),
  executable: attribute('executable'),
  type: attribute('type'),
  codeOrData: attribute('codeOrData'),
  dpl: attribute('dpl'),
  present: attribute('present'),
  available: attribute('available'),
  long: attribute('long'),
  big: attribute('big'),
  granularity: attribute('granularity'),
} as const;

export const ATTRIBUTE_DPL_SHIFT = segmentLayout.dpl.low - ATTRIBUTES_SHIFT;

export function descriptorAttributes(low: bigint): number {
  return Number(BigInt.asUintN(16, (low & ~segmentLayout.limitHigh.mask) >> BigInt(ATTRIBUTES_SHIFT)));
}

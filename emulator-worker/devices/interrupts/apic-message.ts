/** What travels between APICs. The command register and the I/O APIC's entries share one layout for it. */

export const DELIVERY = {
  fixed: 0,
  lowestPriority: 1,
  smi: 2,
  nmi: 4,
  init: 5,
  startup: 6,
  external: 7,
} as const;

/** SDM vol. 3, "Interrupt Command Register" and "Local Vector Table". */
export const ENTRY = {
  vector: 0xff,
  delivery: 0x700,
  logical: 0x800,
  activeLow: 0x2000,
  /** A level-triggered interrupt has been accepted, and its EOI has not come yet. */
  remoteIrr: 0x4000,
  levelTriggered: 0x8000,
  masked: 0x10000,
} as const;
export const DELIVERY_SHIFT = 8;
/** IDs and destinations are the top byte of their register. */
export const ID_SHIFT = 24;
export const ID_FIELD = 0xff000000;
export const BROADCAST = 0xff;

export interface ApicMessage {
  readonly vector: number;
  readonly delivery: number;
  readonly levelTriggered: boolean;
  readonly logical: boolean;
  readonly destination: number;
}

export function carriesVector(delivery: number): boolean {
  return delivery === DELIVERY.fixed || delivery === DELIVERY.lowestPriority;
}

export function decodeMessage(low: number, high: number): ApicMessage {
  const delivery = (low & ENTRY.delivery) >> DELIVERY_SHIFT;
  return {
    vector: low & ENTRY.vector,
    delivery,
    levelTriggered: (low & ENTRY.levelTriggered) !== 0 && carriesVector(delivery),
    logical: (low & ENTRY.logical) !== 0,
    destination: high >>> ID_SHIFT,
  };
}

/** The registers of a local APIC in xAPIC mode, and their values after INIT and power-on (SDM vol. 3). */
import * as v from 'valibot';
import { byte, doubleword, flag, upTo } from '../device.ts';
import { ADDRESS } from '../pc-layout.ts';
import { DELIVERY, DELIVERY_SHIFT, ENTRY } from './apic-message.ts';
import { emptyVectorSet, vectorSetSchema } from './vector-set.ts';

/** "Local APIC Register Address Map". Each register has 16 bytes to itself. */
export const REGISTER = {
  id: 0x20,
  version: 0x30,
  taskPriority: 0x80,
  arbitrationPriority: 0x90,
  processorPriority: 0xa0,
  eoi: 0xb0,
  remoteRead: 0xc0,
  logicalDestination: 0xd0,
  destinationFormat: 0xe0,
  spuriousVector: 0xf0,
  inService: 0x100,
  triggerMode: 0x180,
  requested: 0x200,
  errorStatus: 0x280,
  commandLow: 0x300,
  commandHigh: 0x310,
  localVectors: 0x320,
  initialCount: 0x380,
  currentCount: 0x390,
  divideConfiguration: 0x3e0,
} as const;
export const REGISTER_SPACING = 0x10;

/** The local vector table, in the order of its registers. */
export const LOCAL_SOURCES = ['timer', 'thermal', 'performance', 'lint0', 'lint1', 'error'] as const;
export type LocalSource = (typeof LOCAL_SOURCES)[number];

export function localSourceAt(offset: number): LocalSource | undefined {
  return LOCAL_SOURCES[(offset - REGISTER.localVectors) / REGISTER_SPACING];
}

type Setting = 'task-priority' | 'eoi' | 'spurious' | 'count' | 'command';
/** What the journal keeps. A number is a vector that the processor has taken. */
export type LocalApicEvent = Setting | LocalSource | 'base' | number;
export const SETTINGS: ReadonlyMap<number, Setting> = new Map([
  [REGISTER.taskPriority, 'task-priority'],
  [REGISTER.eoi, 'eoi'],
  [REGISTER.spuriousVector, 'spurious'],
  [REGISTER.initialCount, 'count'],
  [REGISTER.commandLow, 'command'],
]);

/** A vector's priority class is its upper four bits. Class 0 is illegal. */
export const CLASS_SHIFT = 4;
export const FIRST_LEGAL_VECTOR = 1 << CLASS_SHIFT;

export const TIMER_MODE_SHIFT = 17;
const PLAIN_ENTRY = ENTRY.vector | ENTRY.masked;
const PIN_ENTRY = PLAIN_ENTRY | ENTRY.delivery | ENTRY.activeLow | ENTRY.levelTriggered;
export const WRITABLE: Record<LocalSource, number> = {
  timer: PLAIN_ENTRY | (0b11 << TIMER_MODE_SHIFT),
  thermal: PLAIN_ENTRY | ENTRY.delivery,
  performance: PLAIN_ENTRY | ENTRY.delivery,
  lint0: PIN_ENTRY,
  lint1: PIN_ENTRY,
  error: PLAIN_ENTRY,
};

/** Version 0x14, and the index of the last entry of the local vector table. */
export const VERSION = 0x14 | ((LOCAL_SOURCES.length - 1) << 16);
export const SPURIOUS = { vector: 0xff, softwareEnable: 0x100, writable: 0x3ff } as const;
export const ERROR = { sendIllegalVector: 0x20, receiveIllegalVector: 0x40, illegalRegister: 0x80 } as const;
export const COMMAND = { assert: 0x4000, shorthandShift: 18, writable: 0xccfff } as const;
export const SHORTHANDS = ['destination', 'self', 'all', 'others'] as const;
export type Shorthand = (typeof SHORTHANDS)[number];
export const FORMAT = { flat: 0xf, shift: 28, readsAsOnes: 0x0fffffff } as const;
/** The bits of IA32_APIC_BASE. x2APIC is not offered, so its bit is reserved. */
export const BASE_MSR = { bootstrap: 0x100n, enable: 0x800n, address: 0xff_ffff_f000n } as const;

export const localApicSchema = v.strictObject({
  enabled: flag,
  base: upTo(Number(BASE_MSR.address)),
  id: byte,
  taskPriority: byte,
  logicalId: byte,
  destinationFormat: upTo(FORMAT.flat),
  spuriousVector: upTo(SPURIOUS.writable),
  /** IRR, ISR and TMR. */
  requested: vectorSetSchema,
  inService: vectorSetSchema,
  triggerMode: vectorSetSchema,
  /** Errors gather unseen until a write to the status register shows them. */
  gatheredErrors: byte,
  errorStatus: byte,
  commandLow: doubleword,
  commandHigh: doubleword,
  localVectors: v.strictObject(v.entriesFromList(LOCAL_SOURCES, doubleword)),
  /** The level of the PICs' output, and whether the I/O APIC has passed that request on to here. */
  lint0: flag,
  externalMessage: flag,
});
export type LocalApicState = v.InferOutput<typeof localApicSchema>;

/** "Local APIC State After an INIT Reset": as after power-on, but for the ID and IA32_APIC_BASE. */
export function afterInit(kept: Pick<LocalApicState, 'enabled' | 'base' | 'id' | 'lint0'>): LocalApicState {
  const { masked } = ENTRY;
  return {
    ...kept,
    taskPriority: 0,
    logicalId: 0,
    destinationFormat: FORMAT.flat,
    spuriousVector: SPURIOUS.vector,
    requested: emptyVectorSet(),
    inService: emptyVectorSet(),
    triggerMode: emptyVectorSet(),
    gatheredErrors: 0,
    errorStatus: 0,
    commandLow: 0,
    commandHigh: 0,
    localVectors: {
      timer: masked,
      thermal: masked,
      performance: masked,
      lint0: masked,
      lint1: masked,
      error: masked,
    },
    externalMessage: false,
  };
}

/** The first processor starts in the MP specification's virtual wire mode, so that the PICs reach it. */
export function afterPowerOn(id: number): LocalApicState {
  const state = afterInit({ enabled: true, base: ADDRESS.localApic, id, lint0: false });
  if (id === 0) {
    state.spuriousVector |= SPURIOUS.softwareEnable;
    state.localVectors.lint0 = DELIVERY.external << DELIVERY_SHIFT;
    state.localVectors.lint1 = DELIVERY.nmi << DELIVERY_SHIFT;
  }
  return state;
}

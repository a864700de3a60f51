/** The interrupt controllers, register by register. */
import { DELIVERY, decodeMessage, ENTRY } from '../../devices/interrupts/apic-message.ts';
import type { InterruptSystem } from '../../devices/interrupts/interrupt-system.ts';
import { LOCAL_SOURCES } from '../../devices/interrupts/local-apic-registers.ts';
import { PIC_INPUTS } from '../../devices/interrupts/pic-chip.ts';
import { vectorsIn } from '../../devices/interrupts/vector-set.ts';
import { ISA_IRQ_COUNT } from '../../devices/pc-layout.ts';
import type { Source } from './source.ts';

export interface PicLine {
  readonly irq: number;
  readonly vector: number;
  readonly devices: readonly string[];
  readonly masked: boolean;
  readonly requested: boolean;
  readonly inService: boolean;
  readonly levelTriggered: boolean;
}

export interface PicView {
  readonly lines: readonly PicLine[];
  /** Anything unusual about either chip. */
  readonly remarks: readonly string[];
}

/** An entry of the I/O APIC, or of a local vector table. */
export interface EntryView {
  readonly vector: number;
  readonly delivery: string;
  readonly masked: boolean;
  readonly levelTriggered: boolean;
  readonly remoteIrr: boolean;
}

export interface PinView extends EntryView {
  readonly pin: number;
  readonly devices: readonly string[];
  readonly asserted: boolean;
  readonly logical: boolean;
  readonly destination: number;
}

export interface LocalApicView {
  readonly id: number;
  readonly base: number;
  readonly state: 'enabled' | 'disabled by software' | 'off';
  readonly taskPriority: number;
  readonly spuriousVector: number;
  readonly requested: readonly number[];
  readonly inService: readonly number[];
  readonly entries: readonly (EntryView & { readonly name: string })[];
}

const DELIVERY_NAMES: Readonly<Record<number, string>> = {
  [DELIVERY.fixed]: 'fixed',
  [DELIVERY.lowestPriority]: 'lowest priority',
  [DELIVERY.smi]: 'SMI',
  [DELIVERY.nmi]: 'NMI',
  [DELIVERY.init]: 'INIT',
  [DELIVERY.external]: 'ExtINT',
};

function namesOf(sources: readonly Source[], wired: (source: Source) => boolean): string[] {
  return sources.filter(wired).map(({ name }) => name);
}

function entryView(low: number): EntryView {
  const { vector, delivery, levelTriggered } = decodeMessage(low, 0);
  return {
    vector,
    delivery: DELIVERY_NAMES[delivery] ?? 'reserved',
    masked: (low & ENTRY.masked) !== 0,
    levelTriggered,
    remoteIrr: (low & ENTRY.remoteIrr) !== 0,
  };
}

export function inspectPics({ pic }: InterruptSystem, sources: readonly Source[]): PicView {
  const lines = Array.from({ length: ISA_IRQ_COUNT }, (_, irq): PicLine => {
    const { state } = pic.chipOf(irq);
    const has = (bits: number): boolean => (bits & (1 << (irq % PIC_INPUTS))) !== 0;
    return {
      irq,
      vector: pic.vectorOf(irq),
      devices: namesOf(sources, (source) => source.irq === irq),
      masked: has(state.masked),
      requested: has(state.requested),
      inService: has(state.inService),
      levelTriggered: has(state.levelTriggered),
    };
  });
  const remarks = (['master', 'slave'] as const).flatMap((name) => {
    const { expected, autoEoi, specialMask } = pic[name].state;
    return [
      expected.length > 0 ? `The ${name} waits for ${expected[0].toUpperCase()}.` : [],
      autoEoi ? `The ${name} needs no EOI (automatic EOI).` : [],
      specialMask ? `The ${name} is in special mask mode.` : [],
    ].flat();
  });
  return { lines, remarks };
}

export function inspectIoApic({ ioApic }: InterruptSystem, sources: readonly Source[]): PinView[] {
  return ioApic.state.pins.map(({ low, high, asserted }, pin) => {
    const { logical, destination } = decodeMessage(low, high);
    const devices = namesOf(sources, (source) => source.pin === pin);
    return { ...entryView(low), pin, devices, asserted, logical, destination };
  });
}

export function inspectLocalApics({ localApics }: InterruptSystem): LocalApicView[] {
  return localApics.map(({ state, enabled, softwareEnabled }) => ({
    id: state.id,
    base: state.base,
    state: !enabled ? 'off' : softwareEnabled ? 'enabled' : 'disabled by software',
    taskPriority: state.taskPriority,
    spuriousVector: state.spuriousVector & ENTRY.vector,
    requested: vectorsIn(state.requested),
    inService: vectorsIn(state.inService),
    entries: LOCAL_SOURCES.map((name) => ({ ...entryView(state.localVectors[name]), name })),
  }));
}

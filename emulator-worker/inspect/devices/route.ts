/** The way from a device's line to a handler, and the first thing on it that holds the interrupt back. */
import { RFLAGS } from '../../arch/registers.ts';
import { carriesVector, DELIVERY, decodeMessage, ENTRY } from '../../devices/interrupts/apic-message.ts';
import { type InterruptSystem, PIC_OUTPUT_PIN } from '../../devices/interrupts/interrupt-system.ts';
import type { LocalApic } from '../../devices/interrupts/local-apic.ts';
import { CLASS_SHIFT, FIRST_LEGAL_VECTOR } from '../../devices/interrupts/local-apic-registers.ts';
import type { Pic } from '../../devices/interrupts/pic.ts';
import { PIC_INPUTS } from '../../devices/interrupts/pic-chip.ts';
import { hasVector, highestVector } from '../../devices/interrupts/vector-set.ts';
import { IRQ } from '../../devices/pc-layout.ts';
import type { Machine } from '../../machine/machine.ts';
import type { JournalKey, Source } from './source.ts';

export type Blocker =
  | { readonly is: 'silent' }
  /** The line has stayed up, so there is no new edge. */
  | { readonly is: 'unserved' }
  /** `irq` is 2 for the cascade. */
  | { readonly is: 'pic-masked' | 'pic-in-service'; readonly irq: number }
  | { readonly is: 'no-cascade' | 'lint0' }
  | { readonly is: 'io-apic-masked' | 'no-destination' | 'remote-irr' }
  | { readonly is: 'apic-disabled' | 'lvt-masked' | 'illegal-vector' | 'task-priority' }
  | { readonly is: 'apic-in-service'; readonly vector: number }
  | { readonly is: 'interrupts-off' };

export interface Route {
  readonly source: Source;
  readonly via: 'pic' | 'io-apic' | 'local';
  /** The input of that controller. */
  readonly input: number;
  readonly vector: number;
  readonly cpu: number;
  /** The controller holds a request that the processor has not taken. */
  readonly requested: boolean;
  readonly unmasked: boolean;
  /** When the processor last took it. */
  readonly taken: JournalKey;
  readonly blocker: Blocker | undefined;
}

/** The part of a route that the controllers decide. */
type Leg = Omit<Route, 'source'> & { readonly edgeTriggered: boolean; readonly inService: boolean };

function blockerInPics(pic: Pic, irq: number): Blocker | undefined {
  const chip = pic.chipOf(irq);
  const input = irq % PIC_INPUTS;
  if (chip.state.masked & (1 << input)) return { is: 'pic-masked', irq };
  const serving = chip.blockerOf(input);
  if (serving !== undefined) return { is: 'pic-in-service', irq: irq - input + serving };
  if (chip === pic.master) return undefined;
  return (
    blockerInPics(pic, IRQ.cascade) ??
    (pic.master.state.slaves & (1 << IRQ.cascade) ? undefined : { is: 'no-cascade' })
  );
}

/** The processor that hears the PICs, on its LINT0 or through pin 0 of the I/O APIC. */
function listenerOfPics({ localApics, ioApic }: InterruptSystem): number {
  const direct = localApics.findIndex((apic) => apic.isVirtualWire);
  const { low, high } = ioApic.state.pins[PIC_OUTPUT_PIN];
  const message = decodeMessage(low, high);
  if (direct >= 0 || low & ENTRY.masked || message.delivery !== DELIVERY.external) return direct;
  return localApics.findIndex((apic) => apic.enabled && apic.softwareEnabled && apic.isAddressedBy(message));
}

function picLeg(interrupts: InterruptSystem, irq: number): Leg {
  const { pic } = interrupts;
  const { masked, inService, levelTriggered } = pic.chipOf(irq).state;
  const bit = 1 << (irq % PIC_INPUTS);
  const cpu = listenerOfPics(interrupts);
  return {
    via: 'pic',
    input: irq,
    vector: pic.vectorOf(irq),
    cpu: Math.max(cpu, 0),
    requested: pic.isRequested(irq),
    inService: (inService & bit) !== 0,
    edgeTriggered: !(levelTriggered & bit),
    unmasked: !(masked & bit),
    taken: ['pic', irq],
    blocker: blockerInPics(pic, irq) ?? (cpu < 0 ? { is: 'lint0' } : undefined),
  };
}

function blockerInApic(apic: LocalApic, vector: number): Blocker | undefined {
  if (!apic.enabled || !apic.softwareEnabled) return { is: 'apic-disabled' };
  if (vector < FIRST_LEGAL_VECTOR) return { is: 'illegal-vector' };
  const serving = highestVector(apic.state.inService);
  if (vector >> CLASS_SHIFT <= serving >> CLASS_SHIFT) return { is: 'apic-in-service', vector: serving };
  return vector >> CLASS_SHIFT <= apic.priorityClass ? { is: 'task-priority' } : undefined;
}

function atApic(
  { state }: LocalApic,
  cpu: number,
  vector: number,
): Pick<Leg, 'cpu' | 'vector' | 'requested' | 'inService' | 'taken'> {
  return {
    cpu,
    vector,
    requested: hasVector(state.requested, vector),
    inService: hasVector(state.inService, vector),
    taken: [`localApic${cpu}`, vector],
  };
}

function ioApicLeg({ ioApic, localApics }: InterruptSystem, pin: number): Leg {
  const { low, high } = ioApic.state.pins[pin];
  const message = decodeMessage(low, high);
  const { vector } = message;
  const targets = localApics.filter((apic) => apic.isAddressedBy(message));
  const apic = targets.find((each) => !blockerInApic(each, vector)) ?? targets.at(0);
  const firstBlocker = (): Blocker | undefined => {
    if (low & ENTRY.masked) return { is: 'io-apic-masked' };
    if (!apic) return { is: 'no-destination' };
    if (!carriesVector(message.delivery)) return undefined;
    // Remote IRR is set for as long as the vector is requested or in service, and then that says more.
    const held = hasVector(apic.state.requested, vector) || hasVector(apic.state.inService, vector);
    return low & ENTRY.remoteIrr && !held ? { is: 'remote-irr' } : blockerInApic(apic, vector);
  };
  const cpu = apic ? localApics.indexOf(apic) : 0;
  return {
    ...atApic(localApics[cpu], cpu, vector),
    via: 'io-apic',
    input: pin,
    edgeTriggered: !message.levelTriggered,
    unmasked: !(low & ENTRY.masked),
    blocker: firstBlocker(),
  };
}

/** `entry` is the timer's, or the bare vector that a processor sent. */
function localLeg(apic: LocalApic, cpu: number, entry = apic.state.localVectors.timer): Leg {
  const vector = entry & ENTRY.vector;
  const blocker = blockerInApic(apic, vector);
  // Disabling the APIC masks every entry, so then the mask is not the cause.
  const masked = entry & ENTRY.masked && blocker?.is !== 'apic-disabled';
  return {
    ...atApic(apic, cpu, vector),
    via: 'local',
    input: 0,
    edgeTriggered: true,
    unmasked: !(entry & ENTRY.masked),
    blocker: masked ? { is: 'lvt-masked' } : blocker,
  };
}

/** A line reaches both the PICs and the I/O APIC. This is the way that works, or else the one that the kernel meant. */
function legOf(interrupts: InterruptSystem, { irq, pin, cpu, vector }: Source): Leg | undefined {
  if (cpu !== undefined) return localLeg(interrupts.localApics[cpu], cpu, vector);
  const old = irq === undefined ? undefined : picLeg(interrupts, irq);
  const modern = pin === undefined ? undefined : ioApicLeg(interrupts, pin);
  if (!old || !modern) return old ?? modern;
  if (!modern.blocker) return modern;
  if (!old.blocker) return old;
  const programmed = interrupts.ioApic.state.pins.some(({ low }) => low !== ENTRY.masked);
  return modern.unmasked || (programmed && (!old.unmasked || old.blocker.is === 'lint0')) ? modern : old;
}

/** Undefined for a line that is wired to nothing. */
export function routeOf({ board, cpus }: Machine, source: Source): Route | undefined {
  const leg = legOf(board.interrupts, source);
  if (!leg) return undefined;
  const { edgeTriggered, inService, ...route } = leg;
  const firstBlocker = (): Blocker | undefined => {
    if (source.silence && !source.raised && !(leg.requested && !leg.blocker)) return { is: 'silent' };
    if (leg.blocker) return leg.blocker;
    if (source.raised && edgeTriggered && !leg.requested && !inService) return { is: 'unserved' };
    return cpus[leg.cpu].systemFlags & RFLAGS.IF ? undefined : { is: 'interrupts-off' };
  };
  return { ...route, source, blocker: firstBlocker() };
}

/** Whether the processor will take this interrupt with no help from the user. */
export function getsThrough({ source, requested, blocker }: Route): boolean {
  return !blocker && (source.coming || source.raised || requested);
}

/** Whether input would interrupt the processor. Nothing moves the mouse. */
export function hearsInput({ source, blocker }: Route): boolean {
  return !blocker && source.kind === 'input' && source.irq !== IRQ.mouse;
}

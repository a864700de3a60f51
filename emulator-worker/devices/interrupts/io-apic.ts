/** The I/O APIC (Intel 82093AA, with the later EOI register): it turns interrupt lines into APIC messages. */
import * as v from 'valibot';
import type { Registers } from '../../bus/ports.ts';
import type { Saved } from '../../bus/saved-state.ts';
import { byte, checkedCopy, type Device, doubleword, flag, listOf, upTo } from '../device.ts';
import type { Recorder } from '../journal.ts';
import { IO_APIC_PINS } from '../pc-layout.ts';
import { type ApicMessage, decodeMessage, ENTRY, ID_FIELD, ID_SHIFT } from './apic-message.ts';

const WINDOW = { select: 0x00, data: 0x10, eoi: 0x40 } as const;
const REGISTER = { id: 0, version: 1, arbitration: 2, redirection: 0x10 } as const;
const VERSION = 0x20 | ((IO_APIC_PINS - 1) << 16);
const ID_MASK = 0xf;
const WRITABLE =
  ENTRY.vector | ENTRY.delivery | ENTRY.logical | ENTRY.activeLow | ENTRY.levelTriggered | ENTRY.masked;

/** A pin's level and its redirection entry. As in QEMU, a line is asserted whatever polarity the entry names. */
const pinSchema = v.strictObject({ asserted: flag, low: doubleword, high: doubleword });
const stateSchema = v.strictObject({
  id: upTo(ID_MASK),
  selected: byte,
  pins: listOf(pinSchema, IO_APIC_PINS),
});
type Pin = v.InferOutput<typeof pinSchema>;
type IoApicState = v.InferOutput<typeof stateSchema>;

function powerOnState(): IoApicState {
  const pins = Array.from({ length: IO_APIC_PINS }, () => ({ asserted: false, low: ENTRY.masked, high: 0 }));
  return { id: 0, selected: 0, pins };
}

export class IoApic implements Device, Registers {
  state = powerOnState();
  /** Told the pin whose entry is written. */
  record: Recorder<number> = () => {};
  /** Called when a pin starts to notice edges. */
  onUnmasked: (pin: number) => void = () => {};
  /** Returns whether any local APIC accepted the message. */
  private readonly send: (message: ApicMessage) => boolean;

  constructor(send: (message: ApicMessage) => boolean) {
    this.send = send;
  }

  reset(): void {
    this.state = powerOnState();
  }

  isMasked(pin: number): boolean {
    return (this.state.pins[pin].low & ENTRY.masked) !== 0;
  }

  /** 3.2.4: an edge on a masked pin is not remembered. */
  setPin(index: number, asserted: boolean): void {
    const pin = this.state.pins[index];
    if (asserted === pin.asserted) return;
    pin.asserted = asserted;
    this.deliver(pin);
  }

  /** A line that is still asserted after its EOI interrupts again. */
  endOfInterrupt(vector: number): void {
    for (const pin of this.state.pins) {
      if (!(pin.low & ENTRY.remoteIrr) || (pin.low & ENTRY.vector) !== vector) continue;
      pin.low &= ~ENTRY.remoteIrr;
      this.deliver(pin);
    }
  }

  read(offset: number): number {
    if (offset === WINDOW.select) return this.state.selected;
    const within = offset - WINDOW.data;
    return within >= 0 && within < 4 ? this.readSelected() >>> (8 * within) : 0;
  }

  write(offset: number, size: number, value: number): void {
    if (offset === WINDOW.select) this.state.selected = value & 0xff;
    else if (offset === WINDOW.eoi) this.endOfInterrupt(value & ENTRY.vector);
    else if (offset === WINDOW.data && size === 4) this.writeSelected(value);
  }

  save(): Saved {
    return structuredClone(this.state);
  }

  restore(saved: unknown): void {
    this.state = checkedCopy(stateSchema, saved);
  }

  /** Each entry takes two registers, the low half first. */
  private get selectedPin(): Pin | undefined {
    return this.state.pins[(this.state.selected - REGISTER.redirection) >> 1];
  }

  private readSelected(): number {
    const { selected, id } = this.state;
    if (selected === REGISTER.id || selected === REGISTER.arbitration) return id << ID_SHIFT;
    if (selected === REGISTER.version) return VERSION;
    return this.selectedPin?.[selected & 1 ? 'high' : 'low'] ?? 0;
  }

  private writeSelected(value: number): void {
    const { state, selectedPin } = this;
    if (state.selected === REGISTER.id) state.id = (value >>> ID_SHIFT) & ID_MASK;
    if (!selectedPin) return;
    this.record(state.pins.indexOf(selectedPin));
    if (state.selected & 1) selectedPin.high = (value & ID_FIELD) >>> 0;
    else this.redirect(selectedPin, value & WRITABLE);
    if (decodeMessage(selectedPin.low, selectedPin.high).levelTriggered) this.deliver(selectedPin);
  }

  /** Making an entry edge-triggered clears its remote IRR: kernels use that where there is no EOI register. */
  private redirect(pin: Pin, low: number): void {
    const unmasks = pin.low & ~low & ENTRY.masked;
    pin.low = low | (low & ENTRY.levelTriggered ? pin.low & ENTRY.remoteIrr : 0);
    if (unmasks) this.onUnmasked(this.state.pins.indexOf(pin));
  }

  private deliver(pin: Pin): void {
    if (!pin.asserted || pin.low & (ENTRY.masked | ENTRY.remoteIrr)) return;
    const message = decodeMessage(pin.low, pin.high);
    if (this.send(message) && message.levelTriggered) pin.low |= ENTRY.remoteIrr;
  }
}

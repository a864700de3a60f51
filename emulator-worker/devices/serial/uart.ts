/**
 * The 16550A UART (National Semiconductor PC16550D). It transmits at once, whatever the baud rate.
 *
 * The far end of its cable is a patient sender. A byte from the host leaves the host's queue only when the
 * guest reads it, so no overrun or FIFO reset can lose one. The sender also pauses while the guest sets the
 * port up, because drivers then read the receive register just to throw its contents away.
 */
import * as v from 'valibot';
import { type Clock, NANOSECONDS_PER_SECOND } from '../../bus/clock.ts';
import type { Registers } from '../../bus/ports.ts';
import type { Saved } from '../../bus/saved-state.ts';
import type { InterruptLine } from '../../bus/wires.ts';
import { byte, checkedCopy, type Device, flag, instant, word } from '../device.ts';
import type { Recorder } from '../journal.ts';
import { Deadline } from '../timers/ticks.ts';
import { ByteQueue } from './byte-queue.ts';
import {
  CAUSE,
  CHANGE_SHIFT,
  ENABLE,
  FIFO,
  FIFO_BYTES,
  ID_FIFOS_ENABLED,
  INPUT,
  LINE,
  MODEM,
  REGISTER,
  SHORTEST_WORD_BITS,
  STATUS,
  TRIGGER_LEVELS,
  TRIGGER_SHIFT,
} from './uart-registers.ts';

export const UART_PORTS = 8;

const BAUD_AT_DIVISOR_ONE = 115_200;
const DIVISOR_9600_BAUD = 12;
const TIMEOUT_CHARACTERS = 4;
/** How long the sender pauses: two characters at 9600 baud. */
const SETUP_PAUSE_NANOSECONDS = 2_000_000;

const registersSchema = v.strictObject({
  divisor: word,
  interruptEnable: byte,
  fifoControl: byte,
  lineControl: byte,
  modemControl: byte,
  lineErrors: byte,
  modemChanges: byte,
  scratch: byte,
  /** What the receive register goes on showing when nothing new has come. */
  lastReceived: byte,
  transmitterInterrupt: flag,
  /** What the UART has sent to itself. It is read before any input from the host. */
  loopedBack: v.pipe(v.array(byte), v.maxLength(FIFO_BYTES)),
  lastFifoActivity: instant,
  senderResumes: instant,
});
const savedSchema = v.strictObject({
  registers: registersSchema,
  hostInput: v.instance(Uint8Array),
  nextEvent: v.nullable(instant),
});
type UartRegisters = v.InferOutput<typeof registersSchema>;

function powerOnRegisters(): UartRegisters {
  return {
    divisor: DIVISOR_9600_BAUD,
    interruptEnable: 0,
    fifoControl: 0,
    lineControl: LINE.wordLength,
    modemControl: 0,
    lineErrors: 0,
    modemChanges: 0,
    scratch: 0,
    lastReceived: 0,
    transmitterInterrupt: false,
    loopedBack: [],
    lastFifoActivity: 0,
    senderResumes: 0,
  };
}

export interface UartSignals {
  readonly interruptEnable: number;
  readonly onInput: boolean;
  /** Why its line is up, if it is. */
  readonly cause: keyof typeof CAUSE;
  readonly loopback: boolean;
}

export class Uart implements Device, Registers {
  record: Recorder<'enable' | 'modem' | 'read'> = () => {};
  private state = powerOnRegisters();
  private readonly hostInput = new ByteQueue();
  private readonly clock: Clock;
  private readonly interrupt: InterruptLine;
  private readonly transmit: (byte: number) => void;
  private readonly nextEvent: Deadline;

  constructor(clock: Clock, interrupt: InterruptLine, transmit: (byte: number) => void) {
    this.clock = clock;
    this.interrupt = interrupt;
    this.transmit = transmit;
    this.nextEvent = new Deadline(clock, () => this.update());
  }

  /** Input from the host outlives a reset: it is still on the far side of the cable. */
  reset(): void {
    this.state = powerOnRegisters();
    this.update();
  }

  receive(bytes: Uint8Array): void {
    if (this.waiting === 0) this.state.lastFifoActivity = this.clock.now;
    this.hostInput.push(bytes);
    this.update();
  }

  get pendingInput(): number {
    return this.hostInput.length;
  }

  get signals(): UartSignals {
    const { interruptEnable } = this.state;
    const names = Object.keys(CAUSE) as (keyof typeof CAUSE)[];
    const cause = names.find((name) => CAUSE[name] === this.cause) ?? 'none';
    const onInput = (interruptEnable & ENABLE.received) !== 0;
    return { interruptEnable, onInput, cause, loopback: this.inLoopback };
  }

  /** Raises a fresh edge for input that came before the interrupt controller was ready to notice it. */
  repeatInputInterrupt(): void {
    if (this.hostInput.length === 0 || this.receiverCause === CAUSE.none) return;
    this.interrupt(false);
    this.update();
  }

  read(offset: number): number {
    const value = this.readRegister(offset);
    this.update();
    return value;
  }

  write(offset: number, _size: number, value: number): void {
    this.writeRegister(offset, value);
    this.update();
  }

  save(): Saved {
    return {
      registers: structuredClone(this.state),
      hostInput: this.hostInput.contents(),
      nextEvent: this.nextEvent.at,
    };
  }

  restore(saved: unknown): void {
    const { registers, hostInput, nextEvent } = checkedCopy(savedSchema, saved);
    this.state = registers;
    this.hostInput.replace(hostInput);
    this.interrupt(this.cause !== CAUSE.none);
    this.nextEvent.at = nextEvent;
  }

  private readRegister(offset: number): number {
    const { state } = this;
    const latched = state.lineControl & LINE.divisorLatch;
    switch (offset) {
      case REGISTER.data:
        return latched ? state.divisor & 0xff : this.takeByte();
      case REGISTER.interruptEnable:
        return latched ? state.divisor >> 8 : state.interruptEnable;
      case REGISTER.interruptIdAndFifoControl: {
        const { cause } = this;
        if (cause === CAUSE.transmitterEmpty) state.transmitterInterrupt = false;
        return cause | (this.hasFifo ? ID_FIFOS_ENABLED : 0);
      }
      case REGISTER.lineControl:
        return state.lineControl;
      case REGISTER.modemControl:
        return state.modemControl;
      case REGISTER.lineStatus: {
        const errors = state.lineErrors;
        state.lineErrors = 0;
        return STATUS.transmitterEmpty | errors | (this.waiting > 0 ? STATUS.dataReady : 0);
      }
      case REGISTER.modemStatus: {
        const changes = state.modemChanges;
        state.modemChanges = 0;
        return this.modemInputs | changes;
      }
      default:
        return state.scratch;
    }
  }

  private writeRegister(offset: number, value: number): void {
    const { state } = this;
    const latched = state.lineControl & LINE.divisorLatch;
    switch (offset) {
      case REGISTER.data:
        if (latched) state.divisor = (state.divisor & 0xff00) | value;
        else this.sendByte(value);
        break;
      case REGISTER.interruptEnable:
        if (latched) state.divisor = (value << 8) | (state.divisor & 0xff);
        else this.enableInterrupts(value & ENABLE.all);
        break;
      case REGISTER.interruptIdAndFifoControl:
        this.controlFifos(value);
        break;
      case REGISTER.lineControl:
        this.controlLine(value);
        break;
      case REGISTER.modemControl:
        this.controlModem(value & MODEM.all);
        break;
      case REGISTER.scratch:
        state.scratch = value;
        break;
    }
  }

  private takeByte(): number {
    const { state } = this;
    if (this.waiting === 0) return state.lastReceived;
    if (state.loopedBack.length === 0) this.record('read');
    state.lastReceived = state.loopedBack.shift() ?? this.hostInput.shift() ?? 0;
    state.lastFifoActivity = this.clock.now;
    // On a real cable the next byte would come later, with an edge of its own. A handler may count on that.
    this.interrupt(false);
    return state.lastReceived;
  }

  private sendByte(value: number): void {
    const { state } = this;
    if (this.inLoopback) this.loopBack(value & ((1 << this.wordBits) - 1));
    else this.transmit(value);
    // The holding register is full for an instant, and then empty again.
    state.transmitterInterrupt = false;
    this.update();
    state.transmitterInterrupt = true;
  }

  /** 8.4, bit 1: an overrun overwrites the lone receive register, but not a full FIFO. */
  private loopBack(value: number): void {
    const { state } = this;
    state.lastFifoActivity = this.clock.now;
    if (state.loopedBack.length < this.capacity) {
      state.loopedBack.push(value);
      return;
    }
    state.lineErrors |= STATUS.overrun;
    if (!this.hasFifo) state.loopedBack = [value];
  }

  private enableInterrupts(enabled: number): void {
    const { state } = this;
    if (enabled & ~state.interruptEnable & ENABLE.transmitterEmpty) state.transmitterInterrupt = true;
    state.interruptEnable = enabled;
    this.record('enable');
  }

  /** 8.5: the other bits count only with bit 0 set, and changing bit 0 clears both FIFOs. */
  private controlFifos(value: number): void {
    const { state } = this;
    let control = value & FIFO.enable ? value : 0;
    if ((control ^ state.fifoControl) & FIFO.enable) control |= FIFO.clearReceiver | FIFO.clearTransmitter;
    state.fifoControl = control & (FIFO.enable | FIFO.trigger);
    if (control & FIFO.clearTransmitter) state.transmitterInterrupt = true;
    if (control & FIFO.clearReceiver) {
      state.loopedBack = [];
      this.pauseSender();
    }
  }

  private controlLine(value: number): void {
    const { state } = this;
    const changed = value ^ state.lineControl;
    state.lineControl = value;
    if (changed) this.pauseSender();
    if (changed & value & LINE.break && this.inLoopback) {
      this.loopBack(0);
      state.lineErrors |= STATUS.break | (this.hasFifo ? STATUS.fifoError : 0);
    }
  }

  private controlModem(value: number): void {
    const { state } = this;
    const before = this.modemInputs;
    if (this.inLoopback) this.pauseSender();
    state.modemControl = value;
    this.record('modem');
    // 8.9: of the ring indicator only the trailing edge counts.
    const changed = (before ^ this.modemInputs) & ~(this.modemInputs & INPUT.ring);
    state.modemChanges |= changed >> CHANGE_SHIFT;
  }

  private pauseSender(): void {
    this.state.senderResumes = this.clock.now + SETUP_PAUSE_NANOSECONDS;
  }

  private get hasFifo(): boolean {
    return (this.state.fifoControl & FIFO.enable) !== 0;
  }

  private get capacity(): number {
    return this.hasFifo ? FIFO_BYTES : 1;
  }

  private get inLoopback(): boolean {
    return (this.state.modemControl & MODEM.loopback) !== 0;
  }

  private get wordBits(): number {
    return SHORTEST_WORD_BITS + (this.state.lineControl & LINE.wordLength);
  }

  /** 8.8: loopback joins the four modem outputs to the four inputs. Otherwise the host is always ready. */
  private get modemInputs(): number {
    if (!this.inLoopback) return INPUT.cts | INPUT.dsr | INPUT.carrier;
    const outputs = this.state.modemControl;
    return (
      (outputs & MODEM.rts ? INPUT.cts : 0) |
      (outputs & MODEM.dtr ? INPUT.dsr : 0) |
      (outputs & MODEM.out1 ? INPUT.ring : 0) |
      (outputs & MODEM.out2 ? INPUT.carrier : 0)
    );
  }

  /** How many bytes the guest can read now. */
  private get waiting(): number {
    const sending =
      this.hostInput.length > 0 && !this.inLoopback && this.clock.now >= this.state.senderResumes;
    return this.state.loopedBack.length + (sending ? this.hostInput.length : 0);
  }

  /** 8.11: bytes below the trigger level interrupt once the FIFO has been still for four characters. */
  private get timeout(): number {
    const { lineControl, divisor, lastFifoActivity } = this.state;
    const startBit = 1;
    const bits =
      startBit +
      this.wordBits +
      (lineControl & LINE.parity ? 1 : 0) +
      (lineControl & LINE.twoStopBits ? 2 : 1);
    const seconds = (TIMEOUT_CHARACTERS * bits * Math.max(divisor, 1)) / BAUD_AT_DIVISOR_ONE;
    return lastFifoActivity + Math.ceil(seconds * NANOSECONDS_PER_SECOND);
  }

  private get receiverCause(): number {
    const { interruptEnable, fifoControl } = this.state;
    if (!(interruptEnable & ENABLE.received) || this.waiting === 0) return CAUSE.none;
    if (this.waiting >= TRIGGER_LEVELS[fifoControl >> TRIGGER_SHIFT]) return CAUSE.received;
    return this.clock.now >= this.timeout ? CAUSE.timeout : CAUSE.none;
  }

  /** The most urgent reason to interrupt, in the order of the datasheet's "Interrupt Control Functions". */
  private get cause(): number {
    const { interruptEnable, lineErrors, transmitterInterrupt, modemChanges } = this.state;
    if (interruptEnable & ENABLE.lineStatus && lineErrors) return CAUSE.lineStatus;
    const { receiverCause } = this;
    if (receiverCause !== CAUSE.none) return receiverCause;
    if (interruptEnable & ENABLE.transmitterEmpty && transmitterInterrupt) return CAUSE.transmitterEmpty;
    return interruptEnable & ENABLE.modemStatus && modemChanges ? CAUSE.modemStatus : CAUSE.none;
  }

  /** When the receiver will next want to interrupt without anybody's doing. */
  private nextReceiverEvent(): number | null {
    if (!(this.state.interruptEnable & ENABLE.received) || this.receiverCause !== CAUSE.none) return null;
    if (this.waiting > 0) return this.timeout;
    return this.hostInput.length > 0 && !this.inLoopback ? this.state.senderResumes : null;
  }

  /** A PC gates this line with OUT2. QEMU does not, and kernels written on it leave OUT2 clear. */
  private update(): void {
    this.interrupt(this.cause !== CAUSE.none);
    this.nextEvent.at = this.nextReceiverEvent();
  }
}

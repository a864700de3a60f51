/** A processor's local APIC: it accepts interrupts, ranks them, and sends them to other processors. */
import * as v from 'valibot';
import type { Clock } from '../../bus/clock.ts';
import type { Registers } from '../../bus/ports.ts';
import type { Saved } from '../../bus/saved-state.ts';
import type { InterruptController, ProcessorPins } from '../../bus/wires.ts';
import { checkedCopy, type Device } from '../device.ts';
import type { Recorder } from '../journal.ts';
import {
  type ApicMessage,
  BROADCAST,
  carriesVector,
  DELIVERY,
  decodeMessage,
  ENTRY,
  ID_FIELD,
  ID_SHIFT,
} from './apic-message.ts';
import { ApicTimer, apicTimerSchema, stoppedTimer } from './apic-timer.ts';
import { readRegister } from './local-apic-reads.ts';
import {
  afterInit,
  afterPowerOn,
  BASE_MSR,
  CLASS_SHIFT,
  COMMAND,
  ERROR,
  FIRST_LEGAL_VECTOR,
  FORMAT,
  LOCAL_SOURCES,
  type LocalApicEvent,
  type LocalApicState,
  type LocalSource,
  localApicSchema,
  localSourceAt,
  REGISTER,
  REGISTER_SPACING,
  SETTINGS,
  SHORTHANDS,
  type Shorthand,
  SPURIOUS,
  TIMER_MODE_SHIFT,
  WRITABLE,
} from './local-apic-registers.ts';
import { hasVector, highestVector, putVector } from './vector-set.ts';

const MSR = { apicBase: 0x1b, tscDeadline: 0x6e0 } as const;
const CLUSTER = { id: 0xf0, members: 0x0f } as const;

export interface LocalApicWiring {
  readonly clock: Clock;
  readonly pins: ProcessorPins;
  tscOffset(): bigint;
  send(message: ApicMessage, shorthand: Shorthand): void;
  /** Tells the I/O APIC that a level-triggered interrupt has been handled. */
  endOfInterrupt(vector: number): void;
  /** Runs the PICs' acknowledge cycle. */
  acknowledgeExternal(): number;
  /** The processor is about to enter the handler of a vector. */
  taken(vector: number): void;
  /** The registers have moved, appeared or gone. */
  baseChanged(): void;
  notImplemented(what: string): void;
}

const savedSchema = v.strictObject({ registers: localApicSchema, timer: apicTimerSchema });

export class LocalApic implements Device, InterruptController, Registers {
  state: LocalApicState;
  record: Recorder<LocalApicEvent> = () => {};
  readonly timer: ApicTimer;
  private readonly index: number;
  private readonly wiring: LocalApicWiring;

  constructor(index: number, wiring: LocalApicWiring) {
    this.index = index;
    this.wiring = wiring;
    this.state = afterPowerOn(index);
    this.timer = new ApicTimer(wiring.clock, wiring.tscOffset, {
      pulse: () => this.raiseLocal('timer'),
      isHeard: () => this.hearsTimer(),
    });
  }

  reset(): void {
    this.load(afterPowerOn(this.index));
  }

  get enabled(): boolean {
    return this.state.enabled;
  }

  get priorityClass(): number {
    return this.state.taskPriority >> CLASS_SHIFT;
  }

  set priorityClass(value: number) {
    this.state.taskPriority = value << CLASS_SHIFT;
    this.record('task-priority');
    this.update();
  }

  /** The task priority, or the class of the highest vector in service if that is higher. */
  get processorPriority(): number {
    const servingClass = highestVector(this.state.inService) >> CLASS_SHIFT;
    return this.priorityClass >= servingClass ? this.state.taskPriority : servingClass << CLASS_SHIFT;
  }

  get softwareEnabled(): boolean {
    return (this.state.spuriousVector & SPURIOUS.softwareEnable) !== 0;
  }

  acknowledge(): number {
    const vector = this.externalRequest ? this.wiring.acknowledgeExternal() : this.grant();
    this.wiring.taken(vector);
    return vector;
  }

  /** "Determining IPI Destination". */
  isAddressedBy({ logical, destination }: ApicMessage): boolean {
    const { id, logicalId, destinationFormat } = this.state;
    if (destination === BROADCAST) return true;
    if (!logical) return destination === id;
    if (destinationFormat === FORMAT.flat) return (destination & logicalId) !== 0;
    const cluster = destination & CLUSTER.id;
    const inCluster = cluster === CLUSTER.id || cluster === (logicalId & CLUSTER.id);
    return inCluster && (destination & logicalId & CLUSTER.members) !== 0;
  }

  /** Returns whether the message was accepted. Disabled by software, the APIC takes no vectors. */
  accept(message: ApicMessage): boolean {
    const { state } = this;
    const { pins } = this.wiring;
    switch (message.delivery) {
      case DELIVERY.fixed:
      case DELIVERY.lowestPriority:
        return this.softwareEnabled && this.request(message);
      case DELIVERY.nmi:
        pins.nonMaskableInterrupt();
        return true;
      case DELIVERY.init:
        this.load(afterInit(state));
        pins.init();
        return true;
      case DELIVERY.startup:
        pins.startup(message.vector);
        return true;
      case DELIVERY.external:
        state.externalMessage = this.softwareEnabled && state.lint0;
        this.update();
        return true;
      case DELIVERY.smi:
        this.wiring.notImplemented('System Management Mode (an SMI was sent through the APIC)');
        return true;
      default:
        return false;
    }
  }

  /** The PICs' output. */
  setLint0(asserted: boolean): void {
    const { state } = this;
    if (asserted === state.lint0) return;
    state.lint0 = asserted;
    if (!asserted) state.externalMessage = false;
    else if (!this.isVirtualWire) this.raiseLocal('lint0');
    this.update();
  }

  /** A deadline is a value of the TSC, so its moment moves when the TSC is set. */
  tscChanged(): void {
    this.timer.catchUp();
    this.timer.setTscDeadline(this.timer.state.tscDeadline);
    this.update();
  }

  readMsr(index: number): bigint | undefined {
    const { base, enabled } = this.state;
    if (index === MSR.apicBase) {
      return BigInt(base) | (enabled ? BASE_MSR.enable : 0n) | (this.index === 0 ? BASE_MSR.bootstrap : 0n);
    }
    if (index !== MSR.tscDeadline) return undefined;
    this.timer.catchUp();
    this.update();
    return this.timer.state.tscDeadline;
  }

  writeMsr(index: number, value: bigint): boolean {
    if (index === MSR.apicBase) return this.setBase(value);
    if (index !== MSR.tscDeadline) return false;
    this.timer.catchUp();
    this.timer.setTscDeadline(value);
    this.record('count');
    this.update();
    return true;
  }

  read(offset: number): number {
    const within = offset % REGISTER_SPACING;
    const expired = this.timer.catchUp();
    const value = readRegister(this, offset - within);
    if (value === undefined) this.reportError(ERROR.illegalRegister);
    // Some kernels read the ID for every lock that they take, so a read that changes nothing must be quick.
    if (expired || value === undefined) this.update();
    return within < 4 ? (value ?? 0) >>> (8 * within) : 0;
  }

  /** The manual defines only aligned 32-bit accesses. Other writes are dropped. */
  write(offset: number, size: number, value: number): void {
    if (size !== 4 || offset % REGISTER_SPACING !== 0) return;
    this.timer.catchUp();
    this.writeRegister(offset, value);
    const setting = SETTINGS.get(offset) ?? localSourceAt(offset);
    if (setting) this.record(setting);
    this.update();
  }

  save(): Saved {
    return structuredClone({ registers: this.state, timer: this.timer.state });
  }

  restore(saved: unknown): void {
    const { registers, timer } = checkedCopy(savedSchema, saved);
    this.load(registers, timer);
  }

  private grant(): number {
    this.timer.catchUp();
    const { state, deliverable } = this;
    if (deliverable === undefined) return state.spuriousVector & SPURIOUS.vector;
    putVector(state.requested, deliverable, false);
    putVector(state.inService, deliverable, true);
    this.record(deliverable);
    this.update();
    return deliverable;
  }

  private load(state: LocalApicState, timer = stoppedTimer()): void {
    this.state = state;
    this.timer.state = timer;
    this.wiring.baseChanged();
    this.update();
  }

  private writeRegister(offset: number, value: number): void {
    const { state, timer } = this;
    switch (offset) {
      case REGISTER.id:
        state.id = value >>> ID_SHIFT;
        break;
      case REGISTER.taskPriority:
        state.taskPriority = value & 0xff;
        break;
      case REGISTER.eoi:
        this.endOfInterrupt();
        break;
      case REGISTER.logicalDestination:
        state.logicalId = value >>> ID_SHIFT;
        break;
      case REGISTER.destinationFormat:
        state.destinationFormat = value >>> FORMAT.shift;
        break;
      case REGISTER.spuriousVector:
        state.spuriousVector = value & SPURIOUS.writable;
        if (!this.softwareEnabled)
          for (const source of LOCAL_SOURCES) state.localVectors[source] |= ENTRY.masked;
        break;
      case REGISTER.errorStatus:
        state.errorStatus = state.gatheredErrors;
        state.gatheredErrors = 0;
        break;
      case REGISTER.commandLow:
        this.sendCommand(value & COMMAND.writable);
        break;
      case REGISTER.commandHigh:
        state.commandHigh = (value & ID_FIELD) >>> 0;
        break;
      case REGISTER.initialCount:
        timer.setInitialCount(value);
        break;
      case REGISTER.divideConfiguration:
        timer.setDivideConfiguration(value);
        break;
      default: {
        const source = localSourceAt(offset);
        if (source) this.setLocalVector(source, value);
        else if (readRegister(this, offset) === undefined) this.reportError(ERROR.illegalRegister);
      }
    }
  }

  /** An entry cannot be unmasked while software has the APIC disabled. */
  private setLocalVector(source: LocalSource, value: number): void {
    const { localVectors } = this.state;
    const entry = (value & WRITABLE[source]) | (this.softwareEnabled ? 0 : ENTRY.masked);
    localVectors[source] =
      entry | (entry & ENTRY.levelTriggered ? localVectors[source] & ENTRY.remoteIrr : 0);
    if (source === 'timer') this.timer.setMode(entry >> TIMER_MODE_SHIFT);
    if (source === 'lint0') this.sampleLint0();
  }

  /** Turning the APIC off loses all that was programmed into it. */
  private setBase(value: bigint): boolean {
    if (value & ~(BASE_MSR.address | BASE_MSR.enable | BASE_MSR.bootstrap)) return false;
    this.record('base');
    const placed = { base: Number(value & BASE_MSR.address), enabled: (value & BASE_MSR.enable) !== 0n };
    if (placed.enabled === this.enabled) this.load({ ...this.state, ...placed }, this.timer.state);
    else this.load(afterInit({ ...placed, id: this.index, lint0: this.state.lint0 }));
    return true;
  }

  private sendCommand(command: number): void {
    this.state.commandLow = command;
    const message = { ...decodeMessage(command, this.state.commandHigh), levelTriggered: false };
    // "INIT level de-assert" only ever set arbitration IDs, which xAPICs lack. ExtINT cannot be sent.
    const deasserts = (command & (ENTRY.levelTriggered | COMMAND.assert)) === ENTRY.levelTriggered;
    if ((message.delivery === DELIVERY.init && deasserts) || message.delivery === DELIVERY.external) return;
    if (carriesVector(message.delivery) && message.vector < FIRST_LEGAL_VECTOR) {
      this.reportError(ERROR.sendIllegalVector);
    }
    this.wiring.send(message, SHORTHANDS[command >> COMMAND.shorthandShift]);
  }

  private request({ vector, levelTriggered }: ApicMessage): boolean {
    if (vector < FIRST_LEGAL_VECTOR) {
      this.reportError(ERROR.receiveIllegalVector);
      return false;
    }
    putVector(this.state.requested, vector, true);
    putVector(this.state.triggerMode, vector, levelTriggered);
    this.update();
    return true;
  }

  private endOfInterrupt(): void {
    const { inService, triggerMode, localVectors } = this.state;
    const vector = highestVector(inService);
    putVector(inService, vector, false);
    if (!hasVector(triggerMode, vector)) return;
    if ((localVectors.lint0 & ENTRY.vector) === vector) {
      localVectors.lint0 &= ~ENTRY.remoteIrr;
      this.sampleLint0();
    }
    this.wiring.endOfInterrupt(vector);
  }

  private raiseLocal(source: LocalSource): void {
    const { localVectors } = this.state;
    if (localVectors[source] & (ENTRY.masked | ENTRY.remoteIrr)) return;
    const message = decodeMessage(localVectors[source], 0);
    if (this.accept(message) && message.levelTriggered) localVectors[source] |= ENTRY.remoteIrr;
  }

  private sampleLint0(): void {
    const { lint0, localVectors } = this.state;
    if (lint0 && decodeMessage(localVectors.lint0, 0).levelTriggered) this.raiseLocal('lint0');
  }

  /** Only the first error interrupts; writing the status register arms the interrupt again. */
  private reportError(error: number): void {
    const first = this.state.gatheredErrors === 0;
    this.state.gatheredErrors |= error;
    if (first) this.raiseLocal('error');
  }

  private hearsTimer(): boolean {
    const { localVectors, requested, gatheredErrors } = this.state;
    const vector = localVectors.timer & ENTRY.vector;
    if (localVectors.timer & ENTRY.masked) return false;
    if (vector < FIRST_LEGAL_VECTOR) return !(gatheredErrors & ERROR.receiveIllegalVector);
    return !hasVector(requested, vector);
  }

  /** With its APIC off, the first processor's LINT0 is the plain INTR pin. */
  get isVirtualWire(): boolean {
    if (!this.enabled) return this.index === 0;
    const entry = this.state.localVectors.lint0;
    return !(entry & ENTRY.masked) && decodeMessage(entry, 0).delivery === DELIVERY.external;
  }

  /** The PICs' interrupts bypass the APIC's priorities, and need no EOI from it. */
  private get externalRequest(): boolean {
    return this.state.externalMessage || (this.state.lint0 && this.isVirtualWire);
  }

  private get deliverable(): number | undefined {
    const vector = highestVector(this.state.requested);
    return vector >> CLASS_SHIFT > this.processorPriority >> CLASS_SHIFT ? vector : undefined;
  }

  private update(): void {
    this.timer.schedule();
    this.wiring.pins.setInterruptRequest(this.externalRequest || this.deliverable !== undefined);
  }
}

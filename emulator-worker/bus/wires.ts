/** The signals that join processors, devices and the case around them. */

/** A device drives its line with a level; the controller decides whether edges or levels count. */
export type InterruptLine = (asserted: boolean) => void;

/** One input shared by several devices: it is asserted while any of them asserts it. Each call gives a new tap. */
export function sharedLine(input: InterruptLine): () => InterruptLine {
  const asserting = new Set<InterruptLine>();
  return () => {
    const tap: InterruptLine = (asserted) => {
      if (asserted) asserting.add(tap);
      else asserting.delete(tap);
      input(asserting.size > 0);
    };
    return tap;
  };
}

/** What the board sees of a processor. */
export interface ProcessorPins {
  /** High while the interrupt controller has a vector that the processor should take once IF allows. */
  setInterruptRequest(asserted: boolean): void;
  nonMaskableInterrupt(): void;
  init(): void;
  startup(vector: number): void;
}

/** What a processor sees of its local interrupt controller. */
export interface InterruptController {
  /** The acknowledge cycle: the vector to deliver. */
  acknowledge(): number;
  /** CR8: the upper four bits of the task-priority register. */
  priorityClass: number;
  /** False while IA32_APIC_BASE turns the local APIC off, which CPUID shows. */
  readonly enabled: boolean;
  /** Undefined for a register that is not the controller's. */
  readMsr(index: number): bigint | undefined;
  /** False for a register that is not the controller's, or a value that it refuses: both raise #GP. */
  writeMsr(index: number, value: bigint): boolean;
}

/** What a device can do to the machine as a whole. Each takes effect when the current instruction ends. */
export interface Chassis {
  /** A write of `value` to the debug-exit port. */
  debugExit(value: number): void;
  powerOff(): void;
  reset(): void;
  setA20(enabled: boolean): void;
  /** Stops the machine: the guest used `what`, which the hardware offers and Longmode lacks. */
  notImplemented(what: string): void;
}

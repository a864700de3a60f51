import { VECTOR } from '../arch/registers.ts';
import type { Evidence } from './evidence.ts';

export type { Evidence };

/** An exception on its way to the guest. It is thrown, but is no `Error`: a stack trace would only cost time. */
export class Fault {
  readonly vector: number;
  readonly errorCode: number | undefined;
  readonly evidence: Evidence;

  constructor(vector: number, errorCode: number | undefined, evidence: Evidence) {
    this.vector = vector;
    this.errorCode = errorCode;
    this.evidence = evidence;
  }
}

export class PageFault extends Fault {
  /** The linear address for CR2, sign-extended. */
  readonly address: number;

  constructor(address: number, errorCode: number, evidence: Evidence) {
    super(VECTOR.PF, errorCode, evidence);
    this.address = address;
  }
}

export function invalidOpcode(evidence: Evidence): Fault {
  return new Fault(VECTOR.UD, undefined, evidence);
}

/** An error code that names a selector has flags where the selector has its RPL. */
const WITHOUT_RPL = 0xfffc;

export function generalProtection(selector: number, evidence: Evidence): Fault {
  return new Fault(VECTOR.GP, selector & WITHOUT_RPL, evidence);
}

export function stackFault(selector: number, evidence: Evidence): Fault {
  return new Fault(VECTOR.SS, selector & WITHOUT_RPL, evidence);
}

export function notPresent(selector: number, evidence: Evidence): Fault {
  return new Fault(VECTOR.NP, selector & WITHOUT_RPL, evidence);
}

export function invalidTss(selector: number, evidence: Evidence): Fault {
  return new Fault(VECTOR.TS, selector & WITHOUT_RPL, evidence);
}

/** The guest used something that the hardware offers and Longmode lacks. It stops the machine. */
export class NotImplemented extends Error {}

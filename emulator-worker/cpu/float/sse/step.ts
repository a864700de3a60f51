import { CR4, VECTOR } from '../../../arch/registers.ts';
import { Fault, invalidOpcode } from '../../fault.ts';
import { FILE } from '../../layout.ts';
import type { RegisterFile } from '../../register-file.ts';
import {
  ALL_EXCEPTIONS,
  type Context,
  ROUNDINGS,
  type Rounding,
  reportedExceptions,
} from '../soft/context.ts';
import { type Float, zero } from '../soft/float.ts';
import { type Format, SINGLE, unpack } from '../soft/format.ts';
import { DENORMALS_ARE_ZERO, FLUSH_TO_ZERO, MASKS_SHIFT, ROUNDING_CONTROL, ROUNDING_SHIFT } from './mxcsr.ts';

/** What the SSE unit needs of its processor. */
export interface SseHost {
  readonly file: RegisterFile;
  readonly cr4: number;
}

/** One SSE instruction in progress. It gathers the exceptions of all its lanes. */
export class SseStep implements Context {
  readonly unit = 'sse';
  readonly masked: number;
  readonly flushToZero: boolean;
  format: Format;
  rounding: Rounding;
  raised = 0;
  roundedUp = false;
  readonly #host: SseHost;
  readonly #mxcsr: number;

  constructor(host: SseHost, format: Format) {
    const mxcsr = host.file.view.getUint32(FILE.mxcsr, true);
    this.#host = host;
    this.#mxcsr = mxcsr;
    this.format = format;
    this.masked = (mxcsr >> MASKS_SHIFT) & ALL_EXCEPTIONS;
    this.flushToZero = (mxcsr & FLUSH_TO_ZERO) !== 0;
    this.rounding = ROUNDINGS[(mxcsr & ROUNDING_CONTROL) >> ROUNDING_SHIFT];
  }

  operand(bits: bigint, format: Format = this.format): Float {
    const x = unpack(format, bits);
    return x.denormal && this.#mxcsr & DENORMALS_ARE_ZERO ? zero(x.negative) : x;
  }

  lane(vector: DataView, index: number, format: Format = this.format): Float {
    return this.operand(readLane(vector, format.bytes, index), format);
  }

  /** Records the exceptions, and faults if one is unmasked: then no lane is written (SDM vol. 1, 11.5.2). */
  finish(): void {
    const { file, cr4 } = this.#host;
    const raised = reportedExceptions(this);
    const mxcsr = file.view.getUint32(FILE.mxcsr, true) | raised;
    file.view.setUint32(FILE.mxcsr, mxcsr, true);
    const exceptions = raised & ~this.masked;
    if (exceptions === 0) return;
    if (cr4 & CR4.OSXMMEXCPT)
      throw new Fault(VECTOR.XM, undefined, { rule: 'sse-exception', exceptions, mxcsr });
    throw invalidOpcode({ rule: 'sse-exception-disabled', exceptions, mxcsr, cr4 });
  }
}

export function readLane(vector: DataView, bytes: number, index: number): bigint {
  const at = index * bytes;
  return bytes === SINGLE.bytes ? BigInt(vector.getUint32(at, true)) : vector.getBigUint64(at, true);
}

export function writeLane(vector: DataView, bytes: number, index: number, bits: bigint): void {
  if (bytes === SINGLE.bytes) vector.setUint32(index * bytes, Number(bits), true);
  else vector.setBigUint64(index * bytes, bits, true);
}

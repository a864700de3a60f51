import {
  ALL_EXCEPTIONS,
  type Context,
  INVALID,
  OPERAND_EXCEPTIONS,
  ROUNDINGS,
  type Rounding,
  reportedExceptions,
} from '../soft/context.ts';
import { type Float, INDEFINITE, special } from '../soft/float.ts';
import { EXTENDED, type Format, pack, unpack } from '../soft/format.ts';
import { C1, ROUNDING_SHIFT, STACK_FAULT, type X87 } from './registers.ts';

const INDEFINITE_BITS = pack(EXTENDED, INDEFINITE);
/** Every operation answers an empty register as it answers an unsupported encoding: it is invalid. */
const EMPTY = special('unsupported', false, 0n);

/** One x87 instruction in progress. It gathers exceptions, and changes nothing until `finish`. */
export class Step implements Context {
  readonly unit = 'x87';
  readonly flushToZero = false;
  readonly masked: number;
  format: Format;
  rounding: Rounding;
  raised = 0;
  roundedUp = false;
  stackFault: 'underflow' | 'overflow' | undefined = undefined;
  readonly #x87: X87;

  constructor(x87: X87, format: Format = EXTENDED) {
    const { control } = x87;
    this.#x87 = x87;
    this.format = format;
    this.masked = control & ALL_EXCEPTIONS;
    this.rounding = ROUNDINGS[(control >> ROUNDING_SHIFT) % ROUNDINGS.length];
  }

  /** SDM vol. 1, 8.5.1.1: reading an empty register is a stack underflow. */
  has(i: number): boolean {
    if (!this.#x87.isEmpty(i)) return true;
    this.stackFault = 'underflow';
    return false;
  }

  read(i: number): Float {
    return this.has(i) ? unpack(EXTENDED, this.#x87.bits(i)) : EMPTY;
  }

  /** For moves, which do not look at what they move. */
  readBits(i: number): bigint {
    return this.has(i) ? this.#x87.bits(i) : INDEFINITE_BITS;
  }

  /** Pushing onto a register that is not empty is a stack overflow. */
  reserve(): void {
    if (!this.#x87.isEmpty(-1)) this.stackFault ??= 'overflow';
  }

  /** What a stack fault leaves in place of a result. */
  orIndefinite(bits: bigint): bigint {
    return this.stackFault ? INDEFINITE_BITS : bits;
  }

  /** The exceptions met that the control word does not mask. */
  get unmasked(): number {
    return (this.stackFault ? INVALID : reportedExceptions(this)) & ~this.masked;
  }

  /**
   * Records the exceptions, and C1. Returns false if the registers must stay as they are for a handler to see
   * (SDM vol. 1, 8.5). The handler runs only when the next instruction that waits begins.
   */
  finish(): boolean {
    const stopped = (this.unmasked & OPERAND_EXCEPTIONS) !== 0;
    const raised = this.stackFault ? INVALID | STACK_FAULT : reportedExceptions(this);
    const c1 = this.stackFault ? this.stackFault === 'overflow' : this.roundedUp && !stopped;
    this.#x87.changeStatus(C1, c1 ? raised | C1 : raised);
    return !stopped;
  }
}

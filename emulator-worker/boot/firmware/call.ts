/**
 * One call of a BIOS service. The ROM pushes the caller's registers and hands their address to a port; the
 * service reads and changes them there, and the ROM pops them again. So no service touches the processor.
 */
import { RFLAGS } from '../../arch/registers.ts';
import { byte, doubleword, type Variable, word } from './bios-data.ts';
import { linear, type Platform } from './platform.ts';

/** What `pushad`, two segment pushes, the entry point's own push and `int` leave on the stack. */
export const FRAME = {
  edi: doubleword(0),
  di: word(0),
  si: word(4),
  bp: word(8),
  /** Where `pushad` put ESP. `popad` skips it, so a service may keep a number here between its turns. */
  scratch: doubleword(12),
  ebx: doubleword(16),
  bx: word(16),
  bl: byte(16),
  bh: byte(17),
  edx: doubleword(20),
  dx: word(20),
  dl: byte(20),
  dh: byte(21),
  ecx: doubleword(24),
  cx: word(24),
  cl: byte(24),
  ch: byte(25),
  eax: doubleword(28),
  ax: word(28),
  al: byte(28),
  ah: byte(29),
  es: word(32),
  ds: word(34),
  vector: byte(36),
  outcome: byte(37),
  ip: word(38),
  cs: word(40),
  flags: word(42),
} as const;

type Name = keyof typeof FRAME;

/** What the ROM does next. A service that has to wait asks for another turn, with interrupts let in between. */
export const OUTCOME = { done: 0, again: 1, againAfterInterrupt: 2 } as const;

/** The status of a function that does not exist, in all services that have no better one. */
export const UNSUPPORTED = 0x86;

const NANOSECONDS_PER_MICROSECOND = 1000;
const LONGEST_STEP_MICROSECONDS = 1000;

export type Service = (call: Call, pc: Platform) => void;

export class Call {
  /** Whether the service has had a turn already. */
  readonly isRepeat: boolean;
  outcome: number = OUTCOME.done;
  private readonly pc: Platform;
  private readonly frame: number;

  /** `frame` is SS:SP. */
  constructor(pc: Platform, frame: number) {
    this.pc = pc;
    this.frame = frame;
    this.isRepeat = this.get('outcome') !== OUTCOME.done;
  }

  get(name: Name): number {
    return this.pc.get(this.locate(name));
  }

  set(values: Partial<Record<Name, number>>): void {
    for (const [name, value] of Object.entries(values)) this.pc.set(this.locate(name as Name), value);
  }

  /** The address that two of the caller's registers name. */
  address(segment: 'ds' | 'es', offset: 'bx' | 'dx' | 'si' | 'di' | 'bp'): number {
    return linear(this.get(segment), this.get(offset));
  }

  setFlag(flag: number, on: boolean): void {
    this.pc.setBits(this.locate('flags'), flag, on);
  }

  succeed(values: Partial<Record<Name, number>> = {}): void {
    this.set(values);
    this.setFlag(RFLAGS.CF, false);
  }

  fail(status?: number): void {
    if (status !== undefined) this.set({ ah: status });
    this.setFlag(RFLAGS.CF, true);
  }

  /** Whether this long has passed since the first turn. If not, some of it passes, and another turn follows. */
  hasWaited(microseconds: number): boolean {
    const now = Math.floor(this.pc.target.clock.now / NANOSECONDS_PER_MICROSECOND) >>> 0;
    if (!this.isRepeat) this.set({ scratch: now });
    const elapsed = (now - this.get('scratch')) >>> 0;
    // The count of microseconds wraps at 32 bits, so the very longest waits end a little early.
    const left = Math.min(microseconds, 2 ** 32 - 2 * LONGEST_STEP_MICROSECONDS) - elapsed;
    if (left < 0 || microseconds === 0) return true;
    this.pc.idle(Math.min(left, LONGEST_STEP_MICROSECONDS) * NANOSECONDS_PER_MICROSECOND);
    this.outcome = OUTCOME.again;
    return false;
  }

  private locate(name: Name): Variable {
    const { address, size } = FRAME[name];
    return { address: linear(this.frame >>> 16, (this.frame + address) & 0xffff), size };
  }
}

/** A service that a register chooses from a table. Without `otherwise`, an unknown one changes nothing. */
export function chosenBy(
  register: 'ah' | 'al' | 'bh' | 'bl' | 'vector',
  functions: Readonly<Partial<Record<number, Service>>>,
  otherwise?: Service,
): Service {
  return (call, pc) => (functions[call.get(register)] ?? otherwise)?.(call, pc);
}

export const unsupported: Service = (call) => call.fail(UNSUPPORTED);
export const succeeds: Service = (call) => call.succeed({ ah: 0 });

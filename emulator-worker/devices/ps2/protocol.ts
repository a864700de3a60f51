/** What keyboards and mice have in common on a PS/2 cable. */
import * as v from 'valibot';
import { byte, type Device } from '../device.ts';

export const COMMON_COMMAND = {
  identify: 0xf2,
  enable: 0xf4,
  disable: 0xf5,
  setDefaults: 0xf6,
  resend: 0xfe,
  reset: 0xff,
} as const;
export const ACKNOWLEDGE = 0xfa;
export const SELF_TEST_PASSED = 0xaa;
/** The answer to a byte that makes no sense. */
export const RESEND = 0xfe;

const LONGEST_REPLY = 4;
/** The unread part of the answer to the last byte. The next byte cuts it short. */
export const replySchema = v.pipe(v.array(byte), v.maxLength(LONGEST_REPLY));

export interface Ps2Device extends Device {
  /** A byte from the controller. */
  receive(value: number): void;
  /** The next byte for the controller, if there is one. */
  take(): number | undefined;
}

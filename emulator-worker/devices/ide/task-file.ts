/** The registers through which a host gives an ATA device its commands (ATA/ATAPI-6, clause 7). */
import * as v from 'valibot';
import { byte, word } from '../device.ts';

export const STATUS = {
  error: 0x01,
  dataRequest: 0x08,
  seekComplete: 0x10,
  ready: 0x40,
  busy: 0x80,
} as const;
export const IDLE = STATUS.ready | STATUS.seekComplete;
export const ERROR = { aborted: 0x04, idNotFound: 0x10 } as const;
/** What the error register holds after a reset or a self-test that went well. */
export const DIAGNOSTIC_PASSED = 0x01;
export const DEVICE = { head: 0x0f, secondUnit: 0x10, lba: 0x40 } as const;

/** The five registers that keep the byte written before the latest, for 48-bit commands, in their high half. */
export type Parameter = 'features' | 'count' | 'lbaLow' | 'lbaMid' | 'lbaHigh';

export const taskFileSchema = v.strictObject({
  features: word,
  count: word,
  lbaLow: word,
  lbaMid: word,
  lbaHigh: word,
  device: byte,
  error: byte,
  status: byte,
});
export type TaskFile = v.InferOutput<typeof taskFileSchema>;

export function latest(register: number): number {
  return register & 0xff;
}

export function previous(register: number): number {
  return register >>> 8;
}

/** The middle and high registers as one number: a cylinder, or the byte count of a packet command. */
export function cylinderOf(file: TaskFile): number {
  return latest(file.lbaMid) | (latest(file.lbaHigh) << 8);
}

export function setCylinder(file: TaskFile, cylinder: number): void {
  file.lbaMid = latest(cylinder);
  file.lbaHigh = latest(cylinder >>> 8);
}

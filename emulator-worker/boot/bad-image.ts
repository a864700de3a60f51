import { MIB } from '../bus/ram.ts';

/** A file that cannot boot. Its message is the sentence that users see. */
export class BadImage extends Error {
  override readonly name = 'BadImage';
}

/** A size for a message, rounded up. */
export function inMiB(bytes: number): string {
  return `${Math.ceil(bytes / MIB)} MiB`;
}

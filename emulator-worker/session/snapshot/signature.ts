/** How a snapshot is told from other files. */
import { hasSignature } from '../../boot/bytes.ts';

/** A snapshot begins and ends with this. The first byte keeps it from being taken for text. */
export const SIGNATURE = '\x89Longmode\0\0\0';

export function isSnapshot(head: Uint8Array): boolean {
  return hasSignature(head, 0, SIGNATURE);
}

/** Tells the files that hold a project from images, without loading the code that reads them. */
import { hasSignature } from '../emulator-worker/boot/bytes.ts';

/** The line ends show a transfer in text mode, as PNG's do. */
export const BUNDLE_SIGNATURE = '\x89Longmode bundle\r\n';
export const BUNDLE_EXTENSION = '.lmbundle';

/** An archive with files begins with a local header, and an empty one with its end record. */
export function isZip(head: Uint8Array): boolean {
  return hasSignature(head, 0, 'PK\x03\x04') || hasSignature(head, 0, 'PK\x05\x06');
}

export function isBundle(head: Uint8Array): boolean {
  return hasSignature(head, 1, BUNDLE_SIGNATURE.slice(1, -2));
}

/** How the fragment of a link begins: `#lm`, and then the format's version. */
export const LINK_MARK = /(?:#|%23)lm\d/;

/** The sentence that tells the user why something could not be done. */
import { BadImage } from '../boot/index.ts';

export function explainFailure(error: unknown): string {
  if (error instanceof BadImage) return error.message;
  if (error instanceof DOMException) {
    return 'A file could not be read: it is a folder, or has changed since it was opened. Open it again.';
  }
  return `Longmode failed: ${error instanceof Error ? error.message : error}`;
}

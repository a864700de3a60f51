/** Errors that are the user's to mend. Each is one sentence that names the cause. */

import { getSystemErrorMap } from 'node:util';
import { BadImage } from '../emulator-worker/boot/index.ts';

export class BadInput extends Error {}

/** The operating system's words for a failed call, such as "no such file or directory". */
export function systemReason(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const known = 'errno' in error && typeof error.errno === 'number' && getSystemErrorMap().get(error.errno);
  return known ? known[1] : error.message;
}

/** Runs a file operation, and words its failure as "Cannot <doing>: <reason>." */
export function attempt<T>(doing: string, operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    if (error instanceof BadInput || error instanceof BadImage) throw error;
    throw new BadInput(`Cannot ${doing}: ${systemReason(error)}.`);
  }
}

/** The loaders say "the file". With several on the command line, the user needs to know which. */
export function naming(path: string, error: unknown): unknown {
  return error instanceof BadImage ? new BadInput(`${path}: ${error.message}`) : error;
}

import { BadImage } from '../emulator-worker/boot/bad-image.ts';
import { type Diagnostic, describeDiagnostic } from './compiler/diagnostics.ts';

/** A project that cannot be opened. An editor shows the diagnostics at their lines; the message has them all. */
export class BadProject extends BadImage {
  readonly diagnostics: readonly Diagnostic[];

  constructor(cause: string | readonly Diagnostic[]) {
    super(typeof cause === 'string' ? cause : cause.map(describeDiagnostic).join('\n'));
    this.diagnostics = typeof cause === 'string' ? [{ severity: 'error', message: cause }] : cause;
  }
}

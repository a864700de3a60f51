/** Turns what clang and LLD print into a list that an editor can show at the right lines. */
import { normalizePath } from './paths.ts';

export interface Diagnostic {
  severity: 'error' | 'warning' | 'note';
  message: string;
  /** Lines and columns count from 1. */
  location?: { file: string; line: number; column?: number };
}

const MESSAGE = /^(?:(.+?):(\d+):(?:(\d+):)? |\S+: )?(?:fatal )?(error|warning|note): (.*)$/;

/** LLD puts the place on a later line: `>>> referenced by main.c:3 (/src/main.c:3)`. */
const LINKER_PLACE = /^>>> (?:referenced by|defined at) (?:.*\()?(.+?):(\d+)\)?$/;

export function parseDiagnostics(log: string): Diagnostic[] {
  const diagnostics: Diagnostic[] = [];
  for (const text of log.split('\n')) {
    const found = MESSAGE.exec(text);
    const place = LINKER_PLACE.exec(text);
    const last = diagnostics.at(-1);
    if (found) {
      const [, file, line, column, severity, message] = found;
      diagnostics.push({
        severity: severity === 'warning' || severity === 'note' ? severity : 'error',
        message,
        location: file ? locate(file, line, column) : undefined,
      });
    } else if (place && last) {
      last.location ??= locate(place[1], place[2]);
    }
  }
  return diagnostics;
}

function locate(file: string, line: string, column?: string): Diagnostic['location'] {
  return { file: normalizePath(file), line: Number(line), column: column ? Number(column) : undefined };
}

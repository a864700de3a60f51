/** Turns what clang and LLD print into a list that an editor can show at the right lines. */
import { normalizePath } from './paths.ts';

export interface Diagnostic {
  severity: 'error' | 'warning' | 'note';
  message: string;
  /** What to do about it, where the tool's message leaves a newcomer guessing. */
  advice?: string;
  /** Lines and columns count from 1. */
  location?: { file: string; line: number; column?: number };
}

const MESSAGE = /^(?:(.+?):(\d+):(?:(\d+):)? |\S+: )?(?:fatal )?(error|warning|note): (.*)$/;

/** LLD puts the place on a later line: `>>> referenced by main.c:3 (/src/main.c:3)`. */
const LINKER_PLACE = /^>>> (?:referenced by|defined at) (?:.*\()?(.+?):(\d+)\)?$/;

/** And that of a linker script's error after the severity: `ld.lld: error: /link.ld:3: ; expected`. */
const SCRIPT_PLACE = /^ld\.lld: ((?:error|warning): )(\/.+?:\d+: )/;

export function parseDiagnostics(log: string): Diagnostic[] {
  const diagnostics: Diagnostic[] = [];
  for (const text of log.split('\n')) {
    const found = MESSAGE.exec(text.replace(SCRIPT_PLACE, '$2$1'));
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
  // The assembler says some things once for each pass, and a header's errors come once for each source.
  return [...new Map(diagnostics.map((one) => [JSON.stringify(one), one])).values()];
}

function locate(file: string, line: string, column?: string): Diagnostic['location'] {
  return { file: normalizePath(file), line: Number(line), column: column ? Number(column) : undefined };
}

/** As compilers print it, without the severity: `main.c:3:7: expected ';'`. */
export function describeDiagnostic({ message, location }: Diagnostic): string {
  return `${describeLocation(location)}${message}`;
}

export function describeLocation(location: Diagnostic['location']): string {
  if (!location) return '';
  return `${location.file}:${location.line}${location.column === undefined ? '' : `:${location.column}`}: `;
}

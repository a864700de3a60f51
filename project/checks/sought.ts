/** Looks for a text or a pattern in output that comes piece by piece, in time that is linear in its length. */
import { RE2JS, RE2JSException } from 're2js';
import { MAX_PATTERN_SIZE } from '../../emulator-worker/limits.ts';
import { quote, Unmet } from './unmet.ts';

export interface Search {
  /** Takes the next piece. On a match, gives what follows it. */
  feed(piece: string): string | undefined;
  /** No more will come: whether a last line with no end matches. */
  finish(): boolean;
}

export interface Sought {
  readonly description: string;
  start(): Search;
}

function searchForText(text: string): Search {
  let held = '';
  return {
    feed(piece: string): string | undefined {
      held += piece;
      const found = held.indexOf(text);
      if (found >= 0) return held.slice(found + text.length);
      held = held.slice(-text.length);
      return undefined;
    },
    finish: () => false,
  };
}

function searchForLine(pattern: RE2JS): Search {
  let line = '';
  return {
    feed(piece: string): string | undefined {
      let start = 0;
      for (let end = piece.indexOf('\n'); end >= 0; end = piece.indexOf('\n', start)) {
        if (pattern.test(line + piece.slice(start, end))) return piece.slice(end + 1);
        line = '';
        start = end + 1;
      }
      line += piece.slice(start);
      return undefined;
    },
    finish: () => line !== '' && pattern.test(line),
  };
}

/** RE2 never backtracks, where a RegExp from a stranger's link could run for years. */
function compile(source: string): RE2JS {
  try {
    const pattern = RE2JS.compile(source);
    if (pattern.programSize() <= MAX_PATTERN_SIZE) return pattern;
  } catch (error) {
    if (!(error instanceof RE2JSException)) throw error;
    throw new Unmet(`The check's own pattern is wrong: ${error.message}.`);
  }
  throw new Unmet(`The check's own pattern is too large: ${source} repeats too much.`);
}

export function soughtBy({ text = '', pattern }: { text?: string; pattern?: string }): Sought {
  if (pattern === undefined)
    return { description: quote(text), start: () => searchForText(text.replaceAll('\r', '')) };
  const compiled = compile(pattern);
  return { description: `a line that matches /${pattern}/`, start: () => searchForLine(compiled) };
}

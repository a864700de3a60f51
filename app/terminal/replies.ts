/** Tells what a terminal says by itself from what its user types. */

/** After ESC: a status, cursor, mode, size or identity report, a change of focus, or a string. */
const REPLY = /^(?:\[[?>]?[\d;]+(?:[cnRt]|\$y)|\[[IO]|[P\]].+)$/s;

export function isReply(text: string): boolean {
  return text.startsWith('\x1b') && REPLY.test(text.slice(1));
}

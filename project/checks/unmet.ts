/** Ends a check. Its message is for the student. */
export class Unmet extends Error {}

/** `what` completes "Expected ...", and `seen` completes "but ...". */
export function expected(what: string, seen: string): Unmet {
  return new Unmet(`Expected ${what}, but ${seen}.`);
}

const LONGEST_QUOTE = 160;

/** With control characters spelled out, since a guest chose them. Of a long text it gives the end. */
export function quote(text: string): string {
  const quoted = JSON.stringify(text.slice(-LONGEST_QUOTE)).replace(
    /[\u007f-\u009f]/g,
    (control) => `\\u00${control.charCodeAt(0).toString(16)}`,
  );
  return text.length > LONGEST_QUOTE ? `...${quoted}` : quoted;
}

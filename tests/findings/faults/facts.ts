const PLACE = String.raw`\([\w.-]+:\d+\)`;

/** Matches `lead`, then a function with its source line, and then its caller's if one is given. */
export function at(lead, name, caller?) {
  return new RegExp(`${lead} ${name} ${PLACE}${caller ? `, called from ${caller} ${PLACE}` : ''}`);
}

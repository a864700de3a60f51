/** JSON that can also hold a `bigint`, as `{"$bigint": "12"}`, and bytes, as `{"$bytes": ...}`. */

/** `refer` gives what stands for the bytes in the text. */
export function toJson(value: unknown, refer: (bytes: Uint8Array) => unknown): string {
  return JSON.stringify(value, function (this: Record<string, unknown>, key: string, json: unknown): unknown {
    // Node's `Buffer` has turned itself into something else by now.
    const field = this[key];
    if (typeof field === 'bigint') return { $bigint: `${field}` };
    return field instanceof Uint8Array ? { $bytes: refer(field) } : json;
  });
}

/** Longer numbers take quadratic time to read, and none that we write has so many digits. */
const BIGINT = /^-?\d{1,40}$/;

/** Throws a `SyntaxError` for text that is not JSON. Whatever else is wrong is left for a schema to find. */
export function fromJson(text: string, resolve: (reference: unknown) => Uint8Array): unknown {
  return JSON.parse(text, (_: string, field: unknown): unknown => {
    if (field === null || typeof field !== 'object') return field;
    if ('$bigint' in field && BIGINT.test(`${field.$bigint}`)) return BigInt(`${field.$bigint}`);
    return '$bytes' in field ? resolve(field.$bytes) : field;
  });
}

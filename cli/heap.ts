/** Keeps the process small over a long run. */

/** A short run needs no limit, and V8 refuses cached bytecode once a flag has changed. */
const AFTER_MS = 1000;
const GROWTH_PERCENT = 15;

/** Left to itself, V8 lets its heap grow to four times what is live, and dropped translations would fill that. */
export function limitHeapGrowth(): void {
  setTimeout(() => {
    process.getBuiltinModule('node:v8').setFlagsFromString(`--heap-growing-percent=${GROWTH_PERCENT}`);
  }, AFTER_MS).unref();
}

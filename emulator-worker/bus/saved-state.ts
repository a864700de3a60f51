/** Plain data: it can be hashed, cloned into a checkpoint and written to a file. */
export type Saved =
  | null
  | boolean
  | number
  | bigint
  | string
  | Uint8Array
  | readonly Saved[]
  | { readonly [field: string]: Saved };

/** A part of the machine that holds guest-visible state. */
export interface Stateful {
  /** A copy that shares nothing with the live part. It must not depend on how the run was sliced. */
  save(): Saved;
  /** Validates first, and throws without changing anything if `saved` is not this part's state. */
  restore(saved: unknown): void;
}

export type MapperFailure =
  | 'already-mapped'
  | 'parent-is-huge-page'
  | 'not-mapped'
  | 'out-of-frames'
  | 'not-recursive'
  | 'not-active'
  | 'in-recursive-slot';

/** An operation that fails with this has changed nothing. */
export class MapperError extends Error {
  override readonly name = 'MapperError';
  readonly reason: MapperFailure;

  constructor(reason: MapperFailure, message: string) {
    super(message);
    this.reason = reason;
  }
}

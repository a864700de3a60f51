/** The part of a range that falls in one unit of a fixed size. */
export interface Piece {
  /** Which unit. */
  readonly index: number;
  /** Where the piece starts in its unit. */
  readonly start: number;
  /** Where the piece starts in the range. */
  readonly position: number;
  readonly length: number;
}

/** Cuts a range at every multiple of `unit`. */
export function* piecesOf(offset: number, length: number, unit: number): Generator<Piece> {
  for (let position = 0; position < length; ) {
    const start = (offset + position) % unit;
    const taken = Math.min(unit - start, length - position);
    yield { index: Math.floor((offset + position) / unit), start, position, length: taken };
    position += taken;
  }
}

/** A seeded generator (xorshift), fast enough for tests that draw millions of values. */
export class Random {
  #state = 0x9e3779b9;

  /** The seed is text, so that each instruction form can have a stream of its own. */
  constructor(seed: string) {
    for (const character of seed) {
      this.#state = Math.imul(this.#state ^ character.charCodeAt(0), 0x01000193) || 1;
      this.uint32();
    }
  }

  uint32(): number {
    this.#state ^= this.#state << 13;
    this.#state ^= this.#state >>> 17;
    this.#state ^= this.#state << 5;
    return this.#state >>> 0;
  }

  below(limit: number): number {
    return Math.floor((this.uint32() / 2 ** 32) * limit);
  }

  /** Both ends are included. */
  between(low: number, high: number): number {
    return low + this.below(high - low + 1);
  }

  oneIn(odds: number): boolean {
    return this.below(odds) === 0;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }

  /** Up to 64 random bits. */
  bits(count: number): bigint {
    return BigInt.asUintN(count, (BigInt(this.uint32()) << 32n) | BigInt(this.uint32()));
  }

  bytes(count: number): number[] {
    const bytes: number[] = [];
    while (bytes.length < count) bytes.push(this.below(256));
    return bytes;
  }
}

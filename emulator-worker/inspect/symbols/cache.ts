/** Keeps what was dear to read, and starts again when it is full. */
export class Cache<Key, Value extends object> {
  private readonly values = new Map<Key, Value>();
  private readonly capacity: number;

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  get(key: Key, read: () => Value): Value {
    const known = this.values.get(key);
    if (known) return known;
    const value = read();
    if (this.values.size >= this.capacity) this.values.clear();
    this.values.set(key, value);
    return value;
  }
}

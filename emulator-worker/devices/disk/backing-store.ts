/** Where a disk image's bytes live on the host. The guest never sees the difference between stores. */
export interface BackingStore {
  /** Bytes in the image. */
  readonly size: number;
  /**
   * Undefined if the range can be read now. Otherwise "not yet": ask again when the promise resolves. It
   * rejects if the host cannot read the image.
   */
  prepare(offset: number, length: number): Promise<void> | undefined;
  /** Fills `target` from a range that lies inside the image and has just been prepared. */
  read(offset: number, target: Uint8Array): void;
  /** Frees what has been prepared so far. */
  dropCache?(): void;
  /** Present if the image itself can be changed. */
  readonly writer?: ImageWriter | undefined;
}

/** Both calls throw if the host refuses them. */
export interface ImageWriter {
  /** May run past the end of an image whose last sector is short. */
  write(offset: number, data: Uint8Array): void;
  /** Returns once everything written would survive a crash. */
  flush(): void;
}

/** An image that is wholly in memory. It is neither copied nor changed. */
export function memoryStore(bytes: Uint8Array): BackingStore {
  return {
    size: bytes.length,
    prepare: () => undefined,
    read: (offset, target) => target.set(bytes.subarray(offset, offset + target.length)),
  };
}

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { memoryStore } from './backing-store.ts';
import { blobSource, ChunkedStore } from './chunked-store.ts';
import { Disk } from './disk.ts';

const pattern = (length: number) => new Uint8Array(length).map((_, n) => (n % 251) + 1);
const filled = (sectors: number, value: number) => new Uint8Array(512 * sectors).fill(value);

async function exported(disk: Disk) {
  const pieces = [];
  for await (const piece of disk.contents()) pieces.push(piece);
  return new Uint8Array(Buffer.concat(pieces));
}

/** A file on the host, which logs what is done to it. */
function hostFile(bytes: Uint8Array) {
  const reads: number[] = [];
  const read = (offset: number, length: number) => {
    reads.push(offset);
    return bytes.slice(offset, offset + length);
  };
  const writer = { write: (offset: number, data: Uint8Array) => bytes.set(data, offset), flush: () => {} };
  return { size: bytes.length, read, writer, reads };
}

test('after any writes, every store reads like a plain array, and the image is untouched', async () => {
  const image = pattern(100 * 512);
  const change = fc.tuple(fc.nat(99), fc.nat(70), fc.nat(3));
  const property = fc.asyncProperty(fc.array(change), fc.nat(image.length), async (changes, from) => {
    const chunked = new ChunkedStore(blobSource(new Blob([image])), { chunkBytes: 5000, cacheBytes: 10000 });
    for (const disk of [new Disk(image), new Disk(chunked)]) {
      const model = image.slice();
      for (const [sector, count, value] of changes) {
        const done = value === 0 ? disk.writeZeroes(sector, count) : disk.write(sector, filled(count, value));
        expect(done).toBe(sector + count <= 100);
        if (done) model.fill(value, 512 * sector, 512 * (sector + count));
      }
      expect(Buffer.compare(await disk.fetch(from, model.length - from), model.subarray(from))).toBe(0);
      const copy = new Disk(image);
      copy.restore(disk.save());
      expect(Buffer.compare(await exported(copy), model)).toBe(0);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 50 });
  expect(Buffer.compare(image, pattern(image.length))).toBe(0);
});

test('a short last sector reads with zeros, and the export grows only if it is written', async () => {
  const disk = new Disk(pattern(700));
  expect(disk.sectors).toBe(2);
  expect(await disk.fetch(699, 3)).toEqual(Uint8Array.of((699 % 251) + 1, 0, 0));
  disk.write(0, filled(1, 7));
  expect(await exported(disk)).toHaveLength(700);
  disk.write(1, filled(1, 7));
  expect(await exported(disk)).toEqual(filled(2, 7));
  expect(await exported(new Disk(new Uint8Array(0)))).toHaveLength(0);
});

test('sectors beyond 2^32 are kept apart from low ones', async () => {
  const disk = new Disk(new ChunkedStore({ size: 2 ** 42, read: (_, length) => new Uint8Array(length) }));
  disk.write(2 ** 32 + 1, filled(1, 9));
  expect([...(await disk.fetch(512, 1)), ...(await disk.fetch(2 ** 41 + 512, 1))]).toEqual([0, 9]);
});

test('saved state is a copy, does not depend on the order of writes, and fits only its own disk', () => {
  const [a, b, other] = [100, 100, 99].map((sectors) => new Disk(filled(sectors, 1)));
  for (const sector of [0, 99]) a.write(sector, filled(1, 2));
  for (const sector of [99, 0]) b.write(sector, filled(1, 2));
  const saved = a.save();
  a.write(0, filled(1, 3));
  expect(saved).toEqual(b.save());
  expect(() => other.restore(saved)).toThrow('not the size');
  expect(() => other.restore({ ...(saved as object), sectors: 99 })).toThrow('past the end');
  expect(other.changed).toBe(false);
});

test('a copy-on-write disk with no room left fails writes, says why, and keeps what it has', async () => {
  const disk = new Disk(filled(100, 1), { maxWrittenBytes: 1 });
  expect([disk.write(0, filled(1, 2)), disk.write(64, filled(1, 2))]).toEqual([true, false]);
  expect(disk.failure).toContain('no room');
  expect(await disk.fetch(0, 512)).toEqual(filled(1, 2));
});

test('write-back changes the file and the cache, and has no limit', async () => {
  const bytes = filled(100, 1);
  const disk = new Disk(new ChunkedStore(hostFile(bytes)), { writeBack: true, maxWrittenBytes: 1 });
  await disk.fetch(0, 512);
  expect([disk.write(0, filled(1, 2)), disk.writeZeroes(64, 1)]).toEqual([true, true]);
  expect([bytes[0], bytes[512], bytes[64 * 512]]).toEqual([2, 1, 0]);
  expect(await disk.fetch(0, 512)).toEqual(filled(1, 2));
});

test('only write-back touches a writable file, and it needs one', () => {
  const bytes = filled(1, 1);
  new Disk(new ChunkedStore(hostFile(bytes))).write(0, filled(1, 2));
  expect(bytes[0]).toBe(1);
  expect(() => new Disk(bytes, { writeBack: true, name: 'a.img' })).toThrow('a.img cannot be written back');
});

test('a host that refuses a write gives a failure, not an exception', () => {
  const refuse = () => {
    throw new Error('No space left on device');
  };
  const disk = new Disk(
    { ...memoryStore(filled(1, 1)), writer: { write: refuse, flush: refuse } },
    { writeBack: true },
  );
  expect([disk.write(0, filled(1, 2)), disk.flush(), disk.changed]).toEqual([false, false, false]);
  expect(disk.failure).toContain('No space left');
});

test('the cache drops the chunk that was used least recently', () => {
  const file = hostFile(pattern(400));
  const store = new ChunkedStore(file, { chunkBytes: 100, cacheBytes: 200 });
  for (const offset of [0, 100, 0, 200, 0, 100]) expect(store.prepare(offset, 1)).toBeUndefined();
  expect(file.reads).toEqual([0, 100, 200, 100]);
});

test('a read that a write overtakes is not cached', async () => {
  const file = hostFile(filled(1, 1));
  const store = new ChunkedStore({ ...file, read: async (offset, length) => file.read(offset, length) });
  const slow = store.prepare(0, 512);
  store.writer?.write(0, filled(1, 2));
  await slow;
  expect(await new Disk(store).fetch(0, 512)).toEqual(filled(1, 2));
});

test('a failed read is a rejection, and can be tried again', async () => {
  const answers = [() => Promise.reject(new Error('gone')), () => new Uint8Array(3), () => filled(1, 5)];
  const disk = new Disk(new ChunkedStore({ size: 512, read: () => answers.splice(0, 1)[0]() }));
  await expect(disk.prepare(0, 1)).rejects.toThrow('gone');
  await expect(disk.prepare(0, 1)).rejects.toThrow('changed its size');
  expect(await disk.fetch(0, 1)).toEqual(Uint8Array.of(5));
});

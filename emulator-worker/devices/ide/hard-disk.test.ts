import { expect, test } from 'vitest';
import { memoryStore } from '../disk/backing-store.ts';
import { ChunkedStore } from '../disk/chunked-store.ts';
import { Disk } from '../disk/disk.ts';
import { joined, runTimers } from '../virtio/test-driver.ts';
import { BSY, DRQ, ERR, PORT, TestHost } from './test-host.ts';

const SECTORS = 2100;
const IMAGE = new Uint8Array(SECTORS * 512).map((_, n) => n % 251);
const [ABRT, IDNF] = [0x04, 0x10];
const sectors = (first: number, count: number) => IMAGE.subarray(first * 512, (first + count) * 512);
const same = (a: Uint8Array, b: Uint8Array) => Buffer.compare(a, b) === 0;

function setUp(disk = new Disk(IMAGE)) {
  return { disk, host: new TestHost(['disk', disk]) };
}

function identify(host: TestHost) {
  host.command(0xec);
  return Buffer.from(host.readBlocks());
}

/** Each sector starts with its own number. */
function hugeDisk() {
  const read = (offset: number) => new Uint8Array(512).map((_, n) => (n < 6 ? offset / 512 / 256 ** n : 0));
  return new Disk(new ChunkedStore({ size: 2 ** 50, read }, { chunkBytes: 512 }));
}

test('IDENTIFY gives geometry, capacity, a byte-swapped name and a checksum', () => {
  const data = identify(setUp().host);
  const word = (n: number) => data.readUInt16LE(2 * n);
  expect([1, 3, 6, 47, 54, 55, 56, 57, 60].map(word)).toEqual([2, 16, 63, 0x8010, 2, 16, 63, 2016, SECTORS]);
  expect([word(0) & 0x8000, word(49) & 0x300, word(83) & 0xc400]).toEqual([0, 0x300, 0x4400]);
  expect([data[510], data.reduce((sum, byte) => sum + byte) % 256]).toEqual([0xa5, 0]);
  expect(data.subarray(54, 94).swap16().toString()).toBe('Longmode hard disk'.padEnd(40));
});

test('a big disk caps its CHS and 28-bit sizes', () => {
  const data = identify(setUp(hugeDisk()).host);
  expect([data.readUInt16LE(2), data.readUInt32LE(120)]).toEqual([16383, 0x0fffffff]);
  expect(data.readBigUInt64LE(200)).toBe(2n ** 41n);
});

test('a read is busy, then interrupts before each sector and not after the last', () => {
  const { host } = setUp();
  host.lba28(0x20, 7, 3);
  expect([host.in(PORT.status) & BSY, host.edges]).toEqual([BSY, 0]);
  expect(host.readBlocks()).toEqual(sectors(7, 3));
  expect([host.in(PORT.status), host.edges]).toEqual([0x50, 3]);
});

test('a write asks for data at once, and interrupts after each sector', async () => {
  const { host, disk } = setUp();
  host.lba28(0x30, 100, 2);
  expect([host.in(PORT.status), host.edges]).toEqual([0x58, 0]);
  host.writeBytes(sectors(0, 1));
  expect([host.settle(), host.edges]).toEqual([0x58, 1]);
  host.writeBytes(sectors(1, 1));
  expect([host.settle(), host.edges]).toEqual([0x50, 2]);
  expect(await disk.fetch(99 * 512, 2048)).toEqual(joined([sectors(99, 1), sectors(0, 2), sectors(102, 1)]));
});

test('a count of zero means 256 sectors, and a 48-bit count has 16 bits', () => {
  const { host } = setUp();
  host.lba28(0x20, 1, 0);
  expect(same(host.readBlocks(), sectors(1, 256))).toBe(true);
  host.lba48(0x24, 2, 300);
  expect(same(host.readBlocks(), sectors(2, 300))).toBe(true);
});

test('every bit of a 28-bit and a 48-bit address counts', () => {
  const { host } = setUp(hugeDisk());
  host.lba28(0x20, 0x0abcdef1, 1);
  expect([...host.readBlocks().subarray(0, 6)]).toEqual([0xf1, 0xde, 0xbc, 0x0a, 0, 0]);
  host.lba48(0x24, 0x0192a3b4c5d6, 1);
  expect([...host.readBlocks().subarray(0, 6)]).toEqual([0xd6, 0xc5, 0xb4, 0xa3, 0x92, 0x01]);
});

test('READ NATIVE MAX EXT answers in both halves of the registers', () => {
  const { host } = setUp(hugeDisk());
  host.lba48(0x27, 0, 0);
  expect(host.registers.slice(1)).toEqual([0xff, 0xff, 0xff]);
  host.out(PORT.control, 0x80);
  expect(host.registers.slice(1)).toEqual([0xff, 0xff, 0x01]);
});

test('CHS counts sectors from 1, in the geometry that the host has set', () => {
  const { host } = setUp();
  host.command(0x20, 1, 5, 1, 0, 0xa2);
  expect(host.readBlocks()).toEqual(sectors((16 + 2) * 63 + 4, 1));
  host.command(0x91, 17, 0, 0, 0, 0xa3);
  host.command(0x20, 1, 5, 1, 0, 0xa2);
  expect(host.readBlocks()).toEqual(sectors((4 + 2) * 17 + 4, 1));
  for (const [sector, head] of [
    [0, 0],
    [18, 0],
    [1, 4],
  ]) {
    host.command(0x20, 1, sector, 0, 0, 0xa0 | head);
    expect([host.settle() & ERR, host.in(PORT.error)]).toEqual([ERR, IDNF]);
  }
});

test('multiple mode interrupts once a block, and the last block may be short', async () => {
  const { host, disk } = setUp();
  host.command(0xc6, 4);
  host.lba28(0xc4, 0, 6);
  const sizes = [2048, 1024];
  expect([host.readBlocks(() => sizes.shift() ?? 0), host.edges]).toEqual([sectors(0, 6), 3]);
  host.lba48(0x39, 50, 6);
  for (const block of [sectors(0, 4), sectors(4, 2)]) {
    host.writeBytes(block);
    host.settle();
  }
  expect([await disk.fetch(50 * 512, 3072), host.edges]).toEqual([sectors(0, 6), 5]);
  host.command(0xc6, 0);
  host.lba28(0xc4, 0, 1);
  expect(host.in(PORT.error)).toBe(ABRT);
});

test('a host that never looks at the status between sectors still gets and gives them all', async () => {
  const { host, disk } = setUp();
  host.lba28(0x20, 0, 5);
  host.settle();
  expect(host.readBytes(2560)).toEqual(sectors(0, 5));
  host.lba28(0x30, 20, 5);
  host.writeBytes(sectors(0, 5));
  host.command(0xe7);
  expect(await disk.fetch(20 * 512, 2560)).toEqual(sectors(0, 5));
});

test('the data port takes doublewords', () => {
  const { host } = setUp();
  host.lba28(0x20, 0, 1);
  host.settle();
  expect([host.ports.read(PORT.data, 4), host.ports.read(PORT.data, 2)]).toEqual([0x03020100, 0x0504]);
});

test('a read that runs off the end gives what there is, then names the first missing sector', () => {
  const { host } = setUp();
  host.lba28(0x20, SECTORS - 1, 3);
  expect(host.readBlocks()).toEqual(sectors(SECTORS - 1, 1));
  expect([host.in(PORT.status), host.in(PORT.error)]).toEqual([0x41, IDNF]);
  expect(host.registers.slice(1)).toEqual([SECTORS & 0xff, SECTORS >> 8, 0]);
});

test.each([
  [0x00, 0, ABRT],
  [0xa0, 0, ABRT],
  [0xa1, 0, ABRT],
  [0xb0, 0, ABRT],
  [0xc6, 3, ABRT],
  [0xc6, 32, ABRT],
  [0xef, 0, ABRT],
  [0x10, 0, 0],
  [0x40, 9, 0],
  [0x70, 0, 0],
  [0xe0, 0, 0],
  [0xe7, 0, 0],
  [0xea, 0, 0],
])('command %i with count %i interrupts, with error %i', (code, count, error) => {
  const { host } = setUp();
  host.lba28(code, 0, count);
  expect([host.settle(), host.in(PORT.error), host.edges]).toEqual([error ? 0x41 : 0x50, error, 1]);
});

test('SET FEATURES chooses a DMA mode, and refuses one that is not offered', () => {
  const { host } = setUp();
  const errors = [0x0c, 0x0d, 0x21, 0x42].map((mode) => {
    host.out(PORT.error, 3);
    host.command(0xef, mode);
    return host.in(PORT.error);
  });
  expect([errors, identify(host).readUInt16LE(126)]).toEqual([[0, ABRT, 0, ABRT], 0x0207]);
});

test('with the write cache off, every write is flushed', () => {
  let flushes = 0;
  const writer = { write: () => {}, flush: () => flushes++ };
  const { host } = setUp(new Disk({ ...memoryStore(IMAGE), writer }, { writeBack: true }));
  const write = () => {
    host.lba28(0x30, 0, 1);
    host.writeBytes(sectors(0, 1));
    host.settle();
    return flushes;
  };
  expect(write()).toBe(0);
  host.out(PORT.error, 0x82);
  host.command(0xef);
  expect(write()).toBe(2);
});

test('a read-only disk aborts writes', () => {
  const { host } = setUp(new Disk(IMAGE, { readOnly: true }));
  host.lba28(0x30, 0, 1);
  expect([host.settle(), host.in(PORT.error)]).toEqual([0x41, ABRT]);
});

test('a slow host keeps the drive busy with time frozen', async () => {
  const { host } = setUp(new Disk(new ChunkedStore({ size: 512, read: async () => sectors(9, 1) })));
  host.lba28(0x20, 0, 1);
  runTimers(host.clock);
  const { now, stalledOn } = host.clock;
  expect(host.in(PORT.status) & BSY).toBe(BSY);
  await stalledOn;
  expect([host.settle() & DRQ, host.clock.now]).toEqual([DRQ, now]);
  expect(host.readBytes(512)).toEqual(sectors(9, 1));
});

test('DMA scatters and gathers by its table, with one interrupt', async () => {
  const { host, disk } = setUp();
  const regions: [number, number][] = [
    [0x50000, 510],
    [0x20000, 0x10000],
    [0x30000, 0x10000],
    [0x9000, 514],
  ];
  host.lba48(0x25, 3, 258);
  expect(host.settle()).toBe(0x58);
  host.startDma(true, ...regions);
  expect([host.settle(), host.in(PORT.dmaStatus), host.edges]).toEqual([0x50, 4, 1]);
  const inRam = joined(
    regions.map(([address, length]) => host.ram.bytes.subarray(address, address + length)),
  );
  expect(same(inRam, sectors(3, 258))).toBe(true);
  host.startDma(false, ...regions);
  host.lba48(0x35, 1000, 258);
  expect([host.settle(), host.in(PORT.dmaStatus), host.edges]).toEqual([0x50, 4, 2]);
  expect(same(await disk.fetch(1000 * 512, 258 * 512), sectors(3, 258))).toBe(true);
});

test.each<[string, boolean, [number, number], number]>([
  ['a table longer than the data stays active', true, [0x9000, 1024], 5],
  ['a table shorter than the data stops without an interrupt', true, [0x9000, 256], 0],
  ['a region outside RAM is an error', true, [0xf000_0000, 512], 2],
  ['the wrong direction is an error', false, [0x9000, 512], 2],
])('DMA: %s', (_, toMemory, region, status) => {
  const { host } = setUp();
  host.lba28(0xc8, 0, 1);
  host.startDma(toMemory, region);
  host.settle();
  expect(host.in(PORT.dmaStatus)).toBe(status);
});

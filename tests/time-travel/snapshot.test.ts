import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { deflateRawSync, gzipSync, inflateRawSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { BadImage } from '../../emulator-worker/boot/index.ts';
import { Disk } from '../../emulator-worker/devices/disk/disk.ts';
import { prepareMachine } from '../../emulator-worker/session/settings.ts';
import { SNAPSHOT_VERSION } from '../../emulator-worker/session/snapshot/container.ts';
import { saveSnapshot } from '../../emulator-worker/session/snapshot/save.ts';
import { startSession } from '../guests/session.ts';
import { hashOf, startBusyPc, terminalOf } from './busy-pc.ts';

const SAVED_AT = 60_001;
const sampleOf = (version) => new URL(`samples/version-${version}.longmode`, import.meta.url);

async function save(session, symbols?) {
  const parts = [];
  await saveSnapshot(session, (bytes) => void parts.push(bytes), symbols);
  return Buffer.concat(parts);
}

let original: Awaited<ReturnType<typeof startBusyPc>>;
let file: Buffer;
beforeAll(async () => {
  original = await startBusyPc({ cpus: 2, engine: 'interpreter' });
  await original.session.run({ until: SAVED_AT });
  original.type('typed ahead');
  file = await save(original.session);
  if (process.env.WRITE_SAMPLE) writeFileSync(sampleOf(SNAPSHOT_VERSION), file);
});

test('a resumed machine has the same state and terminal, and goes on alike through a reset', async () => {
  const resumed = await startSession(gzipSync(file), { memoryMiB: 64 });
  const both = (look) => [look(resumed.session), look(original.session)];
  expect(new Set(both(hashOf)).size).toBe(1);
  for (const { session, type } of [original, resumed]) {
    type('r');
    await session.run({ until: 3 * SAVED_AT });
  }
  expect([new Set(both(hashOf)).size, new Set(both(terminalOf)).size]).toEqual([1, 1]);
  expect(resumed.output).toMatch(/typed ahead.*round 0\n/s);

  await resumed.session.goTo(0);
  await original.session.goTo(SAVED_AT + 1);
  expect(resumed.session.machine.instructions).toBe(SAVED_AT);
  await resumed.session.step();
  expect(new Set(both(hashOf)).size).toBe(1);
});

test('an ending and the symbols are kept, through a second snapshot too', async () => {
  const { session, type } = await startSession(file, { engine: 'interpreter' });
  type('q');
  await session.run();
  const symbols = Uint8Array.of(1, 2, 3);
  const again = await startSession(await save(session, symbols));
  expect([await again.session.run(), again.session.powerOn.recipe.symbols]).toEqual([
    session.ending,
    symbols,
  ]);
});

test('a boot disk is kept, even when the guest has made it unbootable', async () => {
  const image = new Uint8Array(4096);
  // cli; hlt
  image.set([0xfa, 0xf4]);
  image.set([0x55, 0xaa], 510);
  const disk = new Disk(image);
  const { session } = await startSession(disk, { memoryMiB: 2, engine: 'interpreter' });
  await session.run();
  image.fill(0, 0, 512).fill(7, 512);
  const resumed = await startSession(await save(session));
  const [copy] = resumed.session.machine.board.storage.drives.ideDisks;
  expect([hashOf(resumed.session), await copy.fetch(511, 2)]).toEqual([hashOf(session), Uint8Array.of(0, 7)]);
});

test.each(Array.from({ length: SNAPSHOT_VERSION }, (_, index) => index + 1))(
  'the sample of format version %i still resumes',
  async (version) => {
    const guest = await startSession(readFileSync(sampleOf(version)), { engine: 'interpreter' });
    expect([guest.session.machine.instructions, guest.session.machine.cpus.length]).toEqual([SAVED_AT, 2]);
    expect(terminalOf(guest.session)).toContain('round 8\n');
    await guest.session.step(SAVED_AT);
    guest.type('q');
    expect(await guest.session.run()).toEqual({ reason: 'debug-exit', value: 0 });
    expect(guest.output.replace(/round \w+\n/g, '')).toBe('typed aheadq');
  },
);

/** The file taken apart and put together as docs/snapshots.md says, with Node's own zlib and SHA-256. */
function rewritten(change) {
  const records = [];
  for (let at = 16; at < file.length - 44; at += 12 + records.at(-1).data.length) {
    const [stream, block, length] = [0, 4, 8].map((field) => file.readUInt32LE(at + field));
    records.push({ stream, block, data: file.subarray(at + 12, at + 12 + length) });
  }
  change(records);
  const parts = records.flatMap(({ stream, block, data }) => [
    new Uint8Array(Uint32Array.of(stream, block, data.length).buffer),
    data,
  ]);
  const body = Buffer.concat([file.subarray(0, 16), ...parts]);
  return Buffer.concat([body, createHash('sha256').update(body).digest(), file.subarray(0, 12)]);
}

const sizeOf = (size) => new Uint8Array(BigUint64Array.of(BigInt(size)).buffer);

function withManifest(change) {
  return rewritten((records) => {
    const [block, closing] = records.slice(-2);
    const manifest = JSON.parse(inflateRawSync(block.data).toString());
    change(manifest);
    const text = Buffer.from(JSON.stringify(manifest));
    [block.data, closing.data] = [deflateRawSync(text), sizeOf(text.length)];
  });
}

function withByte(offset, value) {
  return Buffer.from(file).fill(value, offset, offset + 1);
}

describe('refusals', () => {
  test('the same file, rewritten without a change, opens', async () => {
    expect((await startSession(withManifest(() => {}))).session.latest).toBe(SAVED_AT);
  });

  test.each([
    ['newer', () => withByte(12, SNAPSHOT_VERSION + 1), /format version 2.*newer Longmode/],
    ['cut short', () => file.subarray(0, -1), /cut short/],
    ['cut to its signature', () => file.subarray(0, 12), /cut short/],
    ['changed in one bit', () => withByte(40, file[40] ^ 1), /checksum/],
    ['changed in a length', () => withByte(27, 0x7f), /impossible length/],
    ['empty', () => rewritten((records) => records.splice(0)), /part is missing/],
    [
      'a bomb',
      () => rewritten((all) => (all.at(-2).data = deflateRawSync(Buffer.alloc(2 ** 24)))),
      /its size/,
    ],
    [
      'too large unpacked',
      () => rewritten((all) => (all.at(-3).data = sizeOf(2 ** 40))),
      /limit of 2048 MiB/,
    ],
    ['of too much RAM', () => withManifest((manifest) => (manifest.memoryMiB = 1e6)), /2048 MiB of RAM/],
    ['of another size of RAM', () => withManifest((manifest) => (manifest.memoryMiB = 4)), /machine's size/],
    ['of an impossible state', () => withManifest(({ state }) => (state.cpu0.cpl = 7)), /damaged/],
  ])('a snapshot that is %s', async (_, make, reason) => {
    const error = await prepareMachine({ image: make() }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(BadImage);
    expect(error.message).toMatch(reason);
  });

  test('one that is too large is refused from its first bytes', async () => {
    const read = (offset, target) => target.set(file.subarray(offset, offset + target.length));
    const image = new Disk({ size: 2 ** 40, prepare: () => undefined, read });
    await expect(prepareMachine({ image })).rejects.toThrow('the limit is 2048 MiB');
  });

  test('it takes no other disk', async () => {
    await expect(prepareMachine({ image: file, disks: [new Disk(new Uint8Array(512))] })).rejects.toThrow(
      'whole machine',
    );
  });
});

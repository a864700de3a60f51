import fc from 'fast-check';
import { expect, test } from 'vitest';
import { buildBootSector } from '../../guests/build.ts';
import { startGuest } from '../../guests/run.ts';
import { FLOPPY_BYTES, numberedDisk } from '../media.ts';
import { callerSector, startBios } from './caller.ts';
import { encodeFrame, FRAME_BYTES } from './frame.ts';

const FIRMWARE_PORT = 0x5f0;
const FRAME = 0x600;
const range = (first, last) => Array.from({ length: last - first + 1 }, (_, index) => first + index);
const FUNCTIONS = [
  ...[...range(0, 0x1c), 0x10, 0x11, 0x11, 0x4f, 0x4f, 0x4f].map((ah) => [0x10, ah]),
  ...[...range(0, 8), 0x15, 0x18, ...range(0x41, 0x4e)].map((ah) => [0x13, ah]),
  ...[0x24, 0x53, 0x83, 0x86, 0x87, 0xe8].map((ah) => [0x15, ah]),
  ...[0x09, 0x14, 0x16, 0x17, 0x1a].flatMap((vector) => range(0, 6).map((ah) => [vector, ah])),
  [0x1a, 0xb1],
];

const byte = fc.oneof(fc.nat(4), fc.nat(0x30), fc.constantFrom(0x80, 0xff), fc.nat(0xff));
const word = fc.tuple(byte, byte).map(([high, low]) => (high << 8) | low);
const registers = fc.record({
  al: byte,
  bx: word,
  cx: word,
  dx: word,
  si: word,
  di: word,
  bp: word,
  es: word,
  ds: word,
});
const call = fc.tuple(fc.constantFrom(...FUNCTIONS), registers, fc.integer({ min: 0x400, max: 0x4a0 }), byte);

test('no registers and no damage to its data area make the BIOS throw', async () => {
  const { guest, write } = await startBios({ image: numberedDisk(FLOPPY_BYTES, await callerSector()) });
  for (const [[vector, ah], values, address, value] of fc.sample(call, { seed: 1, numRuns: 500 })) {
    write(address, [value]);
    // The ROM's own frame has the vector where the caller's has the flags.
    write(FRAME, [...encodeFrame({ ...values, ah }).subarray(0, FRAME_BYTES - 2), vector, 0]);
    expect(
      () => guest.machine.ports.write(FIRMWARE_PORT, 4, FRAME),
      JSON.stringify([vector, ah, values]),
    ).not.toThrow();
  }
});

test('a guest that scrolls for ever still lets the host have a turn', async () => {
  const { machine } = await startGuest(await buildBootSector('1: mov $0x0e0a, %ax; int $0x10; jmp 1b'));
  expect(machine.run({ instructions: 100_000 })).toEqual({ reason: 'slice' });
  expect(machine.instructions).toBeLessThan(2000);
});

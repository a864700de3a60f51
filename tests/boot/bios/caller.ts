/** Makes BIOS calls from real mode, through guests/boot/bios-caller.s. */
import { readScreen, screenText } from '../../../emulator-worker/devices/vga/screen.ts';
import { buildBootSector, readGuestFile } from '../../guests/build.ts';
import { startGuest } from '../../guests/run.ts';
import { decodeFrame, encodeFrame, FRAME, FRAME_BYTES, PENDING } from './frame.ts';

/** Free memory for a call's data, as an address and as a segment. */
export const BUFFER = 0x20000;
export const SEGMENT = BUFFER >> 4;

export function callerSector() {
  return buildBootSector(readGuestFile('boot/bios-caller.s'));
}

/** `image` must start the caller's sector. The other options are the machine's. */
export async function startBios({ image, ...options } = {}) {
  const guest = await startGuest(image ?? (await callerSector()), {
    engine: 'interpreter',
    memoryMiB: 32,
    ...options,
  });
  const { machine } = guest;
  const read = (address, length) =>
    Buffer.from(Array.from({ length }, (_, index) => machine.physical.read(address + index, 1)));
  const write = (address, bytes) =>
    Buffer.from(bytes).forEach((byte, index) => {
      machine.physical.write(address + index, 1, byte);
    });
  const answer = async () => {
    const stop = await guest.run({ budget: 5e9 });
    return stop.reason === 'debug-exit' ? decodeFrame(read(FRAME, FRAME_BYTES)) : { stop: stop.reason };
  };
  const pass = async (milliseconds) => {
    const end = machine.clock.now + milliseconds * 1e6;
    await guest.run({ until: () => machine.clock.now >= end, budget: Infinity });
  };
  return {
    guest,
    read,
    write,
    pass,
    /** The registers that the boot sector was started with; SI holds its CS. */
    entry: await answer(),
    /** Registers that are not given are zero. */
    call(vector, registers = {}) {
      write(FRAME, encodeFrame(registers));
      write(PENDING, [1, vector]);
      return answer();
    },
    /** Holds down all the keys, then lets them go. */
    async press(...codes) {
      for (const code of codes) machine.board.sendKey(code, true);
      for (const code of codes.toReversed()) machine.board.sendKey(code, false);
      await pass(2);
    },
    screen: () => readScreen(machine.board.vga),
    lines: () => screenText(machine.board.vga).split('\n').slice(0, -1),
  };
}

/** The registers as guests/boot/bios-caller.s keeps them on its stack. */

export const FRAME = 0x7000;
export const FRAME_BYTES = 38;
/** A flag, and then the vector. */
export const PENDING = 0x7100;

const FLAGS = 36;
const FLAG = { carry: 0x01, zero: 0x40, interrupts: 0x200 };
/** The offset and size of each. */
const REGISTERS = { es: [32, 2], ds: [34, 2] };
for (const [name, offset] of Object.entries({ di: 0, si: 4, bp: 8, bx: 16, dx: 20, cx: 24, ax: 28 })) {
  Object.assign(REGISTERS, { [`e${name}`]: [offset, 4], [name]: [offset, 2] });
  if (name[1] === 'x')
    Object.assign(REGISTERS, { [`${name[0]}l`]: [offset, 1], [`${name[0]}h`]: [offset + 1, 1] });
}

export function encodeFrame(registers) {
  const frame = Buffer.alloc(FRAME_BYTES);
  for (const [name, value] of Object.entries(registers)) frame.writeUIntLE(value, ...REGISTERS[name]);
  frame.writeUInt16LE(FLAG.interrupts, FLAGS);
  return frame;
}

export function decodeFrame(frame) {
  return Object.fromEntries([
    ...Object.entries(REGISTERS).map(([name, place]) => [name, frame.readUIntLE(...place)]),
    ...Object.entries(FLAG).map(([name, bit]) => [name, (frame.readUInt16LE(FLAGS) & bit) !== 0]),
  ]);
}

/** The address that a far pointer in `bytes` names. */
export function farPointer(bytes, offset = 0) {
  return bytes.readUInt16LE(offset + 2) * 16 + bytes.readUInt16LE(offset);
}

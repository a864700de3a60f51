/** Just enough of an assembler to lay out generated code. The bundled one takes seconds for each program. */
import { RAX } from '../../emulator-worker/cpu/decode/instruction.ts';
import { PAGE, WINDOW } from './layout.ts';

const OPERAND_SIZE = 0x66;
const ADDRESS_SIZE = 0x67;
const REX_W = 0x48;
const SPARE_BYTES = 6 * PAGE;

export function littleEndian(value, size) {
  return Array.from({ length: size }, (_, byte) => Number((BigInt(value) >> BigInt(8 * byte)) & 0xffn));
}

/** A ModRM byte that names two registers, or an opcode's digit and a register. */
export function direct(reg, rm) {
  return 0xc0 | (reg << 3) | rm;
}

export class Assembler {
  bytes = new Uint8Array(WINDOW).fill(0xcc);
  lengths = new Uint8Array(WINDOW);
  /** Of the code being written: 2, 4 or 8. */
  codeSize = 8;
  offset = 0;
  #fixups = [];

  /** One instruction. A part is a byte, some bytes, or a `{ size, value(end) }` to be worked out by `finish`. */
  emit(...parts) {
    const start = this.offset;
    for (const part of parts.flat(2)) {
      if (typeof part === 'number') {
        this.bytes[this.offset++] = part;
      } else {
        this.#fixups.push({ ...part, at: this.offset, start });
        this.offset += part.size;
      }
    }
    if (this.offset > WINDOW) throw new Error('The program does not fit.');
    this.lengths[start] = this.offset - start;
  }

  /** The prefix for a 32-bit operand. */
  get dword() {
    return this.codeSize === 2 ? [OPERAND_SIZE] : [];
  }

  /** The prefix for an operand as wide as the code. */
  get native() {
    return this.codeSize === 8 ? [REX_W] : [];
  }

  /** Gives a label, which is any object, the current offset. */
  place(label = {}) {
    return Object.assign(label, { offset: this.offset });
  }

  /** Moves on to so many bytes before the end of a page, while there are pages to spare. */
  skipToPageEnd(bytes) {
    if (this.offset < WINDOW - SPARE_BYTES)
      this.offset = Math.ceil((this.offset + bytes) / PAGE) * PAGE - bytes;
  }

  relative(label, size = Math.min(this.codeSize, 4)) {
    return { size, value: (end) => label.offset - end };
  }

  jump(label) {
    this.emit(0xe9, this.relative(label));
  }

  branch(condition, label) {
    this.emit(0x0f, 0x80 + condition, this.relative(label));
  }

  /** `mov r32, imm32`. */
  load(register, value) {
    this.emit(this.dword, 0xb8 + register, littleEndian(value, 4));
  }

  /** An instruction whose r/m operand is at a fixed address: a number, or a function that will give it. */
  atAddress(opcode, reg, address, immediate = []) {
    const modrm = this.codeSize === 8 ? [(reg << 3) | 4, 0x25] : [(reg << 3) | 5];
    const value = typeof address === 'function' ? address : () => address;
    const prefix = this.codeSize === 2 ? [ADDRESS_SIZE] : [];
    this.emit(prefix, this.dword, opcode, modrm, { size: 4, value }, immediate);
  }

  /** `mov dword [address], value`. */
  store(address, value) {
    this.atAddress(0xc7, RAX, address, littleEndian(value, 4));
  }

  finish() {
    for (const { at, start, size, value } of this.#fixups) {
      this.bytes.set(littleEndian(value(start + this.lengths[start]), size), at);
    }
  }
}

/** Wasm written as data, in stack order: `[get(x), i32(1), I32.add]`. */
import type { Code } from './code.ts';
import { I64, type ValueType } from './opcodes.ts';

export interface Writer {
  readonly code: Code;
}

/** An opcode with no immediate, a function that writes anything else, or a sequence. */
export type Piece<W extends Writer = Writer> = number | ((writer: W) => void) | readonly Piece<W>[];

export function write<W extends Writer>(writer: W, piece: Piece<W>): void {
  if (typeof piece === 'number') writer.code.op(piece);
  else if (typeof piece === 'function') piece(writer);
  else for (const part of piece) write(writer, part);
}

export function i32(value: number): Piece {
  return ({ code }) => code.i32(value);
}

export function i64(value: number | bigint): Piece {
  return ({ code }) => code.i64(value);
}

/** Tests an i64. V8 lays out what an ordering guards after the main path, and what an inequality guards within it. */
export const NOT_ZERO: Piece = [i64(0), I64.gt_u];

export function get(local: number): Piece {
  return ({ code }) => code.get(local);
}

export function set(local: number): Piece {
  return ({ code }) => code.set(local);
}

export function tee(local: number): Piece {
  return ({ code }) => code.tee(local);
}

/** A load or store at the address on the stack, plus `offset`. */
export function memory(opcode: number, offset = 0): Piece {
  return ({ code }) => code.memory(opcode, offset);
}

export function loadAt(opcode: number, address: number): Piece {
  return [i32(0), memory(opcode, address)];
}

export function storeAt<W extends Writer>(opcode: number, address: number, value: Piece<W>): Piece<W> {
  return [i32(0), value, memory(opcode, address)];
}

/** Runs `body` if the value on the stack is not zero. */
export function when<W extends Writer>(body: Piece<W>): Piece<W> {
  return (writer) => {
    writer.code.if();
    write(writer, body);
    writer.code.end();
  };
}

/** A loop. It goes round only where `body` puts the piece that it is given. */
export function repeat<W extends Writer>(body: (again: Piece) => Piece<W>): Piece<W> {
  return (writer) => {
    const start = writer.code.loop();
    write(
      writer,
      body(({ code }) => code.br(start)),
    );
    writer.code.end();
  };
}

/** Runs `yes` or `no` by the value on the stack. */
export function either<W extends Writer>(
  result: ValueType | undefined,
  yes: Piece<W>,
  no: Piece<W>,
): Piece<W> {
  return (writer) => {
    writer.code.if(result);
    write(writer, yes);
    writer.code.else();
    write(writer, no);
    writer.code.end();
  };
}

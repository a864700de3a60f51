/** Runs the little program that DWARF uses to compress a table of addresses and lines (DWARF 5, 6.2.5). */
import type { Cursor } from '../cursor.ts';
import type { LineHeader } from './line-header.ts';

// biome-ignore format: a table
const OPCODE = {
  extended: 0, copy: 1, advanceAddress: 2, advanceLine: 3, setFile: 4, negateStatement: 6,
  addConstant: 8, addFixed: 9,
} as const;
const EXTENDED = { endSequence: 1, setAddress: 2 } as const;
const LAST_OPCODE = 255;

/** Addresses are offsets from the start of their sequence: a run of code with no gap. */
export interface RowReader {
  row(offset: number, file: number, line: number, statement: boolean): void;
  endSequence(start: bigint, length: number): void;
}

function runSequence(program: Cursor, header: LineHeader, reader: RowReader): void {
  const { instructionBytes, lineBase, lineRange, operandCounts } = header;
  const firstSpecial = operandCounts.length + 1;
  let start: bigint | undefined;
  let [offset, file, line, statement] = [0, 1, 1, header.statementByDefault];
  while (!program.done) {
    const opcode = program.u8();
    if (opcode >= firstSpecial) {
      offset += instructionBytes * Math.floor((opcode - firstSpecial) / lineRange);
      line += lineBase + ((opcode - firstSpecial) % lineRange);
      reader.row(offset, file, line, statement);
    } else if (opcode === OPCODE.extended) {
      const operands = program.take(program.uleb());
      const extended = operands.u8();
      if (extended === EXTENDED.endSequence) return void reader.endSequence(start ?? 0n, offset);
      if (extended !== EXTENDED.setAddress) continue;
      const address = operands.address(operands.end - operands.offset);
      start ??= address;
      offset = Number(address - start);
    } else if (opcode === OPCODE.copy) reader.row(offset, file, line, statement);
    else if (opcode === OPCODE.advanceAddress) offset += instructionBytes * program.uleb();
    else if (opcode === OPCODE.advanceLine) line += program.sleb();
    else if (opcode === OPCODE.setFile) file = program.uleb();
    else if (opcode === OPCODE.negateStatement) statement = !statement;
    else if (opcode === OPCODE.addFixed) offset += program.unsigned(2);
    else if (opcode === OPCODE.addConstant) {
      offset += instructionBytes * Math.floor((LAST_OPCODE - firstSpecial) / lineRange);
    } else for (let count = operandCounts[opcode - 1]; count > 0; count--) program.uleb();
  }
}

export function runLineProgram(program: Cursor, header: LineHeader, reader: RowReader): void {
  while (!program.done) runSequence(program, header, reader);
}

/** MMX, and the SSE instructions that move bits or treat them as integers. */
import type { Semantics } from '../../ir/builder.ts';
import { enterMmx } from '../float/mmx-state.ts';
import { requireSse } from '../units.ts';
import { arithmetic } from './arithmetic.ts';
import { crc32 } from './crc32.ts';
import { logic } from './logic.ts';
import { moves } from './moves.ts';
import type { SemanticsTable } from './operands.ts';
import { shuffles } from './shuffles.ts';
import { text } from './text.ts';

/** Which unit must be available depends on the registers that the instruction names. */
function guarded(semantics: Semantics): Semantics {
  return (ir, operands, instruction) => {
    if (operands.some(({ kind }) => kind === 'xmm')) requireSse(ir);
    if (operands.some(({ kind }) => kind === 'mmx')) enterMmx(ir);
    semantics(ir, operands, instruction);
  };
}

const unguarded: SemanticsTable = { ...moves, ...logic, ...shuffles, ...arithmetic, ...text, crc32 };

export const packedSemantics: SemanticsTable = Object.fromEntries(
  Object.entries(unguarded).map(([mnemonic, semantics]) => [mnemonic, guarded(semantics)]),
);

/** Bitwise operations and shifts. The ps and pd forms do just what the integer ones do. */
import type { Semantics } from '../../ir/builder.ts';
import { immediateOf } from '../../ir/operands.ts';
import { ZERO_VECTOR } from '../../ir/vectors.ts';
import { LANES } from './lanes.ts';
import { combine, lanewise, readVector, type SemanticsTable, writeVector } from './operands.ts';

const and = lanewise('v128.and');
const or = lanewise('v128.or');
/** Compilers clear a register by exclusive-or with itself. */
const xor = combine((ir, a, b) => (a === b ? ZERO_VECTOR : ir.vector.binary('v128.xor', a, b)));
/** x86 inverts the first operand, and WebAssembly the second. */
const andNot = combine((ir, a, b) => ir.vector.binary('v128.andnot', b, a));

const ptest: Semantics = (ir, [first, second]) => {
  const { vector } = ir;
  const [a, b] = [vector.read(first), vector.read(second)];
  ir.flags.setAll(0);
  ir.flags.give({
    ZF: ir.not(vector.anySet(vector.binary('v128.and', b, a))),
    CF: ir.not(vector.anySet(vector.binary('v128.andnot', b, a))),
  });
};

/** Unlike a scalar shift, this uses all 64 bits of the count: one too large shifts everything out. */
function shift(size: 2 | 4 | 8, direction: 'shl' | 'shr_u' | 'shr_s'): Semantics {
  const name = `${LANES[size]}.${direction}` as const;
  const most = 8 * size - 1;
  return (ir, [destination, source]) => {
    const { vector } = ir;
    const count =
      source.kind === 'immediate' ? immediateOf(source) : vector.lane(readVector(ir, source), 8, 0);
    const tooLarge = typeof count === 'number' ? count > most : ir.below(most, count);
    const shifted = vector.shift(name, readVector(ir, destination), ir.select(tooLarge, most, count));
    const keepsBits = direction === 'shr_s' || tooLarge === false;
    const result = keepsBits
      ? shifted
      : vector.binary('v128.and', shifted, vector.splat(ir.select(tooLarge, 0, -1), 8));
    writeVector(ir, destination, result);
  };
}

export const logic: SemanticsTable = {
  pand: and,
  andps: and,
  andpd: and,
  pandn: andNot,
  andnps: andNot,
  andnpd: andNot,
  por: or,
  orps: or,
  orpd: or,
  pxor: xor,
  xorps: xor,
  xorpd: xor,
  ptest,

  psllw: shift(2, 'shl'),
  pslld: shift(4, 'shl'),
  psllq: shift(8, 'shl'),
  psrlw: shift(2, 'shr_u'),
  psrld: shift(4, 'shr_u'),
  psrlq: shift(8, 'shr_u'),
  psraw: shift(2, 'shr_s'),
  psrad: shift(4, 'shr_s'),
};

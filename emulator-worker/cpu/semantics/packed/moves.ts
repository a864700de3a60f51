/** Moves of whole vectors and of single lanes. The non-temporal forms differ only in a hint to the cache. */
import { type MemoryOperand, NO_REGISTER, type Operand, RDI, type Size } from '../../decode/instruction.ts';
import type { Builder, Semantics } from '../../ir/builder.ts';
import { immediateOf, integerSize } from '../../ir/operands.ts';
import { vectorAccess } from '../../ir/ops/memory.ts';
import { VECTOR_BYTES } from '../../ir/ops/vector.ts';
import type { Value, Vector } from '../../ir/values.ts';
import { ZERO_VECTOR } from '../../ir/vectors.ts';
import { readMmx, writeMmx } from '../float/mmx-state.ts';
import { gather, SECOND } from './lanes.ts';
import { combine, readVector, type SemanticsTable, writeVector } from './operands.ts';

const aligned: Semantics = (ir, [destination, source]) =>
  ir.vector.write(destination, ir.vector.read(source));

const unaligned: Semantics = (ir, [destination, source]) =>
  ir.vector.write(destination, ir.vector.read(source, false), false);

/** The low `size` bytes of any kind of operand, zero-extended. */
function readLow(ir: Builder, operand: Operand, size: Size): Value {
  if (operand.kind === 'xmm') return ir.vector.lane(ir.vector.register(operand.index), size, 0);
  return ir.zeroExtend(operand.kind === 'mmx' ? readMmx(ir, operand.index) : ir.read(operand), size);
}

/** MOVD and MOVQ clear the rest of a register. */
const zeroExtending: Semantics = (ir, [destination, source]) => {
  const value = readLow(ir, source, integerSize(source.size));
  if (destination.kind === 'xmm') ir.vector.write(destination, ir.vector.fromInteger(value));
  else if (destination.kind === 'mmx') writeMmx(ir, destination.index, value);
  else ir.write(destination, value);
};

/** Moves between one lane of a register and the low bytes of the other operand. */
function oneLane(size: Size, lane: number): Semantics {
  return (ir, [destination, source]) => {
    if (destination.kind === 'xmm') {
      const value = readLow(ir, source, size);
      ir.vector.write(destination, ir.vector.withLane(ir.vector.read(destination), size, lane, value));
    } else {
      ir.write(destination, ir.vector.lane(ir.vector.read(source), size, lane));
    }
  };
}

/** MOVSS and MOVSD keep the other lanes, unless they load from memory. */
function scalar(size: Size): Semantics {
  const merging = oneLane(size, 0);
  return (ir, operands, instruction) =>
    (operands[1].kind === 'memory' ? zeroExtending : merging)(ir, operands, instruction);
}

function insert(size: Size): Semantics {
  return (ir, [destination, source, position]) => {
    const lane = immediateOf(position) % (destination.size / size);
    writeVector(
      ir,
      destination,
      ir.vector.withLane(readVector(ir, destination), size, lane, ir.read(source)),
    );
  };
}

function extract(size: Size): Semantics {
  return (ir, [destination, source, position]) => {
    const lane = immediateOf(position) % (source.size / size);
    ir.write(destination, ir.vector.lane(readVector(ir, source), size, lane));
  };
}

/** The immediate holds the source lane (7:6, unused for memory), the destination lane (5:4) and lanes to clear. */
const insertps: Semantics = (ir, [destination, source, third]) => {
  const control = immediateOf(third);
  const value = ir.vector.lane(ir.vector.read(source), 4, source.kind === 'xmm' ? control >> 6 : 0);
  const inserted = ir.vector.withLane(ir.vector.read(destination), 4, (control >> 4) & 3, value);
  ir.vector.write(
    destination,
    gather(ir, inserted, ZERO_VECTOR, 4, (lane) => ((control >> lane) & 1 ? SECOND : lane)),
  );
};

function signMask(size: Size): Semantics {
  return (ir, [destination, source]) =>
    ir.write(destination, ir.vector.signBits(readVector(ir, source), size));
}

/** Stores at DS:rDI the bytes whose mask byte is negative. SDM vol. 2, MASKMOVDQU lets the others fault too. */
const maskedStore: Semantics = (ir, [data, mask], { segment }) => {
  const { size } = data;
  const target: MemoryOperand = {
    kind: 'memory',
    size,
    segment,
    base: RDI,
    index: NO_REGISTER,
    scale: 0,
    displacement: 0,
  };
  const chosen = ir.vector.binary('i8x16.gt_s', ZERO_VECTOR, readVector(ir, mask));
  const over = (old: Vector): Vector => ir.vector.select(chosen, readVector(ir, data), old);
  if (size === VECTOR_BYTES) {
    const { linear, access } = ir.placeOf(target, 'write');
    ir.perform(
      vectorAccess.storeBack,
      [linear, over(ir.compute(vectorAccess.loadForUpdate, [linear], access))],
      access,
    );
  } else {
    ir.write(target, ir.vector.lane(over(ir.vector.fromInteger(ir.readForUpdate(target))), 8, 0));
  }
};

export const moves: SemanticsTable = {
  movaps: aligned,
  movapd: aligned,
  movdqa: aligned,
  movntps: aligned,
  movntpd: aligned,
  movntdq: aligned,
  movntdqa: aligned,
  movups: unaligned,
  movupd: unaligned,
  movdqu: unaligned,
  lddqu: unaligned,
  maskmovq: maskedStore,
  maskmovdqu: maskedStore,

  movd: zeroExtending,
  movq: zeroExtending,
  movntq: zeroExtending,
  movq2dq: zeroExtending,
  movdq2q: zeroExtending,
  movss: scalar(4),
  movsd: scalar(8),
  movlps: oneLane(8, 0),
  movlpd: oneLane(8, 0),
  movhps: oneLane(8, 1),
  movhpd: oneLane(8, 1),
  movlhps: oneLane(8, 1),
  movhlps: combine((ir, a, b) => gather(ir, a, b, 8, (lane) => (lane === 0 ? SECOND + 1 : lane))),

  pinsrb: insert(1),
  pinsrw: insert(2),
  pinsrd: insert(4),
  pinsrq: insert(8),
  insertps,
  pextrb: extract(1),
  pextrw: extract(2),
  pextrd: extract(4),
  pextrq: extract(8),
  extractps: extract(4),
  pmovmskb: signMask(1),
  movmskps: signMask(4),
  movmskpd: signMask(8),
};

/** Operand values, weighted towards the edges where arithmetic goes wrong. */
import { Random } from '../../instructions/random.ts';

export function edgeInteger(random: Random, bits: number): bigint {
  const power = (exponent: number): bigint => 1n << BigInt(exponent);
  const nudge = BigInt(random.between(-1, 1));
  const makers = [
    () => random.bits(bits),
    () => random.bits(bits),
    () => random.bits(random.between(1, bits)),
    () => -random.bits(random.between(1, bits)),
    () => BigInt(random.below(70)),
    () => nudge,
    () => power(random.below(bits)) + nudge,
    () => power(bits - 1) + nudge,
    () => {
      // An edge of a narrower type, under bits that a narrow instruction must ignore.
      const narrow = random.pick([8, 16, 32]);
      const low = BigInt.asUintN(narrow, (random.oneIn(2) ? power(narrow - 1) : 0n) + nudge);
      return (random.pick([0n, -1n, random.bits(64)]) << BigInt(narrow)) | low;
    },
  ];
  return BigInt.asUintN(bits, random.pick(makers)());
}

interface FloatFormat {
  readonly exponentBits: number;
  readonly fractionBits: number;
  /** The 80-bit format stores its integer bit. */
  readonly explicit: boolean;
}

const SINGLE: FloatFormat = { exponentBits: 8, fractionBits: 23, explicit: false };
const DOUBLE: FloatFormat = { exponentBits: 11, fractionBits: 52, explicit: false };
const EXTENDED: FloatFormat = { exponentBits: 15, fractionBits: 63, explicit: true };

/** Where integers of each width end, and where single and double precision overflow and underflow. */
const EDGE_EXPONENTS = [-1, 0, 14, 15, 23, 30, 31, 52, 59, 62, 63, 127, -126, -149, 1023, -1022, -1074];

function edgeFloat(random: Random, { exponentBits, fractionBits, explicit }: FloatFormat): bigint {
  const top = 2 ** exponentBits - 1;
  const bias = top >> 1;
  const near = (centre: number, spread: number): number => centre + random.between(-spread, spread);
  const exponents = [
    0,
    top,
    near(2, 1),
    near(top - 2, 1),
    near(bias, 2),
    near(bias, 2),
    near(bias, 8),
    near(bias, 8),
    near(bias, 70),
    near(bias + random.pick(EDGE_EXPONENTS), 1),
    near(bias + random.pick([-1, 1]) * (bias >> 1), 2),
    random.below(top),
  ];
  const exponent = Math.max(0, Math.min(top, random.pick(exponents)));
  const kept = random.between(1, fractionBits);
  const spare = BigInt(fractionBits - kept);
  const fractions = [
    0n,
    0n,
    -1n,
    random.bits(kept),
    random.bits(kept) << spare,
    -1n << spare,
    random.bits(64),
    random.bits(64),
  ];
  let significand = BigInt.asUintN(fractionBits, random.pick(fractions));
  // Now and then the integer bit is wrong: an unnormal, a pseudo-denormal or a pseudo-NaN.
  if (explicit && (exponent !== 0) !== random.oneIn(30)) significand |= 1n << BigInt(fractionBits);
  const signAndExponent = BigInt(random.below(2) * (top + 1) + exponent);
  return (signAndExponent << BigInt(fractionBits + Number(explicit))) | significand;
}

function packedDecimal(random: Random): bigint {
  const digits = Array.from({ length: random.between(1, 18) }, () => random.below(10)).join('');
  return BigInt(`0x${digits}`) | (BigInt(random.below(2)) << 79n);
}

/** What a register or some memory is filled with: the bytes of one element, and how to make one. */
const KINDS = {
  bytes: [1, (random) => edgeInteger(random, 8)],
  words: [2, (random) => edgeInteger(random, 16)],
  doublewords: [4, (random) => edgeInteger(random, 32)],
  quadwords: [8, (random) => edgeInteger(random, 64)],
  text: [
    2,
    (random) =>
      BigInt(random.oneIn(14) ? 0 : random.pick([0x6161, 0x6161, 0x6261, 0x6162, 0x7a61, 0x61e9, 0xe962])),
  ],
  singles: [4, (random) => edgeFloat(random, SINGLE)],
  doubles: [8, (random) => edgeFloat(random, DOUBLE)],
  extended: [16, (random) => edgeFloat(random, EXTENDED)],
  decimal: [16, packedDecimal],
} satisfies Record<string, [number, (random: Random) => bigint]>;

export type ValueKind = keyof typeof KINDS;

const POOL_BYTES = 1 << 17;
const pools = new Map<ValueKind, Buffer>();

function makePool(kind: ValueKind): Buffer {
  const [size, make] = KINDS[kind];
  const random = new Random(kind);
  const pool = Buffer.alloc(POOL_BYTES);
  for (let offset = 0; offset < POOL_BYTES; offset += size) {
    pool.write(
      make(random)
        .toString(16)
        .padStart(2 * size, '0'),
      offset,
      'hex',
    );
    pool.subarray(offset, offset + size).reverse();
  }
  pools.set(kind, pool);
  return pool;
}

/** A case needs hundreds of values, so they are made once and handed out in slices. */
export function values(kind: ValueKind, length: number, random: Random): Buffer {
  const [size] = KINDS[kind];
  const offset = size * random.below(Math.floor((POOL_BYTES - length) / size));
  return (pools.get(kind) ?? makePool(kind)).subarray(offset, offset + length);
}

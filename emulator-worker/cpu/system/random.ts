/** RDRAND's numbers. They come from a seed, so that a run can be repeated. */
import type { Cpu } from '../cpu.ts';

/** The constants of SplitMix64 (Steele, Lea and Flood, 2014). */
const STEP = 0x9e3779b97f4a7c15n;
const ROUNDS = [
  [30n, 0xbf58476d1ce4e5b9n],
  [27n, 0x94d049bb133111ebn],
  [31n, 1n],
];

export function nextRandom(cpu: Cpu): bigint {
  cpu.randomState = BigInt.asUintN(64, cpu.randomState + STEP);
  return ROUNDS.reduce(
    (z, [shift, factor]) => BigInt.asUintN(64, (z ^ (z >> shift)) * factor),
    cpu.randomState,
  );
}

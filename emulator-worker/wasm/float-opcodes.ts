/** WebAssembly's scalar floating-point opcodes (core specification 2.0, section 5.4.7). */
import { SIMD_PREFIX } from './opcodes.ts';

const SATURATING_PREFIX = 0xfc0000;

// biome-ignore format: a table reads better in rows
export const F32 = {
  eq: 0x5b, lt: 0x5d, sqrt: 0x91, add: 0x92, sub: 0x93, mul: 0x94, div: 0x95,
  convert_i64_s: 0xb4, trunc_sat_i64_s: SATURATING_PREFIX | 4,
  extract_lane: SIMD_PREFIX | 31, replace_lane: SIMD_PREFIX | 32,
} as const;

// biome-ignore format: a table reads better in rows
export const F64 = {
  eq: 0x61, lt: 0x63, sqrt: 0x9f, add: 0xa0, sub: 0xa1, mul: 0xa2, div: 0xa3,
  convert_i64_s: 0xb9, convert_i64_u: 0xba, trunc_sat_i64_s: SATURATING_PREFIX | 6, trunc_sat_i64_u: SATURATING_PREFIX | 7,
  extract_lane: SIMD_PREFIX | 33, replace_lane: SIMD_PREFIX | 34,
} as const;

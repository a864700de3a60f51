/** WebAssembly's opcodes (core specification 2.0, section 5.4). A prefix byte sits in bits 23:16. */

export const valueTypes = { i32: 0x7f, i64: 0x7e, v128: 0x7b } as const;
export type ValueType = keyof typeof valueTypes;

export const DROP = 0x1a;
export const SELECT = 0x1b;
export const RETURN = 0x0f;
export const UNREACHABLE = 0x00;

// biome-ignore format: a table reads better in rows
export const I32 = {
  load: 0x28, load16_u: 0x2f, store: 0x36,
  eqz: 0x45, eq: 0x46, ne: 0x47, lt_s: 0x48, lt_u: 0x49, gt_s: 0x4a, gt_u: 0x4b, le_s: 0x4c, le_u: 0x4d,
  ge_s: 0x4e, ge_u: 0x4f,
  add: 0x6a, sub: 0x6b, mul: 0x6c, and: 0x71, or: 0x72, xor: 0x73,
  shl: 0x74, shr_s: 0x75, shr_u: 0x76, rotl: 0x77, rotr: 0x78,
  wrap: 0xa7, extend8_s: 0xc0, extend16_s: 0xc1,
} as const;

// biome-ignore format: a table reads better in rows
export const I64 = {
  load: 0x29, load8_u: 0x31, load16_u: 0x33, load32_u: 0x35,
  store: 0x37, store8: 0x3c, store16: 0x3d, store32: 0x3e,
  eqz: 0x50, eq: 0x51, ne: 0x52, lt_s: 0x53, lt_u: 0x54, gt_s: 0x55, gt_u: 0x56, le_s: 0x57, le_u: 0x58,
  clz: 0x79, ctz: 0x7a, popcnt: 0x7b, add: 0x7c, sub: 0x7d, mul: 0x7e, div_s: 0x7f, div_u: 0x80,
  and: 0x83, or: 0x84, xor: 0x85, shl: 0x86, shr_s: 0x87, shr_u: 0x88, rotl: 0x89, rotr: 0x8a,
  extend_s: 0xac, extend_u: 0xad, extend8_s: 0xc2, extend16_s: 0xc3, extend32_s: 0xc4,
} as const;

export const SIMD_PREFIX = 0xfd0000;

export const V128 = { load: SIMD_PREFIX | 0, store: SIMD_PREFIX | 11 } as const;

import { RFLAGS } from '../../../arch/registers.ts';
import type { Relation } from '../../float/soft/compare.ts';

/** COMISS and FCOMI set the flags as an unsigned comparison would, with PF for a NaN. They clear the rest. */
export const RELATION_FLAGS: Readonly<Record<Relation, number>> = {
  greater: 0,
  less: RFLAGS.CF,
  equal: RFLAGS.ZF,
  unordered: RFLAGS.ZF | RFLAGS.PF | RFLAGS.CF,
};

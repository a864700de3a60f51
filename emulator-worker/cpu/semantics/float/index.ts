import type { Semantics } from '../../ir/builder.ts';
import { emms } from './mmx-state.ts';
import { savingState } from './save-state.ts';
import { sseArithmetic } from './sse-arithmetic.ts';
import { sseComparisons } from './sse-compare.ts';
import { sseConversions } from './sse-convert.ts';
import { x87Arithmetic } from './x87-arithmetic.ts';
import { x87Comparisons } from './x87-compare.ts';
import { x87Control } from './x87-control.ts';
import { x87Transfers } from './x87-transfer.ts';

export const floatSemantics: Readonly<Record<string, Semantics>> = {
  ...sseArithmetic,
  ...sseComparisons,
  ...sseConversions,
  ...savingState,
  ...x87Arithmetic,
  ...x87Comparisons,
  ...x87Control,
  ...x87Transfers,
  emms,
};

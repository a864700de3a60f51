/** What every instruction means, by the mnemonic that the decoder's tables give it. */
import type { SemanticsTable } from '../ir/builder.ts';
import { floatSemantics } from './float/index.ts';
import { arithmetic } from './general/arithmetic.ts';
import { bits } from './general/bits.ts';
import { branches } from './general/branches.ts';
import { decimal } from './general/decimal.ts';
import { exchanges } from './general/exchanges.ts';
import { flagControl } from './general/flag-control.ts';
import { hints } from './general/hints.ts';
import { moves } from './general/moves.ts';
import { multiplication } from './general/multiplication.ts';
import { shifts } from './general/shifts.ts';
import { stack } from './general/stack.ts';
import { strings } from './general/strings.ts';
import { packedSemantics } from './packed/index.ts';
import { descriptors } from './system/descriptors.ts';
import { farTransfers } from './system/far-transfers.ts';
import { ports } from './system/ports.ts';
import { processorControl } from './system/processor-control.ts';
import { systemRegisters } from './system/registers.ts';
import { segments } from './system/segments.ts';
import { systemCalls } from './system/system-calls.ts';

export const semantics: SemanticsTable = {
  ...arithmetic,
  ...bits,
  ...branches,
  ...decimal,
  ...exchanges,
  ...flagControl,
  ...hints,
  ...moves,
  ...multiplication,
  ...shifts,
  ...stack,
  ...strings,
  ...descriptors,
  ...farTransfers,
  ...ports,
  ...processorControl,
  ...segments,
  ...systemCalls,
  ...systemRegisters,
  ...packedSemantics,
  ...floatSemantics,
};

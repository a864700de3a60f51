/** Every instruction form that the processor has, by subject. */
import { type Form, parseTable } from '../form.ts';
import { FLOAT_TABLE } from './float.ts';
import { GENERAL_TABLE } from './general.ts';
import { PACKED_TABLE } from './packed.ts';
import { SYSTEM_TABLE } from './system.ts';
import { X87_TABLE } from './x87.ts';

export const FORMS_BY_SUBJECT = {
  general: parseTable(GENERAL_TABLE),
  system: parseTable(SYSTEM_TABLE),
  x87: parseTable(X87_TABLE),
  packed: parseTable(PACKED_TABLE),
  float: parseTable(FLOAT_TABLE),
};

export const FORMS: readonly Form[] = Object.values(FORMS_BY_SUBJECT).flat();

/** The outcome of a page walk, in words. */
import { getField, hex } from '../arch/bit-layout.ts';
import { formatOfEntry, type PagingControls, pageEntry } from '../arch/page-entry.ts';
import { entryName } from '../arch/page-table.ts';
import type { Denial, Walk, WalkStep } from './walk.ts';

function explainReserved(step: WalkStep, controls: PagingControls): string {
  const offending = step.entry & formatOfEntry(step.entry, step.level, controls).reserved;
  if (offending === pageEntry.noExecute.mask && !controls.noExecute) return 'sets NX while EFER.NXE is clear';
  const lowest = (offending & -offending).toString(2).length - 1;
  return `sets bit ${lowest}, which is reserved there`;
}

function explainDenial({ rule, step }: Denial, controls: PagingControls): string {
  const name = entryName(step);
  switch (rule) {
    case 'not-present':
      return `${name} is not present`;
    case 'reserved-bit':
      return `${name} ${explainReserved(step, controls)}`;
    case 'supervisor-only':
      return `${name} lacks U`;
    case 'read-only':
      return `${name} lacks W`;
    case 'no-execute':
      return `${name} sets NX`;
    case 'smep':
      return 'SMEP keeps the kernel from running a user page';
    case 'smap':
      return 'SMAP keeps the kernel out of user pages while AC is clear';
    case 'protection-key':
      return `PKRU forbids it for key ${getField(step.entry, pageEntry.protectionKey)}`;
  }
}

export function explainWalk({ access, controls, steps, physical, denials, errorCode }: Walk): string {
  const subject = `A ${access.user ? 'user' : 'kernel'} ${access.kind}`;
  if (controls && errorCode !== undefined) {
    const reasons = denials.map((denial) => explainDenial(denial, controls)).join('; ');
    return `${subject} raises #PF(${hex(errorCode)}): ${reasons}.`;
  }
  if (physical === undefined) {
    return controls?.mode === '4-level'
      ? `${subject} raises #GP: the address is not canonical, as bits 63:48 are not copies of bit 47.`
      : 'Outside long mode an address has only 32 bits.';
  }
  if (steps.length === 0) return `Paging is off, so this is physical address ${hex(physical)}.`;
  return `${subject} is allowed, and reaches physical address ${hex(physical)}.`;
}

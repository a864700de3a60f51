/** A descriptor in a few words. */
import { type BitField, fieldsOf, hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { CodeSegment, Descriptor } from '../../emulator-worker/arch/descriptor.ts';
import {
  gateLayout,
  segmentLayout,
  segmentTypeLayout,
} from '../../emulator-worker/arch/descriptor-layout.ts';

export interface Description {
  readonly name: string;
  readonly traits: readonly string[];
}

function codeWidth({ long, big }: CodeSegment): string {
  if (long) return big ? 'Invalid (L and D)' : '64-bit';
  return big ? '32-bit' : '16-bit';
}

function nameAndTraits(descriptor: Descriptor): [string, ...(string | false)[]] {
  switch (descriptor.kind) {
    case 'code':
      return [
        `${codeWidth(descriptor)} code`,
        descriptor.readable ? 'readable' : 'execute-only',
        descriptor.conforming && 'conforming',
      ];
    case 'data':
      return ['Data', descriptor.writable ? 'writable' : 'read-only', descriptor.expandDown && 'expand-down'];
    case 'tss':
      return [`${descriptor.bits}-bit TSS`, descriptor.busy ? 'busy' : 'available'];
    case 'ldt':
      return ['LDT'];
    case 'task-gate':
      return ['Task gate', `to ${hex(descriptor.selector)}`];
    case 'reserved':
      return ['Reserved', `type ${descriptor.type}`];
    default:
      return [
        `${descriptor.bits}-bit ${descriptor.kind.replace('-', ' ')}`,
        `to ${hex(descriptor.selector)}:${hex(descriptor.offset)}`,
      ];
  }
}

export function describeDescriptor(descriptor: Descriptor): Description {
  const [name, ...traits] = nameAndTraits(descriptor);
  return {
    name,
    traits: [...traits, !descriptor.present && 'not present'].filter((trait) => trait !== false),
  };
}

/** The fields of the first slot. For code and data, the bits of `type` each have a meaning of their own. */
export function descriptorFields(descriptor: Descriptor): BitField[] {
  const { accessed, readable, conforming, writable, expandDown, executable } = segmentTypeLayout;
  const { type, ...untyped } = segmentLayout;
  if (descriptor.kind === 'code') return fieldsOf({ ...untyped, accessed, readable, conforming, executable });
  if (descriptor.kind === 'data') return fieldsOf({ ...untyped, accessed, writable, expandDown, executable });
  const { ist, parameterCount, ...gate } = gateLayout;
  if ('selector' in descriptor)
    return fieldsOf(descriptor.kind === 'call-gate' ? { ...gate, parameterCount } : { ...gate, ist });
  return fieldsOf({ ...untyped, type });
}

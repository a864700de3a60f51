/** Every check that the processor can fail, and the values that it records. Explanations are built from these. */
import type { Access, Denial } from './mmu/permissions.ts';
import type { OperatingMode } from './registers.ts';
import type { Descriptor } from './system/descriptor-tables.ts';
import type { SegmentRegister, TableRegister } from './system/segment-register.ts';

export type PagingRule = 'not-present' | 'reserved-bit' | Denial;

/** The rules about a value written to a control register. */
export type ControlRule =
  | 'reserved-register-bit'
  | 'paging-without-protection'
  | 'invalid-cache-mode'
  | 'paging-off-in-64-bit-code'
  | 'long-mode-without-pae'
  | 'long-mode-from-64-bit-segment'
  | 'long-mode-with-16-bit-tss'
  | 'lme-changed-while-paging'
  | 'x87-state-is-required';

type Check<Name extends string, Values = unknown> = Name extends string
  ? Readonly<{ rule: Name } & Values>
  : never;

type OfSegment = { segment: SegmentRegister };
type OfAccess = OfSegment & { register: number; offset: number; size: number };

type MemoryEvidence =
  | Check<PagingRule, { access: Access; level: number; cr3: number }>
  | Check<'non-canonical', { address: bigint }>
  | Check<'non-canonical-target' | 'code-limit', OfSegment & { target: bigint }>
  | Check<'segment-limit' | 'null-segment' | 'segment-not-writable', OfAccess>
  /** With no `register`, it is a load that failed, and not an access. */
  | Check<'segment-not-readable', OfSegment & Partial<OfAccess>>
  | Check<'alignment-check', { address: bigint; size: number }>
  | Check<'operand-alignment', { address: bigint; alignment: number }>;

type DescriptorEvidence =
  | Check<'selector-beyond-table', { selector: number; table: TableRegister }>
  | Check<'null-code-segment' | 'null-system-segment' | 'selector-not-global', { selector: number }>
  | Check<'null-stack-segment', { selector: number; cpl: number }>
  | Check<
      'segment-not-present' | 'stack-not-writable' | 'not-a-code-segment' | 'code-size-reserved',
      OfSegment
    >
  | Check<'gate-target-not-64-bit' | 'virtual-8086-handler-privilege', OfSegment>
  | Check<'data-privilege' | 'stack-privilege' | 'stack-selector-privilege', OfSegment & { cpl: number }>
  | Check<'code-privilege' | 'code-selector-privilege' | 'return-inwards', OfSegment & { cpl: number }>
  | Check<'system-segment-type', OfSegment & { types: readonly number[] }>
  | Check<'upper-half-type', { upper: Descriptor }>
  | Check<'beyond-tss-limit', { tss: SegmentRegister; offset: number }>
  | Check<'tss-too-small', { tss: SegmentRegister }>
  | Check<'nested-task-in-long-mode'>;

export type GateEvidence =
  | Check<'vector-beyond-idt', { vector: number; idtr: TableRegister }>
  | Check<'gate-type' | 'gate-not-present', { vector: number; gate: Descriptor }>
  | Check<'gate-privilege', { vector: number; gate: Descriptor; cpl: number }>;

type ControlEvidence =
  | Check<ControlRule, { register: string; value: bigint | number }>
  | Check<'reserved-bit-in-pae-root', { table: number; index: number; low: number; high: number }>
  | Check<'unknown-msr', { index: number; value?: bigint }>
  | Check<'msr-value', { index: number; value: bigint }>
  | Check<'register-must-be-zero', { register: number; value: number }>
  | Check<'no-such-counter', { counter: number }>
  | Check<'debug-register-alias' | 'debug-registers-guarded', { index: number }>;

type InstructionEvidence =
  | Check<'invalid-instruction' | 'instruction-too-long' | 'undefined-on-purpose' | 'bound-range'>
  | Check<'divide-by-zero' | 'quotient-too-large', { divisor: bigint }>
  | Check<'privileged-instruction', { cpl: number }>
  | Check<'io-privilege', { cpl: number; iopl: number }>
  | Check<
      'port-beyond-bitmap' | 'port-denied',
      { port: number; size: number; cpl: number; iopl: number; tss: SegmentRegister }
    >
  | Check<'needs-protected-mode' | 'syscall-outside-64-bit-code', { mode: OperatingMode }>
  | Check<'disabled-in-cr4', { bit: number; cr4: number }>
  | Check<'reserved-by-cr4', { bit: number; cpl: number }>
  | Check<'syscall-disabled', { efer: number }>
  | Check<'sysenter-not-set-up', { selector: number }>;

type FloatEvidence =
  | Check<'sse-disabled' | 'xsave-disabled', { cr4: number }>
  | Check<'vector-unit-emulated' | 'fpu-unavailable', { cr0: number }>
  | Check<'mxcsr-reserved', { value: number }>
  | Check<'sse-exception', { exceptions: number; mxcsr: number }>
  | Check<'sse-exception-disabled', { exceptions: number; mxcsr: number; cr4: number }>
  | Check<'x87-exception', { environment: { readonly status: number; readonly control: number } }>
  | Check<'xsave-header', { held: bigint; compaction: bigint; reserved: bigint; xcr0: number }>;

export type Evidence =
  | MemoryEvidence
  | DescriptorEvidence
  | GateEvidence
  /** Of a call gate, a task gate or a TSS. */
  | Check<'gate-privilege', OfSegment & { cpl: number }>
  | ControlEvidence
  | InstructionEvidence
  | FloatEvidence
  | Check<'double-fault'>;

export type Rule = Evidence['rule'];
export type EvidenceOf<Name extends Rule> = Extract<Evidence, { rule: Name }>;

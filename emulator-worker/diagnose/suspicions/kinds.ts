/** The kinds of suspicion, by the names with which they are switched off. */
import type { Detector } from '../scene.ts';
import { irqOnExceptionVector } from './irq-on-exception.ts';
import { redZone } from './red-zone.ts';
import { staleTlb } from './stale-tlb.ts';
import { virtioViolations } from './virtio.ts';

export const SUSPICIONS = {
  'stale-tlb': { label: 'Stale TLB entries', detect: staleTlb },
  'red-zone': { label: 'Stack data under an interrupt frame', detect: redZone },
  'irq-vector': { label: 'IRQs on exception vectors', detect: irqOnExceptionVector },
  virtio: { label: 'virtio protocol violations', detect: virtioViolations },
} as const satisfies Record<string, { label: string; detect: Detector }>;

export type SuspicionKind = keyof typeof SUSPICIONS;

export const SUSPICION_KINDS = Object.keys(SUSPICIONS) as SuspicionKind[];

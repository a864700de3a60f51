/** An explanation: plain text, some of whose words lead to a view or a moment. */
import type { MemoryRange } from '../cpu/probes/probe.ts';
import type { Access } from '../inspect/walk.ts';

export type Target =
  | { readonly view: 'walk'; readonly address: bigint; readonly access: Access }
  | { readonly view: 'descriptor'; readonly table: 'gdt' | 'ldt' | 'idt' | 'tss'; readonly index: number }
  | { readonly view: 'code'; readonly address: bigint }
  | { readonly view: 'registers' }
  | { readonly view: 'memory'; readonly range: MemoryRange }
  | { readonly view: 'tlb'; readonly address: bigint }
  /** By its name in the Devices panel. */
  | { readonly view: 'device'; readonly name: string };

export interface Link {
  readonly text: string;
  readonly target: Target;
  /** The moment to go to, and the processor to show, if they are not the finding's own. */
  readonly at?: number;
  readonly cpu?: number;
}

export type Words = readonly (string | Link)[];

export interface Finding {
  /** One of those in docs/findings.md. Programs match on it, so it never changes. */
  readonly id: string;
  readonly kind: 'fault' | 'hang' | 'suspicion';
  /** The moment that shows it best. */
  readonly at: number;
  readonly cpu: number;
  /** What happened, why, who made it so and what to change. The first is short enough for a heading. */
  readonly paragraphs: readonly Words[];
}

/** A template for `Words`: words`The entry ${link} lacks ${bit}.` */
export function words(texts: TemplateStringsArray, ...values: (string | number | Link | Words)[]): Words {
  return texts
    .flatMap((text, index) => [text, values[index] ?? ''].flat())
    .map((part) => (typeof part === 'number' ? `${part}` : part))
    .filter((part) => part !== '');
}

export function textOf(paragraph: Words): string {
  return paragraph.map((part) => (typeof part === 'string' ? part : part.text)).join('');
}

/** All that a finding says, a paragraph to a line. */
export function messageOf({ paragraphs }: Finding): string {
  return paragraphs.map(textOf).join('\n');
}

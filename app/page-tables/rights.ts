/** Effective rights as text and as a colour. The text is always shown, so the colour is never needed. */
import { RIGHT } from '../../emulator-worker/arch/page-table.ts';
import type { Range } from '../../emulator-worker/inspect/range-list.ts';

export function rightsText(rights: number): string {
  return `r${rights & RIGHT.write ? 'w' : '-'}${rights & RIGHT.execute ? 'x' : '-'}`;
}

export function ownerText(rights: number): string {
  return rights & RIGHT.user ? 'user' : 'kernel';
}

/** The value of `data-hue`, which the stylesheet turns into a colour. */
export function hueOf({ kind, rights }: Pick<Range, 'kind' | 'rights'>): string {
  return kind === 'pages' ? rightsText(rights).replaceAll('-', '') : 'tables';
}

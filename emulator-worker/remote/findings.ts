/** What the page's Findings region shows. */
import type { Finding } from '../diagnose/finding.ts';

export interface FindingsView {
  /** The newest first. */
  readonly findings: readonly Finding[];
  /** What "Why is nothing happening?" said, where that was no mistake. */
  readonly answers: readonly Finding[];
  readonly working: boolean;
  readonly switches: readonly { readonly kind: string; readonly label: string; readonly on: boolean }[];
}

export class Findings {
  readonly view: FindingsView = { findings: [], answers: [], working: false, switches: [] };
}

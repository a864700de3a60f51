/** The disassembler is a large download, so it is fetched when it is first needed. */
import type { Disassembler } from './instruction.ts';

export async function loadDisassembler(): Promise<Disassembler> {
  return (await import('./iced.ts')).disassembler;
}

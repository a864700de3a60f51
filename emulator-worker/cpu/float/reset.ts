import type { Cpu } from '../cpu.ts';
import { FILE } from '../layout.ts';
import { INITIAL_MXCSR } from './sse/mxcsr.ts';
import { X87 } from './x87/registers.ts';

/** SDM vol. 3, table 10-1. INIT, unlike a reset, leaves both units as they are. */
export function resetFloatingPoint({ file }: Pick<Cpu, 'file'>): void {
  new X87(file).powerOn();
  file.view.setUint32(FILE.mxcsr, INITIAL_MXCSR, true);
}

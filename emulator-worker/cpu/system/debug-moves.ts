/** MOV to and from the debug registers (SDM vol. 2; vol. 3, 18.2). */
import { CR4, VECTOR } from '../../arch/registers.ts';
import type { Cpu } from '../cpu.ts';
import { Fault, generalProtection, invalidOpcode } from '../fault.ts';
import { DR6, DR7 } from './debug-registers.ts';

const FIRST_ALIAS = 4;
const STATUS = 6;
const DR6_WRITABLE = DR6.breakpoints | DR6.BD | DR6.BS | DR6.BT;

/** DR4 and DR5 are old names for DR6 and DR7. */
function resolve({ cr4, debug }: Cpu, index: number): number {
  const alias = index >= FIRST_ALIAS && index < STATUS;
  if (alias && cr4 & CR4.DE) throw invalidOpcode({ rule: 'debug-register-alias', index });
  if (debug.control & DR7.GD) {
    debug.report(DR6.BD);
    throw new Fault(VECTOR.DB, undefined, { rule: 'debug-registers-guarded', index });
  }
  return alias ? index + STATUS - FIRST_ALIAS : index;
}

export function readDebugRegister(cpu: Cpu, named: number): number | bigint {
  const { debug } = cpu;
  const index = resolve(cpu, named);
  if (index < FIRST_ALIAS) return debug.addresses[index];
  return index === STATUS ? debug.status : debug.control;
}

export function writeDebugRegister(cpu: Cpu, named: number, value: bigint): void {
  const { debug } = cpu;
  const index = resolve(cpu, named);
  if (index < FIRST_ALIAS) debug.addresses[index] = value;
  else if (value >> 32n)
    throw generalProtection(0, { rule: 'reserved-register-bit', register: `DR${index}`, value });
  else if (index === STATUS) debug.status = ((Number(value) & DR6_WRITABLE) | DR6.ones) >>> 0;
  else debug.control = ((Number(value) & ~DR7.zeros) | DR7.ones) >>> 0;
  debug.refresh();
  if (!(debug.control & DR7.enables)) return;
  cpu.mmu.forgetInline();
  cpu.board.slice.cut();
}

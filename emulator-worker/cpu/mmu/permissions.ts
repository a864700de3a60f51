/** Whether a translation allows an access (SDM vol. 3, 4.6). */
import { CR0, CR4, EFER } from '../../arch/registers.ts';
import { ENTRY } from './tlb.ts';

export type Access = 'read' | 'write' | 'fetch';

/** On whose behalf an access is made. The processor's own accesses to its tables are always `SUPERVISOR`. */
export type Privilege = 0 | 1 | 2;
export const SUPERVISOR = 0;
export const USER = 1;
/** An explicit access while RFLAGS.AC overrides SMAP. */
export const SUPERVISOR_WITH_AC = 2;

export interface Guards {
  readonly cr0: number;
  readonly cr4: number;
  readonly efer: number;
  readonly pkru: number;
}

export type Denial = 'supervisor-page' | 'read-only-page' | 'no-execute' | 'smep' | 'smap' | 'protection-key';

const KEY_ACCESS_DISABLED = 1;
const KEY_WRITE_DISABLED = 2;

function writeProtected({ cr0 }: Guards, privilege: Privilege): boolean {
  return privilege === USER || (cr0 & CR0.WP) !== 0;
}

/** The error code reports this whatever else denies the access. */
export function keyDenies(guards: Guards, flags: number, access: Access, privilege: Privilege): boolean {
  if (!(guards.cr4 & CR4.PKE && guards.efer & EFER.LMA && flags & ENTRY.user) || access === 'fetch')
    return false;
  const rights = guards.pkru >>> (2 * ((flags >> ENTRY.keyShift) & 0xf));
  if (rights & KEY_ACCESS_DISABLED) return true;
  return access === 'write' && (rights & KEY_WRITE_DISABLED) !== 0 && writeProtected(guards, privilege);
}

export function denial(
  guards: Guards,
  flags: number,
  access: Access,
  privilege: Privilege,
): Denial | undefined {
  if (!(guards.cr0 & CR0.PG)) return undefined;
  const userPage = (flags & ENTRY.user) !== 0;
  if (privilege === USER && !userPage) return 'supervisor-page';
  if (access === 'fetch') {
    if (flags & ENTRY.noExecute) return 'no-execute';
    return privilege !== USER && userPage && guards.cr4 & CR4.SMEP ? 'smep' : undefined;
  }
  if (privilege === SUPERVISOR && userPage && guards.cr4 & CR4.SMAP) return 'smap';
  if (access === 'write' && !(flags & ENTRY.writable) && writeProtected(guards, privilege))
    return 'read-only-page';
  return keyDenies(guards, flags, access, privilege) ? 'protection-key' : undefined;
}

/** Each device's interrupt path in a few words, for a table. */
import { hex } from '../../arch/bit-layout.ts';
import { IRQ } from '../../devices/pc-layout.ts';
import type { Machine } from '../../machine/machine.ts';
import { type Blocker, type Route, routeOf } from './route.ts';
import type { Source } from './source.ts';

export type Stage = 'device' | 'controller' | 'processor';

export interface PathView extends Pick<Route, 'via' | 'input' | 'vector' | 'cpu' | 'requested'> {
  readonly name: string;
  readonly state: string;
  /** How often a processor has taken this vector or IRQ. */
  readonly taken: number;
  /** `idle`: nothing is held up by it, as with most lines of most kernels. */
  readonly blocked:
    | { readonly stage: Stage; readonly text: string; readonly detail?: string; readonly idle: boolean }
    | undefined;
}

function describe(blocker: Blocker, { input }: Route): [Stage, string] {
  switch (blocker.is) {
    case 'silent':
      return ['device', 'device off'];
    case 'unserved':
      return ['device', 'not acknowledged'];
    case 'pic-masked':
      return ['controller', blocker.irq === IRQ.cascade ? 'cascade masked' : 'masked'];
    case 'pic-in-service':
      return [
        'controller',
        blocker.irq === input ? 'waits for its EOI' : `waits for IRQ ${blocker.irq}'s EOI`,
      ];
    case 'no-cascade':
      return ['controller', 'no cascade (ICW3)'];
    case 'io-apic-masked':
    case 'lvt-masked':
      return ['controller', 'masked'];
    case 'no-destination':
      return ['controller', 'no such destination'];
    case 'remote-irr':
      return ['controller', 'Remote IRR set'];
    case 'illegal-vector':
      return ['controller', 'illegal vector'];
    case 'lint0':
      return ['processor', 'LINT0 closed'];
    case 'apic-disabled':
      return ['processor', 'APIC disabled'];
    case 'task-priority':
      return ['processor', 'TPR too high'];
    case 'apic-in-service':
      return ['processor', `waits for ${hex(blocker.vector)}'s EOI`];
    case 'interrupts-off':
      return ['processor', 'IF clear'];
  }
}

export function inspectPaths(machine: Machine, sources: readonly Source[]): PathView[] {
  return sources.flatMap((source): PathView[] => {
    const route = routeOf(machine, source);
    if (!route) return [];
    const { via, input, vector, cpu, requested, blocker, taken } = route;
    const { name, state, silence, raised, unread, coming } = source;
    const shared = via === 'pic' && sources.some((other) => other !== source && other.irq === source.irq);
    const path = {
      name,
      state,
      via,
      input,
      vector,
      cpu,
      requested,
      taken: silence && shared ? 0 : (machine.board.interrupts.journal.last(...taken)?.count ?? 0),
    };
    if (!blocker) return [{ ...path, blocked: undefined }];
    const [stage, text] = describe(blocker, route);
    const detail = blocker.is === 'silent' ? silence?.reason : undefined;
    const idle = !route.unmasked || blocker.is === 'silent' || !(requested || raised || unread || coming);
    return [{ ...path, blocked: { stage, text, detail, idle } }];
  });
}

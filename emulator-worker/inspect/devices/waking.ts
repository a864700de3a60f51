/** Whether a halted machine can ever run again. */
import { RFLAGS } from '../../arch/registers.ts';
import { NEVER } from '../../bus/clock.ts';
import { hasEvent } from '../../cpu/events.ts';
import { carriesVector, DELIVERY, decodeMessage, ENTRY } from '../../devices/interrupts/apic-message.ts';
import type { Machine } from '../../machine/machine.ts';
import { getsThrough, hearsInput, type Route, routeOf } from './route.ts';
import { interruptSources } from './sources.ts';

export function interruptRoutes(machine: Machine): Route[] {
  return interruptSources(machine).flatMap((source) => routeOf(machine, source) ?? []);
}

/** An NMI or an INIT needs neither IF nor a free priority. */
function sendsMoreThanVectors({ board }: Machine): boolean {
  return board.interrupts.ioApic.state.pins.some(({ low, high }) => {
    const { delivery } = decodeMessage(low, high);
    return !(low & ENTRY.masked) && !carriesVector(delivery) && delivery !== DELIVERY.external;
  });
}

/** Whether some interrupt is bound to reach a processor. */
export function willBeInterrupted(machine: Machine, routes: readonly Route[]): boolean {
  if (machine.cpus.some(hasEvent) || routes.some(getsThrough)) return true;
  return machine.clock.nextDeadline !== NEVER && sendsMoreThanVectors(machine);
}

/** Every processor is halted, one of them in the hope of an interrupt, and none can come, not even for input. */
export function neverWakes(machine: Machine): boolean {
  const { cpus } = machine;
  if (cpus.some(({ activity }) => activity === 'running')) return false;
  if (!cpus.some(({ systemFlags }) => systemFlags & RFLAGS.IF)) return false;
  const routes = interruptRoutes(machine);
  return !willBeInterrupted(machine, routes) && !routes.some(hearsInput);
}

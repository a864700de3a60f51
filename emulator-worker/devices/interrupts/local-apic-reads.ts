/** What each register of a local APIC reads as. */
import { ID_SHIFT } from './apic-message.ts';
import type { ApicTimer } from './apic-timer.ts';
import {
  FORMAT,
  type LocalApicState,
  localSourceAt,
  REGISTER,
  REGISTER_SPACING,
  VERSION,
} from './local-apic-registers.ts';
import { VECTOR_SET_WORDS } from './vector-set.ts';

interface Readable {
  readonly state: LocalApicState;
  readonly timer: ApicTimer;
  readonly processorPriority: number;
}

/** Undefined where there is no register. */
export function readRegister(apic: Readable, offset: number): number | undefined {
  const { state, timer } = apic;
  switch (offset) {
    case REGISTER.id:
      return state.id << ID_SHIFT;
    case REGISTER.version:
      return VERSION;
    case REGISTER.taskPriority:
      return state.taskPriority;
    case REGISTER.processorPriority:
      return apic.processorPriority;
    case REGISTER.arbitrationPriority:
    case REGISTER.remoteRead:
    case REGISTER.eoi:
      return 0;
    case REGISTER.logicalDestination:
      return state.logicalId << ID_SHIFT;
    case REGISTER.destinationFormat:
      return (state.destinationFormat << FORMAT.shift) | FORMAT.readsAsOnes;
    case REGISTER.spuriousVector:
      return state.spuriousVector;
    case REGISTER.errorStatus:
      return state.errorStatus;
    case REGISTER.commandLow:
      return state.commandLow;
    case REGISTER.commandHigh:
      return state.commandHigh;
    case REGISTER.initialCount:
      return timer.state.initialCount;
    case REGISTER.currentCount:
      return timer.currentCount;
    case REGISTER.divideConfiguration:
      return timer.state.divideConfiguration;
  }
  for (const name of ['inService', 'triggerMode', 'requested'] as const) {
    const index = (offset - REGISTER[name]) / REGISTER_SPACING;
    if (index >= 0 && index < VECTOR_SET_WORDS) return state[name][index];
  }
  const source = localSourceAt(offset);
  return source && state.localVectors[source];
}

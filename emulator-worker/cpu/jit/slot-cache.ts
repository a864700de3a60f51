/** Keeps the guest's slots in Wasm locals, and knows at each point of the code which ones memory lacks. */
import type { Code } from '../../wasm/code.ts';
import { loadOpcodes, storeOpcodes } from '../ir/micro-op.ts';
import { guestSlots, isGuestSlot, type Slot } from '../ir/values.ts';

const IN_MEMORY = 0;
const LOADED = 1;
const CHANGED = 2;

/** For each of the guest's slots, one of the three states above. */
export type Whereabouts = Uint8Array;

/** What holds after two paths meet. A slot that either has changed must be in a local on both. */
export function joined(a: Whereabouts, b: Whereabouts): Whereabouts {
  return a.map((state, id) =>
    state === IN_MEMORY || b[id] === IN_MEMORY ? IN_MEMORY : Math.max(state, b[id]),
  );
}

export class SlotCache {
  state: Whereabouts = new Uint8Array(guestSlots.length);
  private readonly code: Code;
  private readonly locals = new Map<Slot, number>();

  constructor(code: Code) {
    this.code = code;
  }

  local(slot: Slot): number {
    let local = this.locals.get(slot);
    if (local === undefined) {
      local = this.code.local(slot.type);
      this.locals.set(slot, local);
    }
    return local;
  }

  load(slot: Slot): void {
    if (!isGuestSlot(slot) || this.state[slot.id] !== IN_MEMORY) return;
    this.code.i32(0);
    this.code.memory(loadOpcodes[slot.type], slot.address);
    this.code.set(this.local(slot));
    this.state[slot.id] = LOADED;
  }

  /** Takes the value on the stack. */
  set(slot: Slot): void {
    this.code.set(this.local(slot));
    this.assumeChanged(slot);
  }

  assumeChanged(slot: Slot): void {
    if (isGuestSlot(slot)) this.state[slot.id] = CHANGED;
  }

  /** Stops tracking slots. Whatever memory lacks of them is lost. */
  forget(slots: readonly Slot[]): void {
    for (const { id } of slots) this.state[id] = IN_MEMORY;
  }

  storeChanged(): void {
    const { code, state } = this;
    for (let id = state.indexOf(CHANGED); id >= 0; id = state.indexOf(CHANGED, id)) {
      const slot = guestSlots[id];
      code.i32(0);
      code.get(this.local(slot));
      code.memory(storeOpcodes[slot.type], slot.address);
      state[id] = LOADED;
    }
  }

  /** Writes a path that does not come back, so that what it does to the slots holds only there. */
  aside(path: () => void): void {
    const before = this.state;
    this.state = before.slice();
    path();
    this.state = before;
  }
}

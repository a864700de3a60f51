/** One 8259A programmable interrupt controller, as built into the PIIX south bridge. */
import * as v from 'valibot';
import { byte, flag, upTo } from '../device.ts';

export const PIC_INPUTS = 8;
const LEVEL_MASK = PIC_INPUTS - 1;
/** An acknowledge cycle that finds no request answers as if for this input. */
const SPURIOUS_INPUT = 7;

const ICW1 = { needsIcw4: 0x01, single: 0x02, marker: 0x10 } as const;
const ICW4 = { autoEoi: 0x02, specialFullyNested: 0x10 } as const;
const OCW2 = { eoi: 0x20, specific: 0x40, rotate: 0x80 } as const;
const OCW3 = {
  inService: 0x01,
  chooseRegister: 0x02,
  poll: 0x04,
  marker: 0x08,
  specialMask: 0x20,
  chooseMask: 0x40,
} as const;
const POLL_FOUND = 0x80;

export const picChipSchema = v.strictObject({
  /** The levels on the eight inputs. */
  inputs: byte,
  /** IRR, ISR and IMR. */
  requested: byte,
  inService: byte,
  masked: byte,
  /** The ELCR: inputs that count by their level, not their rising edge. */
  levelTriggered: byte,
  vectorBase: byte,
  /** The input with the highest priority; the others follow in a circle. */
  firstInPriority: upTo(LEVEL_MASK),
  /** The initialisation words that the data port still expects. */
  expected: v.pipe(v.array(v.picklist(['icw2', 'icw3', 'icw4'])), v.maxLength(3)),
  /** A master's inputs that have slaves. */
  slaves: byte,
  autoEoi: flag,
  rotateOnAutoEoi: flag,
  specialFullyNested: flag,
  specialMask: flag,
  readsInService: flag,
  polling: flag,
});
export type PicChipState = v.InferOutput<typeof picChipSchema>;

/** What ICW1 puts back: see "Initialization Command Words" in the datasheet. */
const INITIAL_MODES = {
  inService: 0,
  masked: 0,
  firstInPriority: 0,
  slaves: 0,
  autoEoi: false,
  rotateOnAutoEoi: false,
  specialFullyNested: false,
  specialMask: false,
  readsInService: false,
  polling: false,
};

export function maskedChip(vectorBase: number): PicChipState {
  return {
    ...INITIAL_MODES,
    inputs: 0,
    requested: 0,
    levelTriggered: 0,
    expected: [],
    vectorBase,
    masked: 0xff,
  };
}

export class PicChip {
  state: PicChipState;
  private readonly isMaster: boolean;

  constructor(role: 'master' | 'slave') {
    this.isMaster = role === 'master';
    this.state = maskedChip(0);
  }

  /** An edge is remembered until it is acknowledged, even if the input falls again. */
  setInput(input: number, asserted: boolean): void {
    const { state } = this;
    const bit = 1 << input;
    if (asserted) state.requested |= bit & ~state.inputs;
    state.inputs = asserted ? state.inputs | bit : state.inputs & ~bit;
    this.followLevels();
  }

  setLevelTriggered(inputs: number): void {
    this.state.levelTriggered = inputs;
    this.followLevels();
  }

  /** The request that the chip asks the processor to take: unmasked, and above everything in service. */
  get winner(): number | undefined {
    const { requested, masked, specialFullyNested, slaves } = this.state;
    const candidates = requested & ~masked;
    const first = this.highest(candidates | this.blocking);
    if (first === undefined || !(candidates & (1 << first))) return undefined;
    // A slave in service may interrupt again in the special fully nested mode: it has ranked its own inputs.
    const reentrant = specialFullyNested ? slaves : 0;
    return this.blocking & ~reentrant & (1 << first) ? undefined : first;
  }

  /** The input in service that would hold back a request on `input`. */
  blockerOf(input: number): number | undefined {
    const { specialFullyNested, slaves } = this.state;
    const bit = 1 << input;
    const blocking = specialFullyNested ? this.blocking & ~(slaves & bit) : this.blocking;
    const first = this.highest(blocking | bit);
    return first !== undefined && blocking & (1 << first) ? first : undefined;
  }

  /** The acknowledge cycle. Returns the input that was granted. */
  acknowledge(): number {
    const { state, winner } = this;
    if (winner === undefined) return SPURIOUS_INPUT;
    state.requested &= ~(1 << winner);
    this.followLevels();
    if (!state.autoEoi) state.inService |= 1 << winner;
    else if (state.rotateOnAutoEoi) this.makeLowest(winner);
    return winner;
  }

  read(port: 'command' | 'data'): number {
    const { state } = this;
    if (state.polling) {
      state.polling = false;
      return this.winner === undefined ? 0 : POLL_FOUND | this.acknowledge();
    }
    if (port === 'data') return state.masked;
    return state.readsInService ? state.inService : state.requested;
  }

  /** Returns whether this began an initialisation. */
  writeCommand(value: number): boolean {
    if (value & ICW1.marker) this.initialise(value);
    else if (value & OCW3.marker) this.chooseModes(value);
    else this.endOrRotate(value);
    return (value & ICW1.marker) !== 0;
  }

  writeData(value: number): void {
    const { state } = this;
    switch (state.expected.shift()) {
      case 'icw2':
        state.vectorBase = value & ~LEVEL_MASK;
        break;
      case 'icw3':
        if (this.isMaster) state.slaves = value;
        break;
      case 'icw4':
        state.autoEoi = (value & ICW4.autoEoi) !== 0;
        state.specialFullyNested = (value & ICW4.specialFullyNested) !== 0;
        break;
      default:
        state.masked = value;
    }
  }

  /** The PIIX ignores ICW1's level-trigger bit: the ELCR has taken its place. */
  private initialise(icw1: number): void {
    const expected: PicChipState['expected'] = ['icw2'];
    if (!(icw1 & ICW1.single)) expected.push('icw3');
    if (icw1 & ICW1.needsIcw4) expected.push('icw4');
    this.state = { ...this.state, ...INITIAL_MODES, requested: 0, expected };
    this.followLevels();
  }

  private endOrRotate(ocw2: number): void {
    const { state } = this;
    const rotate = (ocw2 & OCW2.rotate) !== 0;
    if (!(ocw2 & (OCW2.eoi | OCW2.specific))) {
      state.rotateOnAutoEoi = rotate;
      return;
    }
    const input = ocw2 & OCW2.specific ? ocw2 & LEVEL_MASK : this.highest(this.blocking);
    if (input === undefined) return;
    if (ocw2 & OCW2.eoi) state.inService &= ~(1 << input);
    if (rotate) this.makeLowest(input);
  }

  private chooseModes(ocw3: number): void {
    const { state } = this;
    state.polling = (ocw3 & OCW3.poll) !== 0;
    if (ocw3 & OCW3.chooseRegister) state.readsInService = (ocw3 & OCW3.inService) !== 0;
    if (ocw3 & OCW3.chooseMask) state.specialMask = (ocw3 & OCW3.specialMask) !== 0;
  }

  /** In the special mask mode, masking an input in service lets those below it through. */
  private get blocking(): number {
    const { inService, masked, specialMask } = this.state;
    return specialMask ? inService & ~masked : inService;
  }

  private highest(inputs: number): number | undefined {
    for (let rank = 0; inputs !== 0 && rank < PIC_INPUTS; rank++) {
      const input = (this.state.firstInPriority + rank) & LEVEL_MASK;
      if (inputs & (1 << input)) return input;
    }
    return undefined;
  }

  private makeLowest(input: number): void {
    this.state.firstInPriority = (input + 1) & LEVEL_MASK;
  }

  private followLevels(): void {
    const { state } = this;
    state.requested = (state.requested & ~state.levelTriggered) | (state.inputs & state.levelTriggered);
  }
}

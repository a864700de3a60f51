/** Function 0 of the PIIX3 (Intel 82371SB): the bridge to ISA, which steers PCI interrupts onto ISA IRQs. */
import { type InterruptLine, sharedLine } from '../../bus/wires.ts';
import { INTEL } from './chipset.ts';
import { COMMAND, HEADER, PciFunction, STATUS } from './function.ts';
import { PIRQ_IRQS, pirqOf } from './routing.ts';

const REGISTER = { ioRecovery: 0x4c, chipSelect: 0x4e, firstRoute: 0x60, passiveRelease: 0x82 } as const;
/** PIRQRC[A:D] */
const ROUTE = { irq: 0x0f, disabled: 0x80 } as const;
/** The others belong to the timer, keyboard, cascade, clock and coprocessor. */
const ROUTABLE_IRQS = [3, 4, 5, 6, 7, 9, 10, 11, 12, 14, 15];
const MULTI_FUNCTION = 0x80;

export class IsaBridge extends PciFunction {
  private readonly levels = PIRQ_IRQS.map(() => false);
  private readonly wires = PIRQ_IRQS.map((_, pirq) =>
    sharedLine((asserted) => {
      this.levels[pirq] = asserted;
      this.steer();
    }),
  );
  private readonly outputs: { irq: number; line: InterruptLine; asserted: boolean }[];

  constructor(isaLine: (irq: number) => InterruptLine) {
    super({
      name: 'PIIX3 ISA bridge',
      vendor: INTEL,
      device: 0x7000,
      classCode: 0x060100,
      command: COMMAND.io | COMMAND.memory | COMMAND.busMaster,
      status: STATUS.mediumSelect,
      fields: [
        { offset: HEADER.type, size: 1, value: MULTI_FUNCTION },
        // These three tune bus timing, which has no counterpart here. They only keep what is written.
        { offset: REGISTER.ioRecovery, size: 1, value: 0x4d, writable: 0xff },
        { offset: REGISTER.chipSelect, size: 2, value: 0x0003, writable: 0x01f7 },
        { offset: REGISTER.passiveRelease, size: 1, value: 0x02, writable: 0x0f },
        ...PIRQ_IRQS.map((irq, pirq) => ({
          offset: REGISTER.firstRoute + pirq,
          size: 1,
          value: irq,
          writable: ROUTE.irq | ROUTE.disabled,
        })),
      ],
    });
    this.outputs = ROUTABLE_IRQS.map((irq) => ({ irq, line: isaLine(irq), asserted: false }));
  }

  /** A new tap on the wire that a slot's pin is on. */
  lineOf(slot: number, pin: number): InterruptLine {
    return this.wires[pirqOf(slot, pin)]();
  }

  /** Where a slot's pin is steered now. Undefined if it leads nowhere. */
  irqOf(slot: number, pin: number): number | undefined {
    const route = this.field(REGISTER.firstRoute + pirqOf(slot, pin), 1);
    return ROUTABLE_IRQS.includes(route) ? route : undefined;
  }

  protected override changed(): void {
    super.changed();
    this.steer();
  }

  private steer(): void {
    for (const output of this.outputs) {
      // A route with its disable bit set equals no IRQ.
      const asserted = this.levels.some(
        (level, pirq) => level && this.field(REGISTER.firstRoute + pirq, 1) === output.irq,
      );
      if (asserted === output.asserted) continue;
      output.asserted = asserted;
      output.line(asserted);
    }
  }
}

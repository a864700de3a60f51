/** Notices an interrupt that arrives on a vector which the processor keeps for its exceptions. */
import type { Detector } from '../scene.ts';

const FIRST_FREE_VECTOR = 32;

export const irqOnExceptionVector: Detector = (machine, report) => {
  const { onTaken } = machine.board.interrupts;
  let reported = false;
  const taken = (cpu: number, vector: number): void => {
    // In real mode this is how a PC has always worked.
    if (vector >= FIRST_FREE_VECTOR || reported || machine.cpus[cpu].mode === 'real' || machine.replaying)
      return;
    reported = true;
    const at = machine.instructions;
    report({
      key: 'irq-on-exception-vector',
      at,
      async explain(scene) {
        const { explainIrqOnException } = await import('./irq-on-exception-words.ts');
        const account = await scene.past.visit(at, () => explainIrqOnException(scene, cpu, vector));
        return { ...account, kind: 'suspicion', at, cpu };
      },
    });
  };
  onTaken.add(taken);
  const stopListening = machine.onTimeChange(() => {
    reported = false;
  });
  return () => {
    onTaken.delete(taken);
    stopListening();
  };
};

/** Passes on each rule of the virtio specification that a driver breaks. The devices check them anyway. */
import type { Violation } from '../../devices/virtio/violations.ts';
import type { Detector } from '../scene.ts';

export const virtioViolations: Detector = (machine, report) => {
  const stops = machine.board.storage.virtioDevices.map(({ onViolation }, index) => {
    const broken = (violation: Violation): void => {
      if (machine.replaying) return;
      const breach = { violation, index, at: machine.instructions, cpu: machine.runningCpu };
      report({
        key: `virtio ${index} ${violation.rule}`,
        at: breach.at,
        explain: async (scene) => (await import('./virtio-words.ts')).explainViolation(scene, breach),
      });
    };
    onViolation.add(broken);
    return () => onViolation.delete(broken);
  });
  return () => {
    for (const stop of stops) stop();
  };
};

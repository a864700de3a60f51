/** The interrupt controllers, each device's way through them, and the virtqueues. */
import {
  inspectIoApic,
  inspectLocalApics,
  inspectPics,
  type LocalApicView,
  type PicView,
  type PinView,
} from '../../inspect/devices/controllers.ts';
import { inspectPaths, type PathView } from '../../inspect/devices/paths.ts';
import { interruptSources } from '../../inspect/devices/sources.ts';
import { virtioUnits } from '../../inspect/devices/virtio-units.ts';
import { inspectVirtio, type VirtioView } from '../../inspect/devices/virtqueues.ts';
import type { Bench } from '../bench.ts';

export interface InterruptsView {
  readonly paths: readonly PathView[];
  readonly pic: PicView;
  readonly ioApic: readonly PinView[];
  readonly localApics: readonly LocalApicView[];
}

export type DevicesService = {
  views: {
    interrupts(request: undefined): InterruptsView;
    virtio(request: undefined): VirtioView[];
  };
  commands: Record<never, never>;
};

export function serve(bench: Bench): DevicesService {
  return {
    views: {
      interrupts() {
        const { machine } = bench;
        const { interrupts } = machine.board;
        const sources = interruptSources(machine);
        return {
          paths: inspectPaths(machine, sources),
          pic: inspectPics(interrupts, sources),
          ioApic: inspectIoApic(interrupts, sources),
          localApics: inspectLocalApics(interrupts),
        };
      },
      virtio: () => virtioUnits(bench.machine).map((unit) => inspectVirtio(bench.machine, unit)),
    },
    commands: {},
  };
}

import { type ReactNode, useEffect, useState } from 'react';
import { useLink } from '../machine/hooks.ts';
import { withDisks } from '../machine/setups.ts';
import { Icon } from '../widgets/Icon.tsx';
import './drop-target.css';

type Zone = 'boot' | 'disk';

function zoneOf({ target }: DragEvent): Zone {
  return target instanceof Element && target.closest('[data-zone="disk"]') ? 'disk' : 'boot';
}

/** While files are dragged over the window, offers to boot them or to attach them. */
export function DropTarget(): ReactNode {
  const link = useLink();
  const [zone, setZone] = useState<Zone>();

  useEffect(() => {
    const listening = new AbortController();
    const on = (type: 'dragover' | 'dragleave' | 'drop', handle: (event: DragEvent) => void): void => {
      const ifFiles = (event: DragEvent): void => {
        if (!event.dataTransfer?.types.includes('Files')) return;
        event.preventDefault();
        handle(event);
      };
      window.addEventListener(type, ifFiles, { signal: listening.signal });
    };
    on('dragover', (event) => setZone(zoneOf(event)));
    on('dragleave', ({ relatedTarget }) => relatedTarget ?? setZone(undefined));
    on('drop', (event) => {
      setZone(undefined);
      const files = [...(event.dataTransfer?.files ?? [])];
      const setup = link.setup.get();
      if (files.length === 0) return;
      if (setup && zoneOf(event) === 'disk') link.boot(withDisks(setup, files));
      else link.open(files);
    });
    return () => listening.abort();
  }, [link]);

  if (!zone) return null;
  return (
    <div className="drop-target">
      <div className="empty" data-zone="boot" data-over={zone === 'boot'}>
        <Icon name="run" />
        <strong>Boot it</strong>
        <p>
          A kernel, a disk or CD image, or a snapshot. Drop an initrd and disks together with their kernel.
        </p>
      </div>
      <div className="empty" data-zone="disk" data-over={zone === 'disk'}>
        <Icon name="disk" />
        <strong>Attach it as a disk</strong>
        <p>The machine restarts with it on virtio. The file itself is never changed.</p>
      </div>
    </div>
  );
}

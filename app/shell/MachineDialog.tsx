import { type ReactNode, useId, useState } from 'react';
import { MAX_CPUS, MAX_MEMORY_MIB, MIN_MEMORY_MIB } from '../../emulator-worker/limits.ts';
import type { Medium, Setup } from '../../emulator-worker/remote/setup.ts';
import { useLink } from '../machine/hooks.ts';
import { LINUX_COMMAND_LINE, medium, withImage } from '../machine/setups.ts';
import { Choice } from '../widgets/Choice.tsx';
import { FileButton } from '../widgets/FileButton.tsx';
import { Icon } from '../widgets/Icon.tsx';
import { formatSize } from '../widgets/numbers.ts';
import './machine-dialog.css';

function FileName({ file, children }: { file: File; children?: ReactNode }): ReactNode {
  return (
    <span className="file-name">
      {file.name} <span className="muted">{formatSize(file.size)}</span>
      {children}
    </span>
  );
}

interface MediaProps {
  label: string;
  media: readonly Medium[];
  onChange(media: readonly Medium[]): void;
  /** It takes one file, and this says which. */
  single?: string;
}

function Media({ label, media, onChange, single }: MediaProps): ReactNode {
  return (
    <fieldset className="setting" aria-label={label}>
      <span>{label}</span>
      <div>
        {media.map((item) => (
          <FileName key={item.id} file={item.file}>
            <button
              type="button"
              className="button quiet small"
              aria-label={`Remove ${item.file.name}`}
              onClick={() => onChange(media.filter((other) => other !== item))}
            >
              <Icon name="cross" />
            </button>
          </FileName>
        ))}
        <FileButton
          className="button small"
          label={`${label}: file`}
          multiple={!single}
          onFiles={(files) => onChange([...(single ? [] : media), ...files.map(medium)])}
        >
          {single ? 'Choose…' : 'Add…'}
        </FileButton>
        {single && <p className="muted">{single}</p>}
      </div>
    </fieldset>
  );
}

interface CountProps {
  label: string;
  range: [min: number, max: number];
  value: number;
  onChange(value: number): void;
}

function Count({ label, range: [min, max], value, onChange }: CountProps): ReactNode {
  return (
    <label className="setting">
      <span>{label}</span>
      <input
        className="field"
        type="number"
        required
        min={min}
        max={max}
        defaultValue={value}
        onChange={({ target }) => onChange(target.valueAsNumber)}
      />
    </label>
  );
}

function showModal(dialog: HTMLDialogElement | null): void {
  dialog?.showModal();
}

/** Everything that a machine is booted with. Nothing changes until the whole of it has been accepted. */
export default function MachineDialog({ initial, onClose }: { initial: Setup; onClose(): void }): ReactNode {
  const link = useLink();
  const heading = useId();
  const [setup, setSetup] = useState(initial);
  const [refusal, setRefusal] = useState<string>();
  const change = (part: Partial<Setup>): void => setSetup({ ...setup, ...part });

  async function boot(form: HTMLFormElement): Promise<void> {
    const reason = await link.tryBoot(setup);
    setRefusal(reason);
    if (!reason) form.closest('dialog')?.close();
  }

  return (
    <dialog ref={showModal} className="machine-dialog" aria-labelledby={heading} onClose={onClose}>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          boot(event.currentTarget);
        }}
      >
        <h2 id={heading}>Machine</h2>
        <fieldset className="setting" aria-label="Boot from">
          <span>Boot from</span>
          <div>
            <FileName file={setup.image.file} />
            <FileButton
              className="button small"
              label="Boot from: file"
              onFiles={([file]) => setSetup(withImage(setup, medium(file)))}
            >
              Change…
            </FileButton>
            <p className="muted">A kernel of any kind, a disk or CD image, or a snapshot.</p>
          </div>
        </fieldset>
        <Media
          label="Symbols"
          single="For a disk image: the ELF file of the kernel on it."
          media={setup.symbols ? [setup.symbols] : []}
          onChange={([symbols]) => change({ symbols })}
        />
        <Media label="Initrd or modules" media={setup.initrd} onChange={(initrd) => change({ initrd })} />
        <label className="setting">
          <span>Command line</span>
          <input
            className="field command-line"
            placeholder={`for Linux: ${LINUX_COMMAND_LINE}`}
            spellCheck={false}
            value={setup.commandLine}
            onChange={({ target }) => change({ commandLine: target.value })}
          />
        </label>
        <Media label="Virtio disks" media={setup.disks} onChange={(disks) => change({ disks })} />
        <Media label="IDE disks" media={setup.ideDisks} onChange={(ideDisks) => change({ ideDisks })} />
        <Count
          label="Memory in MiB"
          range={[MIN_MEMORY_MIB, MAX_MEMORY_MIB]}
          value={setup.memoryMiB}
          onChange={(memoryMiB) => change({ memoryMiB })}
        />
        <Count label="CPUs" range={[1, MAX_CPUS]} value={setup.cpus} onChange={(cpus) => change({ cpus })} />
        <div className="setting">
          <span>Virtio transport</span>
          <Choice
            label="Virtio transport"
            options={{ mmio: 'MMIO', pci: 'PCI' }}
            value={setup.virtio}
            onChange={(virtio) => change({ virtio })}
          />
        </div>
        {refusal && (
          <div className="notice">
            <Icon name="warning" />
            <p role="alert">{refusal}</p>
          </div>
        )}
        <div className="actions">
          <p className="muted">Files stay on this computer, and are never changed.</p>
          <button
            type="button"
            className="button"
            onClick={({ currentTarget }) => currentTarget.closest('dialog')?.close()}
          >
            Cancel
          </button>
          <button type="submit" className="button primary">
            Boot
          </button>
        </div>
      </form>
    </dialog>
  );
}

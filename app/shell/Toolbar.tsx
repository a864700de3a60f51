import { lazy, type ReactNode, useState } from 'react';
import type { Status } from '../../emulator-worker/remote/views.ts';
import { useLink, useStore } from '../machine/hooks.ts';
import { isDemo, withDisks } from '../machine/setups.ts';
import { FileButton } from '../widgets/FileButton.tsx';
import { Icon, type IconName } from '../widgets/Icon.tsx';
import { Lazily } from '../widgets/Lazily.tsx';
import { chooseTheme, theme } from './theme.ts';

const MachineDialog = lazy(() => import('./MachineDialog.tsx'));

interface ControlProps {
  icon: IconName;
  name: string;
  title: string;
  pressed?: boolean;
  disabled?: boolean;
  onClick(): void;
}

/** Never truly disabled: a button that is loses the keyboard's focus. */
function Control({ icon, name, title, pressed, disabled, onClick }: ControlProps): ReactNode {
  return (
    <button
      type="button"
      className="button"
      title={title}
      data-icon={icon}
      aria-pressed={pressed}
      aria-disabled={disabled}
      onClick={() => disabled || onClick()}
    >
      <Icon name={icon} />
      <span className="name">{name}</span>
    </button>
  );
}

function RunControls({ status }: { status: Status | undefined }): ReactNode {
  const link = useLink();
  const { workbench } = link;
  const state = status?.state;
  const over = state !== 'running' && state !== 'paused';
  const atStart = !status?.hasPast;
  return (
    <fieldset className="run-controls" aria-label="Execution">
      <Control
        icon="runBack"
        name="Continue back"
        title="Continue back to the last breakpoint or watchpoint, or else to the start"
        disabled={atStart}
        onClick={() => link.ask('debugger.continueBack', undefined)}
      />
      <Control
        icon="stepBack"
        name="Step back"
        title="Step back: undo one instruction"
        disabled={atStart}
        onClick={() => workbench.stepBack()}
      />
      <Control
        icon="run"
        name="Run"
        title="Let the guest run"
        pressed={state === 'running'}
        disabled={over}
        onClick={() => workbench.run()}
      />
      <Control
        icon="pause"
        name="Pause"
        title="Stop between two instructions, or stop a search of the past"
        pressed={state === 'paused'}
        disabled={!state}
        onClick={() => workbench.pause()}
      />
      <Control
        icon="step"
        name="Step"
        title="Execute one instruction"
        disabled={over}
        onClick={() => workbench.step()}
      />
      <Control
        icon="reset"
        name="Reset"
        title="Switch off and on again; disks keep their changes"
        disabled={!state}
        onClick={() => link.reset()}
      />
    </fieldset>
  );
}

function ThemeButton(): ReactNode {
  const other = useStore(theme) === 'dark' ? 'light' : 'dark';
  const label = `Switch to the ${other} theme`;
  return (
    <button
      type="button"
      className="button quiet"
      aria-label={label}
      title={label}
      onClick={() => chooseTheme(other)}
    >
      <Icon name={other === 'dark' ? 'moon' : 'sun'} />
    </button>
  );
}

export function Toolbar({ status }: { status: Status | undefined }): ReactNode {
  const link = useLink();
  const setup = useStore(link.setup);
  const [editing, setEditing] = useState(false);
  return (
    <header className="toolbar">
      <h1>
        <img src="icon.svg" alt="" />
        Longmode
      </h1>
      <p className="image-name">{setup?.image.file.name}</p>
      <RunControls status={status} />
      <span className="spacer" />
      {setup && !isDemo(setup) && (
        <button
          type="button"
          className="button quiet"
          title="Boot the demo kernel again"
          onClick={() => link.bootDemo()}
        >
          <Icon name="back" />
          <span className="name">Back to the demo</span>
        </button>
      )}
      <FileButton
        className="button"
        title="Boot a kernel, or a disk or CD image, or open a snapshot. You can also drop files on the page."
        label="Kernel file"
        multiple
        onFiles={(files) => link.open(files)}
      >
        <Icon name="open" />
        <span className="name">Open kernel…</span>
      </FileButton>
      {setup && (
        <>
          <FileButton
            className="button"
            title="Restart with this image as the virtio disk"
            label="Disk file"
            multiple
            onFiles={(files) => link.boot(withDisks(setup, files))}
          >
            <Icon name="disk" />
            <span className="name">Attach disk…</span>
          </FileButton>
          <button
            type="button"
            className="button"
            title="Memory, CPUs, disks and the command line"
            onClick={() => setEditing(true)}
          >
            <Icon name="settings" />
            <span className="name">Machine…</span>
          </button>
          <Lazily>{editing && <MachineDialog initial={setup} onClose={() => setEditing(false)} />}</Lazily>
        </>
      )}
      <ThemeButton />
    </header>
  );
}

import { type ReactNode, useMemo, useRef, useState } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { Syntax } from '../../emulator-worker/inspect/code/instruction.ts';
import type { Focus } from '../../emulator-worker/remote/services/debugger.ts';
import type { Breakpoint } from '../../emulator-worker/session/debugger/breakpoints.ts';
import { useCpu, useLink, useStore, useView } from '../machine/hooks.ts';
import { isDemo } from '../machine/setups.ts';
import { Store } from '../machine/store.ts';
import { Choice } from '../widgets/Choice.tsx';
import { Icon } from '../widgets/Icon.tsx';
import { Disassembly } from './Disassembly.tsx';
import { lineName, placeName } from './places.ts';
import { SourceText } from './SourceText.tsx';
import { chooseSources, useTexts } from './use-sources.ts';

interface CodePaneProps {
  focus: Focus | undefined;
  prefersSource: boolean;
  breakpoints: readonly Breakpoint[];
  onFind(location: string): void;
  onUnfocus(): void;
}

const SYNTAXES: Record<Syntax, string> = { intel: 'Intel', att: 'AT&T' };
const EXTENT = { before: 24, after: 40 };
/** Outside the panel, which starts afresh at each boot. */
const chosenSyntax = new Store<Syntax>('intel');

function SourcesButton(): ReactNode {
  const input = useRef<HTMLInputElement>(null);
  return (
    <>
      <button
        type="button"
        className="button small quiet"
        title="Choose the kernel's folder, to see the text of its lines. Nothing leaves this computer."
        onClick={() => input.current?.click()}
      >
        <Icon name="open" />
        Sources…
      </button>
      <input
        type="file"
        hidden
        aria-label="Source folder"
        ref={input}
        {...{ webkitdirectory: '' }}
        onChange={({ target }) => {
          chooseSources([...(target.files ?? [])]);
          target.value = '';
        }}
      />
    </>
  );
}

export function CodePane({ focus, prefersSource, breakpoints, onFind, onUnfocus }: CodePaneProps): ReactNode {
  const cpu = useCpu();
  const ofDemo = isDemo(useStore(useLink().setup));
  const syntax = useStore(chosenSyntax);
  const [extent, setExtent] = useState({ ...EXTENT, around: -1n });
  const { before, after } = extent;
  const code = useView(
    'debugger.code',
    useMemo(() => ({ cpu, focus, syntax, before, after }), [cpu, focus, syntax, before, after]),
  );
  const places = code ? [code.place, ...code.instructions.map(({ place }) => place)] : [];
  const texts = useTexts(places.flatMap(({ source }) => source?.file ?? []));
  if (!code) return <div className="code-pane" />;

  const { place, focused } = code;
  if (extent.around !== place.address) setExtent({ ...EXTENT, around: place.address });
  const { source } = place;
  const lines = source && texts.get(source.file);
  const showsSource = prefersSource && source && lines;
  return (
    <div className="code-pane">
      <div className="bar code-heading">
        {focused && (
          <button
            type="button"
            className="button small"
            title="Back to the next instruction"
            onClick={onUnfocus}
          >
            <Icon name="back" />
            RIP
          </button>
        )}
        <h2 title={hex(place.address)}>
          <code>{placeName(place)}</code>{' '}
          <span className="muted">{source ? lineName(source) : !code.hasSymbols && 'no symbols'}</span>
        </h2>
        {source && !lines && !ofDemo && <SourcesButton />}
        {!showsSource && (
          <Choice
            label="Syntax"
            options={SYNTAXES}
            value={syntax}
            onChange={(value) => chosenSyntax.set(value)}
          />
        )}
      </div>
      {showsSource ? (
        <SourceText shown={source} current={!focused} lines={lines} breakpoints={breakpoints} />
      ) : (
        <Disassembly
          code={code}
          texts={texts}
          breakpoints={breakpoints}
          onMore={(end) => setExtent({ ...extent, [end]: extent[end] + EXTENT.after })}
          onShow={(address) => onFind(hex(address))}
        />
      )}
    </div>
  );
}

import { Fragment, type ReactNode } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { ListedInstruction } from '../../emulator-worker/inspect/code/listing.ts';
import type { Place } from '../../emulator-worker/inspect/symbols/symbols.ts';
import type { CodeView } from '../../emulator-worker/remote/services/debugger.ts';
import type { Breakpoint } from '../../emulator-worker/session/debugger/breakpoints.ts';
import { CodeScroller } from './CodeScroller.tsx';
import { Gutter } from './Gutter.tsx';
import { isSameLine, lineName, placeName } from './places.ts';
import type { Texts } from './use-sources.ts';

interface DisassemblyProps {
  code: CodeView;
  texts: Texts;
  breakpoints: readonly Breakpoint[];
  onMore(end: 'before' | 'after'): void;
  onShow(address: bigint): void;
}

/** The rest of a long address is the same all down the listing, and stands in its heading. */
const SHOWN_DIGITS = 8;

function Headings({
  place,
  previous,
  texts,
}: {
  place: Place;
  previous: Place | undefined;
  texts: Texts;
}): ReactNode {
  const { symbol, source, inlined } = place;
  const begins = symbol?.start !== previous?.symbol?.start;
  return (
    <>
      {symbol && begins && <div className="symbol-heading">{symbol.name}:</div>}
      {source && (begins || !isSameLine(source, previous?.source)) && (
        <div className="line-heading" title={`${source.file}:${source.line}`}>
          <span className="line-name">{lineName(source)}</span>
          <span>{texts.get(source.file)?.[source.line - 1]?.trim()}</span>
          {inlined?.[0] && <span className="inlined">inlined {placeName(place)}</span>}
        </div>
      )}
    </>
  );
}

function Text({
  instruction,
  onShow,
}: Pick<DisassemblyProps, 'onShow'> & { instruction: ListedInstruction }): ReactNode {
  const { text, note, target, bytes } = instruction;
  const [, mnemonic, operands] = /^((?:(?:lock|rep\w*) )*\S+) ?(.*)$/.exec(text) ?? [];
  const encoding = Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join(' ');
  return (
    <span title={encoding}>
      <span className="mnemonic">{mnemonic}</span>{' '}
      {target === undefined ? (
        operands
      ) : (
        <button type="button" className="link" tabIndex={-1} onClick={() => onShow(target)}>
          {operands}
        </button>
      )}
      {note && <span className="muted"> ; {note}</span>}
    </span>
  );
}

export function Disassembly({ code, texts, breakpoints, onMore, onShow }: DisassemblyProps): ReactNode {
  const { instructions, place, next } = code;
  if (instructions.length === 0) {
    return (
      <div className="empty">
        <strong>No code at {hex(place.address)}</strong>
        <p>The page tables in CR3 do not map that address.</p>
      </div>
    );
  }
  const more = (end: 'before' | 'after', name: string): ReactNode => (
    <button type="button" className="link more" onClick={() => onMore(end)}>
      {name}
    </button>
  );
  return (
    <CodeScroller label="Disassembly" anchor={`${place.address} ${texts.size}`}>
      {more('before', 'Earlier code')}
      {instructions.map((instruction, index) => {
        const { address } = instruction;
        const here = breakpoints.filter(({ places }) => places.some((its) => its.address === address));
        const isAnchor = address === place.address;
        return (
          <Fragment key={address}>
            <Headings place={instruction.place} previous={instructions[index - 1]?.place} texts={texts} />
            <div className="code-row" aria-current={address === next && 'step'} data-anchor={isAnchor}>
              <Gutter location={hex(address)} name={hex(address)} here={here} tabStop={isAnchor}>
                {address.toString(16).slice(-SHOWN_DIGITS)}
              </Gutter>
              <Text instruction={instruction} onShow={onShow} />
            </div>
          </Fragment>
        );
      })}
      {more('after', 'Later code')}
    </CodeScroller>
  );
}

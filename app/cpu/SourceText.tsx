import type { ReactNode } from 'react';
import type { SourceLine } from '../../emulator-worker/inspect/symbols/symbols.ts';
import type { Breakpoint } from '../../emulator-worker/session/debugger/breakpoints.ts';
import { CodeScroller } from './CodeScroller.tsx';
import { Gutter } from './Gutter.tsx';
import { isSameLine, lineName } from './places.ts';

interface SourceTextProps {
  shown: SourceLine;
  /** The processor is at that line. */
  current: boolean;
  lines: readonly string[];
  breakpoints: readonly Breakpoint[];
}

/** Lines drawn on each side of the one shown. */
const REACH = 400;

export function SourceText({ shown, current, lines, breakpoints }: SourceTextProps): ReactNode {
  const { file } = shown;
  const skipped = Math.max(0, shown.line - REACH);
  const digits = `${lines.length}`.length;
  return (
    <CodeScroller label="Source" anchor={`${file}:${shown.line}`}>
      {lines.slice(skipped, shown.line + REACH).map((text, index) => {
        const source = { file, line: skipped + index + 1 };
        const here = breakpoints.filter(({ places }) =>
          places.some((place) => isSameLine(place.source, source)),
        );
        const isAnchor = source.line === shown.line;
        return (
          <div
            key={source.line}
            className="code-row"
            aria-current={isAnchor && current && 'step'}
            data-anchor={isAnchor}
          >
            <Gutter
              location={`${file}:${source.line}`}
              name={lineName(source)}
              here={here}
              tabStop={isAnchor}
            >
              {`${source.line}`.padStart(digits)}
            </Gutter>
            <span>{text}</span>
          </div>
        );
      })}
    </CodeScroller>
  );
}

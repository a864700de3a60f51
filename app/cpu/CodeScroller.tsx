import { type ReactNode, useLayoutEffect, useRef } from 'react';

interface CodeScrollerProps {
  label: string;
  /** When this changes, the row marked `data-anchor` is brought into view. */
  anchor: string;
  children: ReactNode;
}

/** Of the height, how much lies above that row. What comes next matters more than what came before. */
const ABOVE = 0.4;

export function CodeScroller({ label, anchor, children }: CodeScrollerProps): ReactNode {
  const scroller = useRef<HTMLFieldSetElement>(null);
  useLayoutEffect(() => {
    const box = scroller.current;
    const row = box?.querySelector<HTMLElement>('[data-anchor="true"]');
    if (anchor && box && row) box.scrollTop = row.offsetTop - ABOVE * box.clientHeight;
  }, [anchor]);
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: what scrolls must be reachable by keyboard
    <fieldset className="listing" aria-label={label} tabIndex={0} ref={scroller}>
      {children}
    </fieldset>
  );
}

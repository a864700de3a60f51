import { type RefCallback, useCallback, useState } from 'react';

/** In rem, which the stylesheet scales with the window. */
export interface Size {
  readonly width: number;
  readonly height: number;
}

export function pixelsPerRem(): number {
  return Number.parseFloat(getComputedStyle(document.documentElement).fontSize);
}

/** The size of the element that gets the ref. */
export function useSize(): [Size, RefCallback<HTMLElement>] {
  const [size, setSize] = useState<Size>({ width: 0, height: 0 });
  const ref = useCallback((element: HTMLElement) => {
    const observer = new ResizeObserver(() => {
      const rem = pixelsPerRem();
      setSize({ width: element.clientWidth / rem, height: element.clientHeight / rem });
    });
    observer.observe(element);
    return () => observer.disconnect();
  }, []);
  return [size, ref];
}

/** A guest takes the Tab key, so the keyboard needs another way out: Shift+Tab, or Escape and then Tab. */
export function leaveKeyDetector(): (event: Pick<KeyboardEvent, 'key' | 'shiftKey'>) => boolean {
  let afterEscape = false;
  return ({ key, shiftKey }) => {
    const leaves = key === 'Tab' && (shiftKey || afterEscape);
    afterEscape = key === 'Escape';
    return leaves;
  };
}

export const LEAVE_HINT = 'Esc, Tab to leave';

/** Gives the keyboard to the guest, through the Terminal or the Screen, whichever is open. */
export function focusGuest(): void {
  // Later, so that a panel that is opening has been drawn and a dialog that is closing has let go.
  setTimeout(() =>
    document.querySelector<HTMLElement>('[role="tabpanel"]:not([hidden]) :is(textarea, .monitor)')?.focus(),
  );
}

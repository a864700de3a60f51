/** One xterm for both COM1 and the virtio console, as `longmode run` has one stdout. */
import { FitAddon } from '@xterm/addon-fit';
import { Terminal } from '@xterm/xterm';
import type { Output } from '../../emulator-worker/session/output.ts';
import type { MachineLink, Printer } from '../machine/machine-link.ts';
import { Store } from '../machine/store.ts';
import { theme } from '../shell/theme.ts';
import { leaveKeyDetector } from '../widgets/leave-keys.ts';
import { pixelsPerRem } from '../widgets/use-size.ts';
import { type InputChannel, KeyboardRoute, PROMPT_MILLISECONDS } from './keyboard-route.ts';
import { PALETTES } from './palettes.ts';
import { isReply } from './replies.ts';

const FONT = '"JetBrains Mono"';
const FALLBACK_FONTS = 'ui-monospace, Menlo, Consolas, monospace';
const ALL_FONTS = `${FONT}, ${FALLBACK_FONTS}`;
const FONT_SIZE_REM = 0.93;
const SMALLEST_FONT_SHARE = 0.8;
const CHARACTER_WIDTH_EM = 0.6;
const USUAL_COLUMNS = 80;
const SCROLL_BAR_PIXELS = 16;
const SCROLLBACK_LINES = 10_000;
/** WCAG's figure for text. A guest picks its colours for a black background. */
const MINIMUM_CONTRAST = 4.5;
const FULL_RESET = '\x1bc';
/** As much as is kept of what the guest prints on its other ports. */
const OTHER_OUTPUT_CHARACTERS = 32_000;

/** Guests assume 80 columns, so the font shrinks a little if that makes room for them. */
function fontSize(width = 0): number {
  const usual = Math.round(FONT_SIZE_REM * pixelsPerRem());
  const fitting = Math.floor((width - SCROLL_BAR_PIXELS) / USUAL_COLUMNS / CHARACTER_WIDTH_EM);
  return fitting >= usual * SMALLEST_FONT_SHARE ? Math.min(usual, fitting) : usual;
}

export class GuestTerminal implements Printer {
  /** The line that the user chose for their keys. */
  readonly chosen = new Store<InputChannel | 'auto'>('auto');
  /** The line that `auto` stands for now. */
  readonly guessed = new Store<InputChannel>('com1');
  readonly silent = new Store(true);
  /** The end of what was printed on COM2, the debug port and the parallel port. */
  readonly otherOutput = new Store<Partial<Record<Output['channel'], string>>>({});

  private readonly xterm = new Terminal({
    // xterm measures a font when it is named, so it is named only once it has loaded.
    fontFamily: document.fonts.check(`1em ${FONT}`) ? ALL_FONTS : FALLBACK_FONTS,
    fontSize: fontSize(),
    lineHeight: 1.1,
    scrollback: SCROLLBACK_LINES,
    minimumContrastRatio: MINIMUM_CONTRAST,
    // Most small kernels end a line with a bare line feed, as they would for QEMU in a host's terminal.
    convertEol: true,
    theme: PALETTES[theme.get()],
  });
  private readonly link: MachineLink;
  private route = new KeyboardRoute();
  private guessTimer: number | undefined;
  /** Old output is being parsed. The guest has had its answers to that. */
  private redrawing = 0;

  constructor(link: MachineLink) {
    const { xterm } = this;
    this.link = link;
    xterm.onData((text) => {
      const reply = isReply(text);
      if (!reply || this.redrawing === 0) this.send(new TextEncoder().encode(text), reply);
    });
    xterm.onBinary((text) => this.send(Uint8Array.from(text, (character) => character.charCodeAt(0))));
    xterm.onResize(({ cols, rows }) => link.workbench.send({ kind: 'resize', columns: cols, rows }));
    const leaves = leaveKeyDetector();
    xterm.attachCustomKeyEventHandler((event) => {
      if (event.type !== 'keydown') return event.key !== 'Tab';
      const copies = event.ctrlKey && event.key === 'c' && xterm.hasSelection();
      const pastes = event.ctrlKey && event.key === 'v';
      return !(leaves(event) || copies || pastes);
    });
    theme.subscribe(() => {
      xterm.options.theme = PALETTES[theme.get()];
    });
    link.attachPrinter(this);
  }

  /** Lasts as long as the page does. */
  open(element: HTMLElement): void {
    const { xterm } = this;
    const fitter = new FitAddon();
    const resize = (): void => {
      if (element.clientHeight === 0) return;
      xterm.options.fontSize = fontSize(element.clientWidth);
      fitter.fit();
    };
    xterm.loadAddon(fitter);
    xterm.open(element);
    resize();
    xterm.focus();
    new ResizeObserver(resize).observe(element);
    Promise.allSettled([document.fonts.load(`1em ${FONT}`)]).then(() => {
      xterm.options.fontFamily = ALL_FONTS;
      resize();
    });
  }

  async redraw(transcript: Output[]): Promise<void> {
    this.route = new KeyboardRoute();
    this.silent.set(true);
    this.otherOutput.set({});
    this.guess();
    this.xterm.write(FULL_RESET, () => this.redrawing++);
    await this.output(transcript);
    this.redrawing--;
  }

  /** Resolves once xterm has parsed the batch; until then the worker sends no other. */
  async output(batch: Output[]): Promise<void> {
    const others = { ...this.otherOutput.get() };
    let printed = 0;
    for (const { channel, bytes } of batch) {
      if (channel === 'com1' || channel === 'console') {
        this.route.printed(channel, bytes, performance.now());
        this.xterm.write(bytes);
        printed++;
      } else
        others[channel] = ((others[channel] ?? '') + new TextDecoder().decode(bytes)).slice(
          -OTHER_OUTPUT_CHARACTERS,
        );
    }
    if (printed < batch.length) this.otherOutput.set(others);
    if (printed > 0) this.silent.set(false);
    clearTimeout(this.guessTimer);
    this.guessTimer = window.setTimeout(() => this.guess(), PROMPT_MILLISECONDS + 1);
    await this.write('');
  }

  private write(text: string): Promise<void> {
    return new Promise((resolve) => this.xterm.write(text, resolve));
  }

  private guess(): InputChannel {
    this.guessed.set(this.route.choose(performance.now()));
    return this.guessed.get();
  }

  private send(bytes: Uint8Array, reply = false): void {
    const chosen = this.chosen.get();
    const channel = chosen === 'auto' ? this.guess() : chosen;
    this.link.workbench.send({ kind: 'bytes', channel, bytes }, reply);
  }
}

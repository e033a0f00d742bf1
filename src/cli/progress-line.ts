import { printable } from './output.js';

/** A command that is done sooner shows no progress at all. */
const TICK_MS = 1000;

type Screen = Pick<NodeJS.WriteStream, 'isTTY' | 'columns'> & { write(text: string): unknown };

/** The last line of a terminal, which says what a long command is doing and for how long. A file or pipe gets none. */
export class ProgressLine {
  private readonly startedMs = Date.now();
  private readonly timer: NodeJS.Timeout | undefined;
  private message: string | undefined = 'Working';
  private isShown = false;
  private hasEnded = false;

  constructor(private readonly screen: Screen) {
    if (screen.isTTY) this.timer = setInterval(() => this.draw(), TICK_MS).unref();
  }

  show(message: string): void {
    this.message = printable(message);
    this.draw();
  }

  /** Makes room for other text. */
  clear(): void {
    if (this.isShown) this.screen.write('\r\x1b[K');
    this.isShown = false;
  }

  /** Stays away until the next message, since a pager may be showing the results. */
  pause(): void {
    this.clear();
    this.message = undefined;
  }

  end(): void {
    this.clear();
    clearInterval(this.timer);
    this.hasEnded = true;
  }

  private draw(): void {
    const elapsedMs = Date.now() - this.startedMs;
    if (!this.timer || this.hasEnded || this.message === undefined || elapsedMs < TICK_MS) return;
    const time = `… ${Math.floor(elapsedMs / 1000)} s`;
    this.screen.write(`\r\x1b[K${this.message.slice(0, (this.screen.columns || 80) - time.length - 1)}${time}`);
    this.isShown = true;
  }
}

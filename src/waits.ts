/** The one way to wait for something that may soon work: a waking database, a taken lock, a new role. */

export interface Clock {
  now(): number;
  sleep(durationMs: number): Promise<void>;
}

/** A series of waits, which ends when they are used up, or before the one that would pass the deadline. */
export class Waits {
  private count = 0;

  constructor(
    private readonly clock: Clock,
    private readonly delaysMs: number[],
    private readonly deadlineMs = Infinity,
  ) {}

  /** Waits of one length, for so long in all. */
  static every(clock: Clock, delayMs: number, totalMs: number, deadlineMs?: number): Waits {
    return new Waits(clock, Array<number>(Math.floor(totalMs / delayMs)).fill(delayMs), deadlineMs);
  }

  /** Undefined once the series has ended. */
  get nextMs(): number | undefined {
    const delayMs = this.delaysMs[this.count];
    return delayMs !== undefined && this.clock.now() + delayMs <= this.deadlineMs ? delayMs : undefined;
  }

  /** Returns false at once if the series has ended. */
  async wait(): Promise<boolean> {
    const delayMs = this.nextMs;
    if (delayMs === undefined) return false;
    this.count++;
    await this.clock.sleep(delayMs);
    return true;
  }

  /** The first result that is not undefined, or undefined if the series ends first. */
  async until<T>(attempt: () => Promise<T | undefined>): Promise<T | undefined> {
    for (;;) {
      const result = await attempt();
      if (result !== undefined || !(await this.wait())) return result;
    }
  }
}

/** Keeps one value that is slow to make, for as long as the same one is asked for again soon. */
export class Recent<Value> {
  private kept: { key: string; value: Value } | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly keepMs: number) {}

  /** `key` must tell everything that the value depends on. */
  async get(key: string, make: () => Promise<Value>): Promise<Value> {
    // The old value is let go first, so that two are not in memory at once.
    if (this.kept?.key !== key) this.kept = undefined;
    const value = this.kept?.value ?? (await make());
    this.kept = { key, value };
    clearTimeout(this.timer);
    this.timer = setTimeout(() => (this.kept = undefined), this.keepMs).unref();
    return value;
  }
}

/** Where `check` puts what it finds. */
export interface Verdict {
  /** A pass would fail, or store something else than the source has. */
  refuse(problem: string): void;
  /** It works, but could work better. */
  advise(advice: string): void;
}

/** What can be told of a kind of source from the pipeline file alone. */
export interface SourceRules<Definition> {
  /** Fields that do not go together, each with its remedy. */
  conflicts(source: Definition): string[];
  /** Where the rows come from, spelled as a target's place is. */
  place(source: Definition): string | undefined;
  /** It has no versions of its own, so the pipeline keeps a journal of its rows. */
  hasJournal?: boolean;
  /** A row counts as deleted because it is missing, and nothing has stated that it was deleted. */
  deletesByAbsence?(source: Definition): boolean;
  /** Tells it from other sources. By default, `place` does. */
  identity?(source: Definition): string;
  /** The named connection that it reads through. */
  connection?(source: Definition): string | undefined;
}

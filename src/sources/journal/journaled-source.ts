import { withPreparedColumns } from '../prepared-table.js';
import type { Source, SourceTable, UpdateOptions, UpdateProblems } from '../source.js';
import type { Journal } from './journal.js';

/** A source with no versions of its own, which writes its changes to a journal. */
export abstract class JournaledSource implements Source {
  readonly table: SourceTable;
  hasOtherPlacesRows = false;

  constructor(
    readonly url: string,
    protected readonly journal: Journal,
    rows: SourceTable = journal.table,
  ) {
    this.table = withPreparedColumns(journal.context, rows);
  }

  abstract update(options: UpdateOptions, problems: UpdateProblems): Promise<void>;
  abstract hasNewsAfter(): Promise<boolean>;

  async hasVersions(): Promise<boolean> {
    return !(await this.journal.isEmpty());
  }

  tidy(): Promise<void> {
    return this.journal.tidy();
  }
}

import { BIGINT } from '@duckdb/node-api';
import type { ChangeRequest, Database } from '../database/database.js';
import type { LookupDefinition } from '../definition/pipeline.js';
import { filtered, type Relation } from '../workspace/relation.js';
import { quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { ANSWERS } from './layouts.js';
import { stateTableName, type StateTable } from './state-table.js';

export const NO_ANSWER = `'[]'`;

/** `unanswered` is the number of a value's rows that have no answer. Only with dated links can it be some of them. */
export const ANSWER_COLUMNS = ['input', 'answer', 'row_count', 'unanswered'];
const STORED_COLUMNS = ['input', 'answer', 'row_count'];

/**
 * A value that has dated links, and rows that none of them covers, has a second entry with the number of those rows. Its
 * `lookup` has this ending, which no name can have. It is part of the stored format.
 */
const GAPS = ' (gaps)';

/** SQL for the id of a stored answer. It is part of the stored format. */
function valueId(lookup: string, input: string): string {
  return `md5(${lookup} || ${input})`;
}

/** Adds `unanswered` to stored entries. `gaps` is SQL that follows them, and joins the second entries as `g`. */
function withUnanswered({ sql, columns }: Relation, gaps?: string): Relation {
  const unanswered = `CASE WHEN a.answer = ${NO_ANSWER} THEN a.row_count ELSE ${gaps ? 'coalesce(g.row_count, 0)' : 0} END`;
  return {
    sql: `(SELECT a.*, ${unanswered} AS unanswered FROM ${sql} a ${gaps ?? ''})`,
    columns: [...columns, { name: 'unanswered', type: BIGINT }],
  };
}

/** The answers that one target's rows were written with. Every read gives `ANSWER_COLUMNS`. */
export class StoredAnswers {
  constructor(
    private readonly workspace: Workspace,
    private readonly database: Database,
    private readonly table: StateTable,
    private readonly targetId: string,
  ) {}

  get isLocal(): boolean {
    return this.table.isLocal;
  }

  /** A copy of those of all lookups, with `lookup`. */
  async ofEveryLookup(): Promise<Relation> {
    const all = await this.table.read({ target_id: this.targetId }, undefined, ['lookup', ...STORED_COLUMNS]);
    const isGap = `ends_with(lookup, '${GAPS}')`;
    return withUnanswered(
      filtered(all, `NOT ${isGap}`),
      `LEFT JOIN ${filtered(all, isGap).sql} g ON g.lookup = a.lookup || '${GAPS}' AND g.input = a.input`,
    );
  }

  /** They may follow later writes. */
  async all(lookup: LookupDefinition): Promise<Relation> {
    const view = (name: string): Promise<Relation> =>
      this.table.view({ target_id: this.targetId, lookup: name }, STORED_COLUMNS);
    return this.withGaps(lookup, await view(lookup.name), view);
  }

  /** `inputs` has distinct values of `input`. */
  async of(lookup: LookupDefinition, inputs: Relation): Promise<Relation> {
    return this.withGaps(lookup, await this.entriesOf(lookup.name, inputs), (name) => this.entriesOf(name, inputs));
  }

  /** Those that may have changed. Undefined unless the graph is in the same database, and that can tell. */
  async changed(
    graph: Database,
    lookup: LookupDefinition,
    request: Omit<ChangeRequest, 'stored'>,
  ): Promise<Relation | undefined> {
    if (graph !== this.database) return undefined;
    const where = { target_id: this.targetId, lookup: lookup.name };
    const stored = { table: stateTableName(graph, ANSWERS), where, id: 'value_id', input: 'input', answer: 'answer' };
    const ids = await graph.changedAnswers?.({ ...request, stored });
    const entries = ids && (await this.withIds(ids));
    return entries && this.withGaps(lookup, entries, (name) => this.entriesOf(name, entries));
  }

  /** `updates` is a query for `lookup` and `ANSWER_COLUMNS`. Those that fail the condition `isKept` are removed. */
  async save(updates: string, how: { isKept: string; hasDates: boolean; wasCleared: boolean }): Promise<void> {
    const gaps = `UNION ALL SELECT lookup || '${GAPS}', input, ${NO_ANSWER}, unanswered, unanswered > 0 AND answer <> ${NO_ANSWER} FROM updates`;
    const entries = `WITH updates AS (${updates})
      SELECT ${quoteText(this.targetId)} AS target_id, ${valueId('lookup', 'input')} AS value_id, *
      FROM (SELECT lookup, input, answer, row_count, ${how.isKept} AS is_kept FROM updates ${how.hasDates ? gaps : ''})`;
    if (how.wasCleared) return this.table.insert(`FROM (${entries}) WHERE is_kept`);
    const { sql, rowCount } = await this.workspace.store(entries);
    if (rowCount > 0) await this.table.write(`FROM ${sql} WHERE is_kept`, `FROM ${sql}`);
  }

  private async withGaps(
    { name, during }: LookupDefinition,
    entries: Relation,
    read: (lookup: string) => Promise<Relation>,
  ): Promise<Relation> {
    return withUnanswered(entries, during && `LEFT JOIN ${(await read(name + GAPS)).sql} g USING (input)`);
  }

  private async entriesOf(lookup: string, inputs: Relation): Promise<Relation> {
    const ids = `SELECT ${valueId(quoteText(lookup), 'input')} AS value_id FROM ${inputs.sql}`;
    return this.withIds(await this.workspace.view(ids));
  }

  private withIds(ids: Relation): Promise<Relation> {
    return this.table.read({ target_id: this.targetId }, ids, STORED_COLUMNS);
  }
}

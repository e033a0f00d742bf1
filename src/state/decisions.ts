import { VARCHAR } from '@duckdb/node-api';
import type { Database } from '../database/database.js';
import { hasNoRows, type Relation } from '../workspace/relation.js';
import { quoteText, readParquet } from '../workspace/sql.js';
import { storeTextRows } from '../workspace/text-rows.js';
import type { Workspace } from '../workspace/workspace.js';
import { DecisionWrites, type DecisionWrite } from './decision-writes.js';
import { DECISIONS } from './layouts.js';
import { StateTable } from './state-table.js';

export const METHODS = ['manual', 'score', 'file'] as const;

/** That an input value stands for another, or does not. Both have a text for each input column of the lookup. */
export interface StoredDecision {
  id: string;
  lookup: string;
  input: string[];
  standsFor: string[];
  decision: 'accept' | 'reject';
  method: (typeof METHODS)[number];
  score: number | null;
  decidedAt: string;
  /** The user whom Azure had signed in. */
  decidedBy?: string;
}

interface DecidedLookup {
  name: string;
  input: Record<string, string>;
  output: Record<string, string>;
}

interface Loaded {
  /** The name that they are stored under. */
  owner: string;
  /** SQL for the rows as they are stored. */
  stored: string;
  /** SQL for those of the pipeline's lookups, under the names that these have now. */
  current: string;
  lookupsWithAccepted: string[];
  takenBackMs: number | undefined;
  latestMs: number;
}

/** An accepted pair that is removed stays as this, so that the guard can tell its rows from those that the graph has lost. */
const UNDONE = `'undone'`;

/** By this a renamed lookup finds its decisions. It is part of the stored format. */
function columnsText({ input, output }: DecidedLookup): string {
  return JSON.stringify([Object.entries(input), Object.values(output)]).toLowerCase();
}

/** SQL for a JSON array in the spelling of `valuesText`, which escapes some characters otherwise than JavaScript does. */
function asValuesText(json: string): string {
  return `CAST(to_json(from_json(${json}, '["VARCHAR"]')) AS VARCHAR)`;
}

/** One pipeline's decisions, in the default database. A session reads them once, when they are first needed. */
export class Decisions {
  private readonly table: StateTable;
  private readonly writes: DecisionWrites;
  private earlier: { name: string; isGone: boolean } | undefined;
  private loading: Promise<Loaded | undefined> | undefined;

  constructor(
    private readonly workspace: Workspace,
    private readonly database: Database,
    private readonly pipeline: string,
    private readonly lookups: DecidedLookup[],
  ) {
    this.table = new StateTable(workspace, database, DECISIONS);
    this.writes = new DecisionWrites(workspace, database);
  }

  /** A renamed pipeline with no decisions of its own has those of its earlier name. */
  inheritFrom(earlier: { name: string; isGone: boolean }): void {
    if (this.earlier) return;
    this.earlier = earlier;
    this.loading = undefined;
  }

  /** The `input` and `stands_for` of a lookup's accepted decisions, as JSON texts. Undefined if it has none. */
  async accepted(lookup: string): Promise<Relation | undefined> {
    const loaded = await this.load();
    if (!loaded?.lookupsWithAccepted.includes(lookup)) return undefined;
    return {
      sql: `(SELECT input, stands_for FROM ${loaded.current} WHERE decision = 'accept' AND lookup = ${quoteText(lookup)})`,
      columns: ['input', 'stands_for'].map((name) => ({ name, type: VARCHAR })),
    };
  }

  /** SQL for the `input`, `stands_for`, `method` and `decided_ms` of the same. */
  async acceptedWhen(lookup: string): Promise<string> {
    const loaded = await this.load();
    if (!loaded) return `(SELECT '' AS input, '' AS stands_for, '' AS method, 0 AS decided_ms WHERE false)`;
    return `(SELECT input, stands_for, method, epoch_ms(decided_at) AS decided_ms FROM ${loaded.current}
             WHERE decision = 'accept' AND lookup = ${quoteText(lookup)})`;
  }

  /** The time of the last decision, or 0. */
  async latestMs(): Promise<number> {
    return (await this.load())?.latestMs ?? 0;
  }

  /** Whether the write with this id has been stored. */
  async hasWrite(id: string): Promise<boolean> {
    return this.writes.has((await this.load())?.owner ?? this.pipeline, id);
  }

  /** SQL for the `lookup` and `input` of the values whose accepted pair may have been taken back, since a time if one is given. */
  async takenBack(afterMs = -1): Promise<string> {
    const loaded = await this.load();
    if (!loaded) return `(SELECT '' AS lookup, '' AS input WHERE false)`;
    return `(SELECT DISTINCT lookup, input FROM ${loaded.current} WHERE decision <> 'accept' AND epoch_ms(decided_at) > ${afterMs})`;
  }

  /** The time of the last that `takenBack` knows, if this session has read the decisions. */
  async takenBackMs(): Promise<number | undefined> {
    return (await this.loading)?.takenBackMs;
  }

  /** Oldest first. `inputs` is a query for the JSON texts of the only input values that are wanted. */
  async list(inputs?: string): Promise<StoredDecision[]> {
    const loaded = await this.load();
    if (!loaded) return [];
    const rows = await this.workspace.rows<Omit<StoredDecision, 'input' | 'standsFor'> & { values: string }>(
      `SELECT decision_id AS id, lookup, '[' || input || ',' || stands_for || ']' AS "values", decision, method, score,
         strftime(decided_at, '%Y-%m-%dT%H:%M:%S.%gZ') AS "decidedAt"
       FROM ${loaded.current} WHERE decision <> ${UNDONE} AND ${inputs ? `input IN (${inputs})` : 'true'} ORDER BY decided_at, lookup, input, stands_for`,
    );
    return rows.map(({ values, ...row }) => {
      const [input, standsFor] = JSON.parse(values) as [string[], string[]];
      return { ...row, input, standsFor };
    });
  }

  /** As `list`, with `decidedBy`. */
  async signed(inputs?: string): Promise<StoredDecision[]> {
    const [loaded, list] = [await this.load(), await this.list(inputs)];
    if (!loaded || list.length === 0) return list;
    const makers = await this.writes.makers(loaded.owner);
    return list.map((each) => {
      const decidedBy = makers.get(Date.parse(each.decidedAt));
      return decidedBy === undefined ? each : { ...each, decidedBy };
    });
  }

  /** Adds some and removes others, in one transaction, which also records the write if one is given. */
  async change(added: Omit<StoredDecision, 'id'>[], removedIds: string[], write?: DecisionWrite): Promise<void> {
    const columnsByLookup = new Map(this.lookups.map((lookup) => [lookup.name, columnsText(lookup)]));
    const rows = await storeTextRows(
      this.workspace,
      ['lookup', 'lookup_columns', 'input', 'stands_for', 'decision', 'method', 'score', 'decided_at'],
      added.map(({ lookup, input, standsFor, decision, method, score, decidedAt }) => [
        ...[lookup, columnsByLookup.get(lookup) ?? '', JSON.stringify(input), JSON.stringify(standsFor)],
        ...[decision, method, score?.toString() ?? null, decidedAt],
      ]),
    );
    const removed = await storeTextRows(
      this.workspace,
      ['decision_id'],
      removedIds.map((id) => [id]),
    );
    const pipeline = `${quoteText(this.pipeline)} AS pipeline`;
    const fresh = `SELECT ${pipeline}, md5(lookup || input || stands_for) AS decision_id,
           * REPLACE (${asValuesText('input')} AS input, ${asValuesText('stands_for')} AS stands_for) FROM ${rows.sql}`;
    const loaded = await this.load();
    // Later than any that a target has followed, whatever the clocks say.
    const undoneAt = new Date(Math.max(Date.now(), (loaded?.takenBackMs ?? 0) + 1)).toISOString();
    const undone = loaded
      ? `UNION ALL BY NAME SELECT * REPLACE (${pipeline}, ${UNDONE} AS decision, ${quoteText(undoneAt)} AS decided_at) FROM ${loaded.stored}
         SEMI JOIN ${removed.sql} USING (decision_id) ANTI JOIN (${fresh}) USING (decision_id) WHERE decision = 'accept'`
      : '';
    await this.database.transaction(async () => {
      await this.takeOver();
      await this.table.write(`${fresh} ${undone}`, `SELECT ${pipeline}, decision_id FROM ${removed.sql}`);
      if (write) await this.writes.add(this.pipeline, write);
    });
    this.loading = undefined;
  }

  /** Stores inherited decisions under the pipeline's own name. A pipeline that has only given up a target keeps a copy. */
  async takeOver(): Promise<void> {
    const loaded = this.earlier && (await this.load());
    if (!loaded || loaded.owner === this.pipeline) return;
    await this.table.write(`SELECT * REPLACE (${quoteText(this.pipeline)} AS pipeline) FROM ${loaded.stored}`);
    await this.writes.copy(loaded.owner, this.pipeline);
    if (!this.earlier?.isGone) return;
    await this.table.remove({ pipeline: loaded.owner });
    await this.writes.remove(loaded.owner);
  }

  private load(): Promise<Loaded | undefined> {
    return (this.loading ??= this.read(this.pipeline).then(
      (own) => own ?? (this.earlier && this.read(this.earlier.name)),
    ));
  }

  private async read(owner: string): Promise<Loaded | undefined> {
    const { workspace } = this;
    if (this.lookups.length === 0) return undefined;
    const rows = await this.table.read({ pipeline: owner });
    if (hasNoRows(rows) || (await workspace.count(rows)) === 0) return undefined;
    // A table of the workspace would end with the step that first asks, or with its rollback.
    const path = workspace.lastingPath();
    await workspace.run(`COPY (FROM ${rows.sql}) TO ${quoteText(path)} (FORMAT parquet)`);
    const stored = readParquet([path]);
    const current = this.underCurrentNames(stored);
    const found = await workspace.row<{
      lookups: string[] | null;
      takenBackMs: number | null;
      latestMs: number | null;
    }>(
      `SELECT list(DISTINCT lookup) FILTER (decision = 'accept') AS lookups, max(epoch_ms(decided_at))::DOUBLE AS "latestMs",
         (max(epoch_ms(decided_at)) FILTER (decision <> 'accept'))::DOUBLE AS "takenBackMs" FROM ${current}`,
    );
    return {
      owner,
      stored,
      current,
      lookupsWithAccepted: found.lookups ?? [],
      takenBackMs: found.takenBackMs ?? undefined,
      latestMs: found.latestMs ?? 0,
    };
  }

  /** A decision belongs to the lookup of its name, or else to the one with its columns. */
  private underCurrentNames(stored: string): string {
    const cases = [
      ...this.lookups.map(({ name, input }) => ({
        name,
        when: `lookup = ${quoteText(name)} AND json_array_length(input) = ${Object.keys(input).length}`,
      })),
      ...this.lookups.map((lookup) => ({
        name: lookup.name,
        when: `lookup_columns = ${quoteText(columnsText(lookup))}`,
      })),
    ].map(({ name, when }) => `WHEN ${when} THEN ${quoteText(name)}`);
    // Decisions that were made under two names may disagree, and then the later one holds.
    return `(FROM (SELECT * REPLACE (CASE ${cases.join(' ')} END AS lookup) FROM ${stored}) WHERE lookup IS NOT NULL
             QUALIFY decision <> 'accept' OR row_number() OVER (PARTITION BY lookup, input, decision ORDER BY decided_at DESC) = 1)`;
  }
}

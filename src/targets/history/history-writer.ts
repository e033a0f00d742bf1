import { DuckDBTypeId, TIMESTAMPTZ, VARCHAR } from '@duckdb/node-api';
import { ContextualizerError } from '../../errors.js';
import { valuesText } from '../../state/values-text.js';
import {
  conform,
  distinct,
  emptyRelation,
  filtered,
  namesOf,
  project,
  renamed,
  union,
  withKeys,
  type Column,
  type Relation,
} from '../../workspace/relation.js';
import { nameList, quoteName, sameValues } from '../../workspace/sql.js';
import { diffForMerge, isEmptyDiff } from '../../table/key-diff.js';
import type { Counts, StoredColumn } from '../../table/table.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { BoundTarget } from '../bound-target.js';
import { respelledJson } from './history-json.js';
import { timelineOf } from './history-timeline.js';
import type { CommitRows, RowWriter } from '../row-writer.js';

export const TIME_COLUMNS: Column[] = [
  { name: 'dl_ts_captured', type: TIMESTAMPTZ },
  { name: 'dl_ts_delimited', type: TIMESTAMPTZ },
];

export const HISTORY_COLUMNS: Column[] = [...TIME_COLUMNS, { name: 'dl_hash', type: VARCHAR }];

/** Picks each key's current version. */
export const CURRENT = { dl_ts_delimited: '9999-12-31 00:00:00' };

const END = `'${CURRENT.dl_ts_delimited}'`;
const HASH_LENGTH = 32;

/** SQL for the earliest time at which a key may change after its stored row `s`. */
const EARLIEST = `CASE WHEN s.dl_ts_delimited = ${END} THEN s.dl_ts_captured::TIMESTAMP + INTERVAL 1 MICROSECOND ELSE s.dl_ts_delimited::TIMESTAMP END`;

function canHold(stored: StoredColumn, { type }: Column): boolean {
  if (type.typeId === DuckDBTypeId.VARCHAR)
    return stored.type.typeId === type.typeId && (stored.maxLength ?? Infinity) >= HASH_LENGTH;
  return (
    [DuckDBTypeId.TIMESTAMP, DuckDBTypeId.TIMESTAMP_TZ].includes(stored.type.typeId) &&
    (stored.fractionDigits ?? 6) >= 6
  );
}

/** Keeps a table as a slowly changing dimension of type 2. All the rows of a key open and close together. */
export class HistoryWriter implements RowWriter {
  constructor(
    private readonly target: BoundTarget,
    private readonly workspace: Workspace,
  ) {
    const unfit = target.modeColumns.find((stored, index) => !canHold(stored, HISTORY_COLUMNS[index] as Column));
    if (unfit)
      throw new ContextualizerError(
        `The column ${unfit.name} of ${target.name} is ${unfit.declaredType}. History needs times with microseconds, and a hash of ${HASH_LENGTH} characters. Change its type.`,
      );
  }

  async prepare(): Promise<void> {
    const { target } = this;
    const lacking = TIME_COLUMNS.find((column) => target.added.includes(column));
    if (lacking && !target.isNew && !(await target.table.isEmpty()))
      throw new ContextualizerError(
        `${target.name} has rows but no column ${lacking.name}, so it holds no history. Give history a new table.`,
      );
    await target.prepare();
  }

  clear(): Promise<number> {
    return this.target.table.clear();
  }

  /** Opens a version for keys that have never had one. */
  insert(rows: Relation, atMs: number): Promise<number> {
    return this.target.table.insert(this.versions(rows, `${rows.sql} r`, `epoch_ms(${atMs})`));
  }

  /** Makes `rows` the current rows of `keys`. A time that is not after a key's last change is moved just past it. */
  async merge(rows: Relation, keys: Relation | 'all', atMs: number, mayRespell = true): Promise<Counts> {
    const { workspace } = this;
    const { table, key } = this.target;
    if (await table.isEmpty()) return { inserted: await this.insert(rows, atMs), updated: 0, deleted: 0 };
    const [captured, delimited] = this.target.modeColumns as [StoredColumn, StoredColumn];
    const stored = await table.read({
      columns: namesOf([...rows.columns, captured, delimited]),
      matching: keys === 'all' ? undefined : keys,
    });
    const current = project(filtered(stored, `dl_ts_delimited = ${END}`), namesOf(rows.columns));
    const diff = await diffForMerge(workspace, { key, stored: current, rows }, keys);
    if (isEmptyDiff(diff)) return diff.counts;
    // Another text for the same value is no new version.
    let isRespelled = false;
    for (const column of mayRespell ? this.target.structTextColumns : []) {
      const texts = await respelledJson(workspace, key, column, { stored: diff.oldRows, rows });
      if (texts.rowCount > 0) await table.update(key, texts, CURRENT);
      isRespelled ||= texts.rowCount > 0;
    }
    if (isRespelled) return this.merge(rows, keys, atMs, false);

    // Among a key's columns, the time of its change goes by the name of a column that history has reserved.
    const changedKeys = union(diff.storedKeys, diff.newKeys);
    const times = await workspace.store(
      `SELECT ${nameList(key, 'k')}, greatest(epoch_ms(${atMs}), max(${EARLIEST})) AS dl_ts_delimited
       FROM ${changedKeys.sql} k LEFT JOIN ${stored.sql} s ON ${sameValues(key, 'k', 's')} GROUP BY ${nameList(key, 'k')}`,
    );
    const opened = this.versions(
      rows,
      `${rows.sql} r JOIN ${times.sql} k ON ${sameValues(key, 'r', 'k')}`,
      'k.dl_ts_delimited',
    );
    if (diff.has.updates || diff.has.removals) {
      const closings = await workspace.view(
        `SELECT ${nameList(key)}, dl_ts_delimited::${delimited.type} AS ${quoteName(delimited.name)} FROM ${withKeys(times, diff.storedKeys).sql}`,
      );
      await table.updateThenInsert({ key, rows: closings, where: CURRENT, replaced: diff.oldRows }, opened);
    } else await table.insert(opened);
    return diff.counts;
  }

  async replace(rows: Relation, keys: Relation, atMs: number): Promise<void> {
    await this.merge(rows, keys, atMs);
  }

  async mergeCommits(commits: CommitRows): Promise<Counts> {
    const { workspace } = this;
    const { table, key } = this.target;
    const [captured, delimited] = this.target.modeColumns as [StoredColumn, StoredColumn];
    const columns = commits.rows.columns.slice(0, -1);
    const wanted = [...columns, captured, delimited];
    const stored = (await table.isEmpty())
      ? emptyRelation(wanted)
      : await table.read({ columns: namesOf(wanted), matching: distinct(project(commits.touches, key)) });
    const current = project(filtered(stored, `dl_ts_delimited = ${END}`), namesOf(columns));
    const earliest = await workspace.view(
      `SELECT ${nameList(key, 's')}, max(${EARLIEST}) AS dl_ts_captured FROM ${stored.sql} s GROUP BY ALL`,
    );
    const { counts, closings, versions } = await timelineOf(workspace, key, commits, { current, earliest });

    const dated = renamed(versions, namesOf(wanted));
    const opened = this.versions(
      { ...dated, columns },
      `${dated.sql} r`,
      'r.dl_ts_captured',
      `coalesce(r.dl_ts_delimited, ${END})`,
    );
    if ((await workspace.count(closings)) > 0) {
      const rows = conform(renamed(closings, [...key, delimited.name]), [...this.target.keyColumns, delimited]);
      await table.updateThenInsert(
        { key, rows, where: CURRENT, replaced: withKeys(current, project(rows, key)) },
        opened,
      );
    } else if (counts.inserted > 0) await table.insert(opened);
    return counts;
  }

  private versions(rows: Relation, from: string, captured: string, delimited = END): Relation {
    const hash = `md5(${valuesText(rows.columns.map(({ name }) => `r.${quoteName(name)}`))})`;
    const values = this.target.modeColumns.map(
      ({ name, type }, index) => `CAST(${[captured, delimited, hash][index]} AS ${type}) AS ${quoteName(name)}`,
    );
    return {
      sql: `(SELECT ${nameList(namesOf(rows.columns), 'r')}, ${values.join(', ')} FROM ${from})`,
      columns: [...rows.columns, ...this.target.modeColumns],
    };
  }
}

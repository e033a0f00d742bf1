/** Works out what commits changed from the files that they rewrote, for tables that have no change files to say so. */
import { ContextualizerError } from '../../../errors.js';
import { findColumn, namesOf, numbered, renamed, type Relation } from '../../../workspace/relation.js';
import { nameList, sameValues } from '../../../workspace/sql.js';
import type { Schema } from '../../log/schema.js';
import { inBatches, type TableFiles } from '../../table-files.js';
import { bytesOf, type CommitFiles } from './change-scans.js';
import { CommitInfo } from './commit-info.js';
import { scanChanges } from './scan-changes.js';

/** Commits are compared a few at a time, since all their rows are in memory meanwhile. */
const BATCH_BYTES = 32 * 2 ** 20;

/** Change rows with the table's columns as `c0`, `c1`…, and the feed's under plain names. */
function withPlainNames(changes: Relation): { rows: Relation; values: string[] } {
  const values = namesOf(numbered(changes).columns).slice(0, -3);
  return { rows: renamed(changes, [...values, 'type', 'version', 'time']), values };
}

/** Deletes and inserts. A row that a commit both removes and adds cancels out, as many times as it is on both sides. */
export async function changesWithoutCopies(
  files: TableFiles,
  schema: Schema,
  commits: CommitFiles[],
): Promise<Relation> {
  const { columns } = await scanChanges(files, schema, [], false);
  const changes = await files.workspace.collect(inBatches(commits, BATCH_BYTES, bytesOf), async (batch) => {
    const { rows, values } = withPlainNames(await scanChanges(files, schema, batch, false));
    const list = nameList(values);
    return `SELECT ${list}, CASE WHEN balance > 0 THEN 'insert' ELSE 'delete' END AS type, version, time
            FROM (SELECT ${list}, version, time, sum(CASE type WHEN 'insert' THEN 1 ELSE -1 END)::BIGINT AS balance,
                    unnest(range(abs(balance)))
                  FROM ${rows.sql} GROUP BY ${list}, version, time HAVING balance <> 0)`;
  });
  return renamed(changes, namesOf(columns));
}

/**
 * Of those changes, the rows that were inserted. An update looks like a delete and an insert, so the two are told apart
 * by what the commit says of itself, or else by `key`: a new row whose key also lost a row is an update.
 */
export async function insertsAmong(
  { workspace, storage }: TableFiles,
  changes: Relation,
  commits: CommitFiles[],
  key: string[],
): Promise<Relation> {
  const { rows, values } = withPlainNames(changes);
  const keyValues = key.flatMap(
    (name) => values[changes.columns.findIndex((column) => findColumn([column], name))] ?? [],
  );
  const hasKey = key.length > 0 && keyValues.length === key.length;
  const replacesRow = hasKey
    ? `EXISTS (FROM ${rows.sql} old WHERE old.type = 'delete' AND ${sameValues([...keyValues, 'version'], 'old', 'new')})`
    : 'false';
  const newRows = `(SELECT *, ${replacesRow} AS replaces_row FROM ${rows.sql} new WHERE type = 'insert')`;
  const counts = await workspace.rows<{ version: string; total: number; replacing: number }>(
    `SELECT version, count(*)::DOUBLE AS total, count_if(replaces_row)::DOUBLE AS replacing FROM ${newRows} GROUP BY version`,
  );

  const infos = new Map(commits.map(({ commit }) => [String(commit.version), new CommitInfo(commit)]));
  const withUpdates = counts.filter(({ version, total, replacing }) => {
    const inserted = infos.get(version)?.insertedRows;
    if (inserted === 'all' || inserted === total) return false;
    if (inserted === undefined || inserted === total - replacing) return true;
    throw new ContextualizerError(
      `Version ${version} of ${storage.url} is a MERGE that inserted ${inserted} of its ${total} new rows and updated the others. ` +
        'Without the change data feed, only a key can tell them apart. Set key to the columns that the MERGE matches on.',
      { isUnreadableVersion: true },
    );
  });
  const isUpdate = `replaces_row AND list_contains([${withUpdates.map(({ version }) => version).join()}]::BIGINT[], version)`;
  return renamed({ sql: `(FROM ${newRows} WHERE NOT (${isUpdate}))`, columns: rows.columns }, namesOf(changes.columns));
}

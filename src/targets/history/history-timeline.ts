/** Works out the versions that several commits open and close, for all keys at once. */
import { namesOf, numbered, project, renamed, type Relation } from '../../workspace/relation.js';
import { nameList } from '../../workspace/sql.js';
import type { Counts } from '../../table/table.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { CommitRows } from '../row-writer.js';

export interface Timeline {
  counts: Counts;
  /** The key's columns and the time, for each key whose stored current rows end. */
  closings: Relation;
  /** The new rows, and then the start and the end of each. The end is NULL for a current one. */
  versions: Relation;
}

export interface StoredVersions {
  /** In the columns of the commits' rows. */
  current: Relation;
  /** The key's columns, and the earliest time at which the key may change again. */
  earliest: Relation;
}

export async function timelineOf(
  workspace: Workspace,
  key: string[],
  commits: CommitRows,
  stored: StoredVersions,
): Promise<Timeline> {
  const labels = namesOf(commits.rows.columns.slice(0, -1));
  const names = labels.map((_, index) => `c${index}`);
  const keyNames = key.map((label) => names[labels.indexOf(label)] as string);
  const keyList = nameList(keyNames);
  const rows = renamed(commits.rows, [...names, 'version']);
  const touches = renamed(commits.touches, [...keyNames, 'version', 'at']);
  const earliest = renamed(stored.earliest, [...keyNames, 'earliest']);
  const byKey = `PARTITION BY ${keyList} ORDER BY version`;

  // A key's state is the sorted list of its rows. What is stored counts as the version before all others.
  const states = `SELECT ${keyList}, version, list_sort(list(struct_pack(${nameList(names)}))) AS state
                  FROM (FROM ${rows.sql} UNION ALL SELECT *, -1 FROM ${numbered(project(stored.current, labels)).sql}) GROUP BY ALL`;
  const points = `(FROM ${touches.sql} UNION ALL SELECT DISTINCT ${keyList}, -1, NULL FROM ${touches.sql})`;
  const changes = `SELECT ${keyList}, version, epoch_us("at") AS at_us, coalesce(len(state), 0) AS new_rows,
                     coalesce(lag(len(state)) OVER (${byKey}), 0) AS old_rows
                   FROM ${points} LEFT JOIN (${states}) USING (${keyList}, version)
                   QUALIFY version >= 0 AND state IS DISTINCT FROM lag(state) OVER (${byKey})`;
  // Each change lies at least a microsecond after the start of the rows that it ends. `gaps` adds those up, so that a
  // running maximum can push later changes along.
  const timed = await workspace.store(
    `SELECT *, lead(starts) OVER (${byKey}) AS ends FROM (
       SELECT *, make_timestamp((gaps + greatest(max(at_us - gaps) OVER (${byKey}), epoch_us(earliest) - first(gaps) OVER (${byKey})))::BIGINT) AS starts
       FROM (SELECT *, sum((old_rows > 0)::INTEGER) OVER (${byKey}) AS gaps, row_number() OVER (${byKey}) = 1 AS is_first FROM (${changes}))
       LEFT JOIN ${earliest.sql} USING (${keyList}))`,
  );

  const total = (rowCount: string): string => `coalesce(sum(${rowCount}), 0)::DOUBLE`;
  return {
    counts: await workspace.row<Counts>(
      `SELECT ${total('greatest(new_rows - old_rows, 0)')} AS inserted, ${total('least(old_rows, new_rows)')} AS updated,
         ${total('greatest(old_rows - new_rows, 0)')} AS deleted FROM ${timed.sql}`,
    ),
    closings: await workspace.store(`SELECT ${keyList}, starts FROM ${timed.sql} WHERE is_first AND old_rows > 0`),
    versions: await workspace.store(
      `SELECT ${nameList(names, 'r')}, starts, ends FROM ${rows.sql} r JOIN ${timed.sql} USING (${keyList}, version)`,
    ),
  };
}

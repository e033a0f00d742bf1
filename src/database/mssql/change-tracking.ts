import { ContextualizerError } from '../../errors.js';
import { findColumn, namesOf, type Column } from '../../workspace/relation.js';
import type { TrackedChanges } from '../database.js';
import { bracket, literal } from './statements/quoting.js';
import { readable } from './statements/statements.js';
import type { Transfer } from './transfer.js';

interface Versions {
  current_version: string | null;
  oldest_version: string | null;
}

/** `table` is T-SQL. */
export async function readPrimaryKey(transfer: Transfer, table: string): Promise<string[]> {
  const columns = await transfer.connection.batch<{ name: string }>(
    `SELECT COL_NAME(c.object_id, c.column_id) AS name FROM sys.indexes AS i
     JOIN sys.index_columns AS c ON c.object_id = i.object_id AND c.index_id = i.index_id
     WHERE i.object_id = OBJECT_ID(${literal(table)}) AND i.is_primary_key = 1 AND c.key_ordinal > 0 ORDER BY c.key_ordinal`,
  );
  return namesOf(columns);
}

/**
 * Needs no snapshot isolation. The version is read before the rows, so a change in between is read again next time,
 * and the oldest valid version is read after them too, so a clean-up in between is noticed. `table` is T-SQL.
 */
export async function readTrackedChanges(
  transfer: Transfer,
  table: string,
  columns: Column[],
  since: string | undefined,
): Promise<TrackedChanges> {
  const id = `OBJECT_ID(${literal(table)})`;
  const versions = async (): Promise<{ version: string; isKnown: boolean; mayBeTruncated: boolean }> => {
    const [row] = await transfer.connection.batch<Versions>(
      `SELECT CHANGE_TRACKING_CURRENT_VERSION() AS current_version, CHANGE_TRACKING_MIN_VALID_VERSION(${id}) AS oldest_version`,
    );
    if (!row?.current_version || !row.oldest_version) {
      throw new ContextualizerError(
        `Change tracking is off for ${table}, or the user lacks VIEW CHANGE TRACKING. Run ALTER DATABASE CURRENT SET CHANGE_TRACKING = ON and ALTER TABLE ${table} ENABLE CHANGE_TRACKING.`,
      );
    }
    // A version from the future means that the database was restored.
    const isKnown =
      since !== undefined &&
      BigInt(row.oldest_version) <= BigInt(since) &&
      BigInt(since) <= BigInt(row.current_version);
    // TRUNCATE moves the oldest valid version up to the current one, which a reader that has caught up is at.
    return { version: row.current_version, isKnown, mayBeTruncated: row.oldest_version === since };
  };

  const { version, isKnown } = await versions();
  if (!isKnown) return { version };
  const primaryKey = await readPrimaryKey(transfer, table);
  const key = primaryKey.flatMap((name) => findColumn(columns, name) ?? []);
  // A key on `$node_id` is kept in a hidden column, by which no change can be read.
  if (key.length < primaryKey.length) return { version };
  const changed = `CHANGETABLE(CHANGES ${table}, ${BigInt(since ?? 0)}) AS c`;
  const list = (alias: string, wanted: Column[]): string =>
    wanted.map((column) => readable(`${alias}.${bracket(column.name)}`, column)).join(', ');
  const on = namesOf(key).map((column) => `t.${bracket(column)} = c.${bracket(column)}`);
  const keys = await transfer.fetchOne(`SELECT ${list('c', key)} FROM ${changed}`, key);
  const rows = await transfer.fetchOne(
    `SELECT ${list('t', columns)} FROM ${changed} JOIN ${table} AS t ON ${on.join(' AND ')}`,
    columns,
  );
  const after = await versions();
  if (!after.isKnown) return { version };
  const [counted] = after.mayBeTruncated
    ? await transfer.connection.batch<{ n: string }>(`SELECT COUNT_BIG(*) AS n FROM ${table}`)
    : [];
  return { version, changes: { keys, rows, tableRowCount: counted && Number(counted.n) } };
}

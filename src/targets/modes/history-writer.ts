import { DuckDBTypeId, TIMESTAMPTZ, VARCHAR } from '@duckdb/node-api';
import type { Counts, StoredColumn, Table } from '../../database/database.js';
import { diffByKey, isEmptyDiff } from '../../workspace/tables/key-diff.js';
import { ContextualizerError } from '../../errors.js';
import { valuesText } from '../../transform/columns.js';
import { filtered, findColumn, namesOf, project, type Column, type Relation } from '../../workspace/relation.js';
import { nameList, quoteName, sameValues } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';

export const HISTORY_COLUMNS: Column[] = [
  { name: 'dl_ts_captured', type: TIMESTAMPTZ },
  { name: 'dl_ts_delimited', type: TIMESTAMPTZ },
  { name: 'dl_hash', type: VARCHAR },
];

/** Picks each key's current version. */
export const CURRENT = { dl_ts_delimited: '9999-12-31 00:00:00' };

const END = `'${CURRENT.dl_ts_delimited}'`;
const HASH_LENGTH = 32;

function canHold(stored: StoredColumn, { type }: Column): boolean {
  if (type.typeId === DuckDBTypeId.VARCHAR)
    return stored.type.typeId === type.typeId && (stored.maxLength ?? Infinity) >= HASH_LENGTH;
  return (
    [DuckDBTypeId.TIMESTAMP, DuckDBTypeId.TIMESTAMP_TZ].includes(stored.type.typeId) &&
    (stored.fractionDigits ?? 6) >= 6
  );
}

/** Keeps a table as a slowly changing dimension of type 2. All the rows of a key open and close together. */
export class History {
  /** `HISTORY_COLUMNS`, as the table has them. */
  private readonly columns: StoredColumn[];

  constructor(
    private readonly workspace: Workspace,
    private readonly table: Table,
    private readonly key: string[],
    target: { name: string; columns: StoredColumn[] },
  ) {
    this.columns = HISTORY_COLUMNS.map((column) => {
      const stored = findColumn(target.columns, column.name) as StoredColumn;
      if (canHold(stored, column)) return stored;
      throw new ContextualizerError(
        `The column ${stored.name} of ${target.name} is ${stored.declaredType}. History needs times with microseconds, and a hash of ${HASH_LENGTH} characters. Change its type.`,
      );
    });
  }

  /** Opens a version for keys that have never had one. */
  open(rows: Relation, atMs: number): Promise<number> {
    return this.table.insert(this.versions(rows, `${rows.sql} r`, `epoch_ms(${atMs})`));
  }

  /** Makes `rows` the current rows of `keys`. A time that is not after a key's last change is moved just past it. */
  async merge(rows: Relation, keys: Relation | 'all', atMs: number): Promise<Counts> {
    const { workspace, table, key } = this;
    if (await table.isEmpty()) return { inserted: await this.open(rows, atMs), updated: 0, deleted: 0 };
    const [captured, delimited] = this.columns as [StoredColumn, StoredColumn];
    const stored = await table.read({
      columns: namesOf([...rows.columns, captured, delimited]),
      matching: keys === 'all' ? undefined : keys,
    });
    const current = project(filtered(stored, `dl_ts_delimited = ${END}`), namesOf(rows.columns));
    const diff = await diffByKey(workspace, key, current, rows, keys !== 'all');
    if (isEmptyDiff(diff)) return diff.counts;

    const earliest = `CASE WHEN s.dl_ts_delimited = ${END} THEN s.dl_ts_captured::TIMESTAMP + INTERVAL 1 MICROSECOND ELSE s.dl_ts_delimited::TIMESTAMP END`;
    const times = await workspace.store(
      `SELECT ${nameList(key, 'k')}, k.__old, greatest(epoch_ms(${atMs}), max(${earliest})) AS __at
       FROM ${diff.keys.sql} k LEFT JOIN ${stored.sql} s ON ${sameValues(key, 'k', 's')} GROUP BY ${nameList(key, 'k')}, k.__old`,
    );
    if (diff.has.updates || diff.has.removals) {
      const closings = `SELECT ${nameList(key)}, __at::${delimited.type} AS ${quoteName(delimited.name)} FROM ${times.sql} WHERE __old > 0`;
      await table.update(key, await workspace.view(closings), CURRENT);
    }
    await table.insert(
      this.versions(rows, `${rows.sql} r JOIN ${times.sql} k ON ${sameValues(key, 'r', 'k')}`, 'k.__at'),
    );
    return diff.counts;
  }

  private versions(rows: Relation, from: string, captured: string): Relation {
    const hash = `md5(${valuesText(rows.columns.map(({ name }) => `r.${quoteName(name)}`))})`;
    const values = this.columns.map(
      ({ name, type }, index) => `CAST(${[captured, END, hash][index]} AS ${type}) AS ${quoteName(name)}`,
    );
    return { sql: `(SELECT r.*, ${values.join(', ')} FROM ${from})`, columns: [...rows.columns, ...this.columns] };
  }
}

import { DuckDBTypeId } from '@duckdb/node-api';
import { DataError } from '../errors.js';
import {
  byKeys,
  emptyRelation,
  filtered,
  isNested,
  namesOf,
  union,
  type Column,
  type Relation,
  type StoredRelation,
} from '../workspace/relation.js';
import { nameList, quoteName } from '../workspace/sql.js';
import { anyNull, fieldError, requireColumn, valuesLabel } from './columns.js';
import { rowExpression } from './expression.js';
import type { Connections } from '../pass/session.js';

/** Applies `key`, `orderBy` and `where` to source rows. */
export class KeyedRows {
  readonly key: string[];

  private constructor(
    private readonly session: Connections,
    readonly columns: Column[],
    readonly keyColumns: Column[],
    private readonly orderBy: string | undefined,
    private readonly where: string,
  ) {
    this.key = namesOf(keyColumns);
  }

  static async bind(session: Connections, columns: Column[]): Promise<KeyedRows> {
    const { pipeline } = session;
    const keyColumns = pipeline.key.map((name) => requireColumn(pipeline, 'key', columns, name));
    const nested = keyColumns.find((column) => isNested(column.type));
    if (nested) throw fieldError(pipeline, 'key', `${nested.name} is a nested column. Use plain columns.`);
    const orderBy = pipeline.orderBy && requireColumn(pipeline, 'orderBy', columns, pipeline.orderBy).name;
    const where = pipeline.where
      ? await rowExpression(session, 'where', pipeline.where, emptyRelation(columns))
      : 'true';
    return new KeyedRows(session, columns, keyColumns, orderBy, where);
  }

  wanted(rows: Relation): Relation {
    return filtered(rows, this.where);
  }

  /** The rows that compete for their key. With `orderBy`, `where` judges only the winner. */
  contenders(rows: Relation): Relation {
    return filtered(this.inTheRunning(rows), `NOT ${anyNull(this.key)}`);
  }

  /** The contenders, if one quick look shows that each has a key of its own and that no row lacks one. */
  async unrivalled(rows: Relation): Promise<Relation | undefined> {
    const contenders = this.inTheRunning(rows);
    return (await this.areUniqueNumbers(contenders)) ? contenders : undefined;
  }

  withoutKey(rows: Relation): Relation {
    return this.wanted(filtered(rows, anyNull(this.key)));
  }

  keysOf(rows: Relation): Relation {
    return { sql: `(SELECT DISTINCT ${nameList(this.key)} FROM ${rows.sql})`, columns: this.keyColumns };
  }

  /** Gives rows read at an older version the columns added since. */
  padded(rows: Relation): Relation {
    const all = `SELECT * FROM ${rows.sql} UNION ALL BY NAME SELECT * FROM ${emptyRelation(this.columns).sql}`;
    return { sql: `(SELECT ${nameList(namesOf(this.columns))} FROM (${all}))`, columns: this.columns };
  }

  /** One row for each key, given all its contenders; and the keys that had several. */
  async winners(contenders: Relation): Promise<{ rows: Relation; crowdedKeys: StoredRelation }> {
    const { workspace } = this.session;
    const key = nameList(this.key);
    const crowdedKeys = await workspace.store(`SELECT ${key} FROM ${contenders.sql} GROUP BY ALL HAVING count(*) > 1`);
    if (crowdedKeys.rowCount === 0) return { rows: contenders, crowdedKeys };

    const crowd = `(SELECT DISTINCT * FROM ${byKeys(contenders, 'SEMI', crowdedKeys).sql})`;
    const chosen = await workspace.store(
      this.orderBy
        ? `FROM ${crowd} QUALIFY row_number() OVER (PARTITION BY ${key}
             ORDER BY ${quoteName(this.orderBy)} DESC NULLS LAST, ${nameList(namesOf(this.columns))}) = 1`
        : `FROM ${crowd}`,
    );
    if (chosen.rowCount > crowdedKeys.rowCount) {
      const { label } = await workspace.row<{ label: string }>(
        `SELECT ${valuesLabel(this.key)} AS label FROM ${chosen.sql} GROUP BY ${key} HAVING count(*) > 1 ORDER BY 1 LIMIT 1`,
      );
      throw new DataError(
        `The source has different rows with the key ${label}. Remove one, add a column to key, ` +
          'or set orderBy to the column whose greatest value wins.',
      );
    }
    return { rows: union(byKeys(contenders, 'ANTI', crowdedKeys), chosen), crowdedKeys };
  }

  private inTheRunning(rows: Relation): Relation {
    return this.orderBy ? rows : this.wanted(rows);
  }

  /** Grouping whole numbers 32 to a word, with a bit for each, takes a fifth of the time and memory if they are dense. */
  private async areUniqueNumbers(rows: Relation): Promise<boolean> {
    const [column, another] = this.keyColumns;
    if (another || (column?.type.typeId !== DuckDBTypeId.BIGINT && column?.type.typeId !== DuckDBTypeId.INTEGER))
      return false;
    const key = quoteName(column.name);
    const repeats = `(SELECT 1 FROM ${rows.sql} GROUP BY ${key} >> 5 HAVING bit_count(bit_or(1::BIGINT << (${key} & 31))) IS DISTINCT FROM count(*))`;
    return (await this.session.workspace.count({ sql: repeats, columns: [] })) === 0;
  }
}

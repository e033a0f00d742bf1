import type { SqlTable } from '../database/sql-table.js';
import { parseTableName } from '../database/table-name.js';
import { outlineOf, type DeltaTargetDefinition, type TargetDefinition } from '../definition/targets.js';
import type { Position, PositionDetails } from '../state/position.js';
import type { StoredColumn, Table } from '../table/table.js';
import type { Damage, TableDetails, TableWriter, Target, TargetContext, TargetTable } from './target.js';

/** A table in the database that holds its state, so that one transaction stores both. */
export function sqlTarget(
  { connection }: TargetContext,
  definition: Exclude<TargetDefinition, DeltaTargetDefinition>,
): Target {
  const database = connection(definition.connection);
  const { schema, name } = parseTableName(definition.table);
  const outline = outlineOf(definition);
  database.expectTables?.([definition.table, ...outline.summaries.map(({ table }) => table)]);
  return {
    ...outline,
    database,
    identity: [schema.toLowerCase(), name.toLowerCase()],
    keepsNested: false,
    async open(position) {
      const rows = database.table(definition.table);
      return new SqlTargetTable(rows, await rows.describe(), position);
    },
  };
}

export class SqlTargetTable implements TargetTable {
  /** What `inspect` saw. */
  private found: PositionDetails['sql'];

  constructor(
    readonly rows: Table & Pick<SqlTable, 'findId' | 'assignId'>,
    readonly existing: StoredColumn[] | undefined,
    protected readonly position: Position | undefined,
  ) {}

  get wasEmpty(): boolean {
    return this.found?.hasRows !== true;
  }

  async requireWritable(): Promise<void> {}

  async writers(): Promise<TableWriter[]> {
    return [];
  }

  async inspect(): Promise<{ damage?: Damage }> {
    const { rows, existing, position } = this;
    if (!existing) return {};
    const { tableId, hasRows } = (this.found = { tableId: await rows.findId(), hasRows: !(await rows.isEmpty()) });
    if (!position) return {};
    const stored = position.sql;
    if (!hasRows) return stored?.hasRows === false ? {} : { damage: { what: 'has been emptied', isUnproven: !stored } };
    if (stored?.wasErased) return { damage: { what: 'was emptied, and another pipeline has written to it since' } };
    return stored && stored.tableId !== tableId ? { damage: { what: 'was dropped and made again' } } : {};
  }

  async detailsNow(): Promise<TableDetails> {
    return this.found?.tableId ? { sql: this.found } : this.commit();
  }

  async commit(): Promise<TableDetails> {
    const { rows, found } = this;
    return { sql: { tableId: found?.tableId ?? (await rows.assignId()), hasRows: !(await rows.isEmpty()) } };
  }
}

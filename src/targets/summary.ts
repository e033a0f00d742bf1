import { BIGINT, DECIMAL, DOUBLE, DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import type { Database } from '../database/database.js';
import { ConstraintError } from '../database/writes.js';
import type { SummaryDefinition } from '../definition/targets.js';
import { DataError, UsageError } from '../errors.js';
import {
  conform,
  findColumn,
  namesOf,
  numbered,
  project,
  withoutKeys,
  type Column,
  type Relation,
} from '../workspace/relation.js';
import { toNull } from '../table/conversion.js';
import { diffByKey } from '../table/key-diff.js';
import type { Measure, StoredColumn, Table } from '../table/table.js';
import type { Workspace } from '../workspace/workspace.js';
import { BoundTarget } from './bound-target.js';
import type { WrittenTable } from './copies.js';
import { totalsOf } from './summary-totals.js';

const { UTINYINT, TINYINT, SMALLINT, INTEGER, FLOAT, BOOLEAN, BLOB } = DuckDBTypeId;

/** Undefined if the type has no such measure. */
export function resultType(kind: Measure['kind'], type: DuckDBType): DuckDBType | undefined {
  if (kind !== 'sum') return [BOOLEAN, BLOB].includes(type.typeId) ? undefined : type;
  if (type.typeId === DuckDBTypeId.DECIMAL) return DECIMAL(38, type.scale);
  if (type.typeId === FLOAT || type.typeId === DuckDBTypeId.DOUBLE) return DOUBLE;
  return [UTINYINT, TINYINT, SMALLINT, INTEGER, DuckDBTypeId.BIGINT].includes(type.typeId) ? BIGINT : undefined;
}

/** A table that is kept equal to a GROUP BY of a target, with each source row once in a group. */
export class Summary {
  /** As the target spells them. */
  readonly by: string[];
  private readonly measures: Measure[];

  constructor(
    private readonly workspace: Workspace,
    private readonly database: Database,
    private readonly definition: SummaryDefinition,
    private readonly written: WrittenTable,
  ) {
    const { columns: targetColumns } = written;
    const column = (name: string): Column => {
      const found = findColumn(targetColumns, name);
      if (found) return found;
      throw new UsageError(
        `Summary ${definition.table}: the target has no column ${name}. It has ${namesOf(targetColumns).join(', ')}.`,
      );
    };
    this.by = namesOf(definition.by.map(column));
    this.measures = (['sum', 'min', 'max'] as const).flatMap((kind) =>
      Object.entries(definition[kind]).map(([name, of]) => {
        const type = resultType(kind, column(of).type);
        if (type) return { name, type, kind, column: column(of).name };
        throw new UsageError(
          `Summary ${definition.table}: ${of} is of type ${column(of).type}, which has no ${kind}. Cast it with derive.`,
        );
      }),
    );
  }

  get name(): string {
    return this.definition.table;
  }

  /** For columns of the target that have just left these types. What we made from them follows, and must then be refreshed. */
  async followTypes(earlier: Column[]): Promise<void> {
    if (earlier.length === 0) return;
    const table = this.database.table(this.name);
    const existing = (await table.describe()) ?? [];
    const groups = this.by.map((name) => ({
      ...(findColumn(this.written.columns, name) as Column),
      column: name,
      kind: undefined,
    }));
    const conversions = [...groups, ...this.measures].flatMap(({ name, type, column, kind }) => {
      const [stored, old] = [findColumn(existing, name), findColumn(earlier, column)];
      const made = old && (kind ? resultType(kind, old.type) : old.type);
      return stored && String(stored.type) === String(made) && String(made) !== String(type)
        ? toNull(stored, type)
        : [];
    });
    if (conversions.length > 0) await table.convertColumns(conversions, []);
  }

  get columnNames(): string[] {
    const { count } = this.definition;
    return [...this.by, ...(count === undefined ? [] : [count]), ...namesOf(this.measures)];
  }

  /** Computes these groups again, or all. Call it in the target's transaction, after the target is written. */
  async refresh(target: Table, groups: Relation | 'all'): Promise<void> {
    const { workspace, by, name } = this;
    const table = this.database.table(name);
    const existing = await table.describe();
    const matching = groups === 'all' || !existing || (await table.isEmpty()) ? undefined : groups;
    const { result, bound } = await this.compute(target, table, existing, matching);
    const [misfit] = await workspace.rows<{ reason: string }>(
      `FROM (SELECT ${bound.problem()} AS reason FROM ${result.sql} r) WHERE reason IS NOT NULL LIMIT 1`,
    );
    if (misfit) throw new DataError(`A group cannot be stored in ${name}: ${misfit.reason}. Widen the column.`);
    await bound.prepare();
    const key = bound.writtenColumns.slice(0, by.length);
    const keys = matching ? project(bound.storable(conform(numbered(matching), result.columns)), key) : 'all';
    try {
      await table.merge(key, bound.storable(result), keys);
      await table.finishWrites();
    } catch (error) {
      // A group is no row of the target, so it cannot be set aside.
      throw error instanceof ConstraintError ? new DataError(error.message) : error;
    }
  }

  /** The groups in the table that the target does not give, in the columns `by`. */
  async otherGroups(target: Table): Promise<Relation | undefined> {
    const table = this.database.table(this.name);
    const existing = await table.describe();
    if (!existing || (await table.isEmpty())) return undefined;
    const { result, bound } = await this.compute(target, table, existing);
    const key = bound.writtenColumns.slice(0, this.by.length);
    if (key.some((name) => !bound.isStored(name))) return table.read({ columns: namesOf(existing.slice(0, 1)) });
    const given = project(bound.storable(result), key);
    return withoutKeys(conform(await table.read({ columns: key }), given.columns), given);
  }

  /** How many groups are missing, extra or wrong. It writes nothing. */
  async countDifferences(target: Table): Promise<number> {
    const table = this.database.table(this.name);
    const { result, bound } = await this.compute(target, table, await table.describe());
    if (bound.added.length > 0) return this.workspace.count(result);
    const key = bound.writtenColumns.slice(0, this.by.length);
    const stored = await table.read({ columns: bound.writtenColumns });
    const { counts } = await diffByKey(this.workspace, { key, stored, rows: bound.storable(result) });
    return counts.inserted + counts.updated + counts.deleted;
  }

  private async compute(
    target: Table,
    table: Table,
    existing: StoredColumn[] | undefined,
    matching?: Relation,
  ): Promise<{ result: Relation; bound: BoundTarget }> {
    const { name, by, measures } = this;
    const { count } = this.definition;
    const totals = await totalsOf(this.workspace, this.written, target, { by, measures, matching });
    // The totals are the groups, their count and then the measures.
    const labels = [...by, count, ...namesOf(measures)];
    const result = numbered(totals);
    const fields = result.columns.flatMap((column, index) => {
      const label = labels[index];
      return label === undefined ? [] : { ...column, label };
    });

    return { result, bound: new BoundTarget({ name, table, existing, result: fields, key: [] }) };
  }
}

import type { StoredColumn } from '../database/database.js';
import { fit } from '../targets/fit.js';
import { byKeys, namesOf, union, type Column, type Relation } from '../workspace/relation.js';
import { quoteName } from '../workspace/sql.js';
import { findSourceRows } from './source-rows.js';
import type { Stages } from './stages.js';
import type { TargetContext } from './target-context.js';

/** The source rows that used an answer which has changed. */
export interface StaleRows {
  rows: Relation;
  /** Otherwise a key with several source rows may have any of them here. */
  areWinners: boolean;
}

export async function findStaleRows(context: TargetContext, stages: Stages, version: number): Promise<StaleRows> {
  const { keyed, lookups } = stages;
  const winners = context.table.isLocal ? await staleRowsInTarget(context, stages) : undefined;
  if (winners) return { rows: winners, areWinners: true };
  const pick = (all: Relation): Relation => {
    const contenders = keyed.contenders(all);
    return byKeys(contenders, 'SEMI', lookups.keysToRepair(contenders, keyed.keyColumns));
  };
  return { rows: await findSourceRows(context, keyed, { version, pick }), areWinners: false };
}

/** Undefined unless the target keeps every source column, and the stored counts prove that it has all the rows. */
async function staleRowsInTarget(
  context: TargetContext,
  { keyed, lookups, shape, target }: Stages,
): Promise<Relation | undefined> {
  const { workspace, position } = context;
  const inTarget = (columns: Column[]): StoredColumn[] | undefined => {
    const stored = columns.flatMap((column) => target.faithfulColumn(shape.carriedAs(column)) ?? []);
    return new Set(stored).size === columns.length ? stored : undefined;
  };
  const sourceColumns = inTarget(keyed.columns);
  if (!sourceColumns || !lookups.countsAreExact(position?.partial === false)) return undefined;

  const found: Relation[] = [];
  for (const { inputs, changes } of lookups.changed) {
    const columns = inTarget(inputs);
    if (!columns || !changes) return undefined;
    const fits = inputs.map(({ type }, index) => fit(`_in${index}`, type, columns[index] as StoredColumn, false));
    const sql = `(SELECT ${columns.map(({ name }, index) => `${fits[index]?.value} AS ${quoteName(name)}`).join(', ')}
                  FROM ${changes.values} WHERE ${fits.map(({ problem }) => `${problem} IS NULL`).join(' AND ')})`;
    found.push(await target.read(namesOf(sourceColumns), { sql, columns }));
  }
  const asInSource = keyed.columns.map(
    ({ name, type }, index) =>
      `TRY_CAST(${quoteName(sourceColumns[index]?.name ?? '')} AS ${type}) AS ${quoteName(name)}`,
  );
  const rows = await workspace.store(
    `SELECT DISTINCT ${asInSource.join(', ')} FROM ${union(...(found as [Relation])).sql}`,
  );
  return (await lookups.areAllStaleRows(context, rows)) ? rows : undefined;
}

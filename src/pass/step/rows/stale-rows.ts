import { fit } from '../../../targets/fit.js';
import { intoFields, type Field } from '../../../transform/fields.js';
import type { StaleRows } from '../../../transform/net.js';
import type { Transform } from '../../../transform/transform.js';
import { conform, distinct, namesOf, renamed, union, type Relation } from '../../../workspace/relation.js';
import { quoteName } from '../../../workspace/sql.js';
import type { StoredColumn } from '../../../table/table.js';
import type { StepContext } from '../../open-target.js';
import { SHARD_BYTES } from '../shards/limits.js';
import type { Stages } from '../stages.js';
import { findSourceRows } from './source-rows.js';

/** Finds the source rows that used an answer which has changed: in the target if it can, and otherwise in the source. */
export async function findStaleRows(context: StepContext, stages: Stages, version: number): Promise<StaleRows> {
  const { transform } = stages;
  const { repairsByTime, stalePeriod: period } = transform.lookups;
  // No stored count proves that the target has all the rows of a span.
  const winners = context.table.rows.isLocal && !repairsByTime ? await staleRowsInTarget(context, stages) : undefined;
  if (winners) return { rows: winners, areWinners: true };
  const rows = await findSourceRows(context, transform.keyed, {
    version,
    period,
    pick: (all) => staleAmong(transform, all),
  });
  return { rows, areWinners: false };
}

/** How many rows wait for repair. The state tells that, but for dated links, whose rows are counted in the source. */
export async function countStaleRows(
  { workspace, source }: Pick<StepContext, 'workspace' | 'source'>,
  transform: Transform,
  version: number,
): Promise<number> {
  const { keyed, lookups } = transform;
  if (!lookups.repairsByTime || lookups.staleRowCount === 0) return lookups.staleRowCount;
  let count = 0;
  const parts = await source.table.snapshotParts(version, SHARD_BYTES, undefined, lookups.stalePeriod);
  await workspace.eachScoped(parts, async (part) => {
    count += await workspace.count(staleAmong(transform, intoFields(await part.read(), keyed.fields)));
  });
  return count;
}

/** Those of some source rows that used an answer which has changed, and perhaps other rows of their keys. */
export function staleAmong({ keyed, lookups }: Transform, rows: Relation): Relation {
  return lookups.rowsToRepair(keyed.pastContenders(rows), keyed.keyFields);
}

/** Undefined unless the target keeps every source column, and the stored counts prove that it has all the rows. */
async function staleRowsInTarget(
  { workspace, position }: StepContext,
  { transform, bound }: Stages,
): Promise<Relation | undefined> {
  const { keyed, lookups } = transform;
  const inTarget = (fields: Field[]): StoredColumn[] | undefined => {
    const stored = fields.flatMap((field) => bound.exactCopyOf(field) ?? []);
    return new Set(stored).size === fields.length ? stored : undefined;
  };
  const sourceColumns = inTarget(keyed.fields);
  if (!sourceColumns || !transform.hasExactCounts(position?.partial ?? true)) return undefined;

  const found: Relation[] = [];
  for (const { inputs, changes } of lookups.changed) {
    const columns = inTarget(inputs);
    if (!columns || !changes) return undefined;
    const fits = inputs.map(({ type }, index) => fit(`v._in${index}`, type, columns[index] as StoredColumn, false));
    const sql = `(SELECT ${columns.map(({ name }, index) => `${fits[index]?.value} AS ${quoteName(name)}`).join(', ')}
                  FROM ${changes.values} v WHERE ${fits.map(({ problem }) => `${problem} IS NULL`).join(' AND ')})`;
    found.push(await bound.readCurrent(namesOf(sourceColumns), { sql, columns }));
  }
  const asInSource = conform(renamed(union(...(found as [Relation])), namesOf(keyed.fields)), keyed.fields);
  const rows = await workspace.store(`FROM ${distinct(asInSource).sql}`);
  return (await lookups.areAllStaleRows(rows)) ? rows : undefined;
}

import type { TableVersion } from '../delta/reader.js';
import { namesOf, type Relation } from '../workspace/relation.js';
import { nameList } from '../workspace/sql.js';
import { saveQuarantine, separateInvalid } from './invalid-rows.js';
import { bindStages, type TargetContext } from './stages.js';
import type { Step } from './step.js';

/** With a key, identical rows of one commit count once. */
function distinctIfKeyed({ pipeline }: TargetContext): string {
  return pipeline.key.length > 0 ? 'DISTINCT' : '';
}

async function insertStep(context: TargetContext, end: TableVersion, query: string, replaces: boolean): Promise<Step> {
  const stages = await bindStages(context, end.columns, replaces);
  const { keyed, lookups, shape, target } = stages;
  const { rows, unmatched } = await lookups.apply(keyed.wanted({ sql: `(${query})`, columns: end.columns }));
  const { valid, invalid } = await separateInvalid(context, stages, shape.apply(rows));
  return {
    end,
    stages,
    fromScratch: replaces,
    hasSpecialKeys: false,
    counts: { repaired: 0, unmatched, quarantined: invalid.rowCount },
    async write() {
      await saveQuarantine(context, invalid, end.version);
      const deleted = replaces ? await target.table.remove({}) : 0;
      return { inserted: await target.table.insert(target.storable(valid)), updated: 0, deleted };
    },
  };
}

export async function appendSnapshotStep(context: TargetContext, end: TableVersion, replaces: boolean): Promise<Step> {
  const snapshot = await context.source.snapshot(end.version);
  return insertStep(context, end, `SELECT ${distinctIfKeyed(context)} * FROM ${snapshot.sql}`, replaces);
}

export async function appendChangesStep(context: TargetContext, changes: Relation, end: TableVersion): Promise<Step> {
  const columns = nameList(namesOf(end.columns));
  const inserts = `SELECT ${distinctIfKeyed(context)} ${columns}, _commit_version FROM ${changes.sql} WHERE _change_type = 'insert'`;
  return insertStep(context, end, `SELECT ${columns} FROM (${inserts})`, false);
}

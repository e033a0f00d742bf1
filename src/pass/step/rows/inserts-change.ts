/** Adds each inserted row. */
import { insertedRows } from '../../../transform/change-rows.js';
import type { Relation } from '../../../workspace/relation.js';
import type { StepContext } from '../../open-target.js';
import { admit, type Stages } from '../stages.js';
import type { Shard, ShardWriter } from './change.js';

export async function insertsShard(context: StepContext, stages: Stages, changes: Relation): Promise<Shard> {
  const { transform } = stages;
  const sourceRows = insertedRows(changes, transform.keyed);
  return { ...(await admit(context, stages, await transform.compute({ rows: sourceRows }))), sourceRows };
}

export function insertsWriter({ writer }: Stages, atMs: number): ShardWriter {
  return { add: async ({ rows, draft }) => draft?.adopt() ?? { inserted: await writer.insert(rows, atMs) } };
}

import { emptyRelation, type Relation } from '../workspace/relation.js';
import type { KeyedRows } from '../transform/keyed-rows.js';
import { SHARD_BYTES } from './shards/shards.js';
import type { TargetContext } from './target-context.js';

export interface Search {
  version: number;
  /** Keys. Files that cannot hold any of them are left out. */
  holding?: Relation;
  /** Chooses among the rows of some files. */
  pick(rows: Relation): Relation;
}

/** Copies some of the source's rows, fetching a shard of files at a time so that temporary disk stays bounded. */
export async function findSourceRows(
  { workspace, source, options }: TargetContext,
  keyed: KeyedRows,
  { version, holding, pick }: Search,
): Promise<Relation> {
  const { sql, columns } = await workspace.stored(emptyRelation(keyed.columns));
  const parts = await source.snapshotParts(version, options.shardBytes ?? SHARD_BYTES, holding);
  await workspace.eachScoped(parts, async (part) => {
    await workspace.run(`INSERT INTO ${sql} FROM ${pick(keyed.padded(await part.read())).sql}`);
  });
  return { sql, columns };
}

import type { Json } from '@duckdb/node-api';
import type { Stages } from '../pass/step/stages.js';
import type { ShardSequence } from '../pass/step/rows/change.js';
import { encodeAll } from '../workspace/encode.js';
import { distinct, emptyRelation, project, withoutKeys, type Relation } from '../workspace/relation.js';
import { diffByKey } from '../table/key-diff.js';
import type { Workspace } from '../workspace/workspace.js';

const MAX_EXAMPLES = 10;

type Difference = 'missing' | 'extra' | 'different';

/** The counts are of keys, or of rows if the target has no key. */
export interface Differences extends Record<Difference, number> {
  /** The rows of the recomputation. */
  rows: number;
  /** Rows that cannot be stored. */
  invalid: number;
  /** The first keys that differ. */
  examples: { difference: Difference; key: Record<string, Json> }[];
}

export function noDifferences(): Differences {
  return { rows: 0, missing: 0, extra: 0, different: 0, invalid: 0, examples: [] };
}

/** Compares a snapshot's result with a target's current rows, a shard at a time. */
export async function compareWithTarget(
  workspace: Workspace,
  { transform: { shape }, bound }: Stages,
  shards: ShardSequence,
): Promise<Differences> {
  const isStored = (name: string): boolean => bound.isStored(name);
  const unrepeatable = bound.columnsFor(shape.unrepeatable);
  const repeatable = bound.writtenColumns.filter((name) => !unrepeatable.includes(name));
  const key = bound.columnsFor(shape.key);
  const canRead = repeatable.some(isStored) && key.every(isStored);
  const columns = canRead ? repeatable.filter(isStored) : bound.writtenColumns;
  const noRows = project(bound.storable(emptyRelation(shape.fields)), columns);
  const read = async (names: string[], matching?: Relation): Promise<Relation> =>
    canRead ? bound.readCurrent(names, matching) : project(noRows, names);

  const found = noDifferences();
  const note = async (difference: Difference, keys: Relation): Promise<void> => {
    found[difference] += await workspace.count(keys);
    const first = await workspace.view(`FROM ${keys.sql} ORDER BY ALL LIMIT ${MAX_EXAMPLES - found.examples.length}`);
    for (const each of await encodeAll(workspace, first)) found.examples.push({ difference, key: each });
  };

  // With a key, only the keys are kept from shard to shard. Without one, whole rows are, on disk if need be.
  const seen = await workspace.table(`FROM ${(key.length > 0 ? project(noRows, key) : noRows).sql}`);
  await shards.forEach(async ({ rows: all, invalid, keyless }) => {
    const rows = project(all, columns);
    found.rows += await workspace.count(rows);
    found.invalid += invalid.rowCount + (keyless?.rowCount ?? 0);
    if (key.length === 0) return void (await workspace.run(`INSERT INTO ${seen.sql} FROM ${rows.sql}`));
    const keys = await workspace.stored(distinct(project(rows, key)));
    await workspace.run(`INSERT INTO ${seen.sql} FROM ${keys.sql}`);
    const diff = await diffByKey(workspace, { key, stored: await read(columns, keys), rows });
    await note('different', diff.storedKeys);
    await note('missing', diff.newKeys);
  });

  if (key.length > 0) {
    await note('extra', await workspace.stored(distinct(withoutKeys(await read(key), seen))));
    return found;
  }
  const stored = await read(columns);
  await note('missing', await workspace.store(`FROM ${seen.sql} EXCEPT ALL FROM ${stored.sql}`));
  await note('extra', await workspace.store(`FROM ${stored.sql} EXCEPT ALL FROM ${seen.sql}`));
  return found;
}

import type { Period } from '../../../table/table.js';
import { intoFields, underLabels } from '../../../transform/fields.js';
import type { KeyedRows } from '../../../transform/keyed-rows.js';
import { byKeys, type Relation } from '../../../workspace/relation.js';
import type { StepContext } from '../../open-target.js';
import { SHARD_BYTES } from '../shards/limits.js';

export interface Search {
  version: number;
  /** Keys. Files that cannot hold any of them are left out. */
  holding?: Relation;
  period?: Period;
  /** Chooses among the rows of some files. */
  pick(rows: Relation): Relation;
}

type SearchContext = Pick<StepContext, 'workspace' | 'source' | 'options'>;

/** Copies some of the source's rows, fetching a shard of files at a time so that temporary disk stays bounded. */
export async function findSourceRows(
  { workspace, source, options }: SearchContext,
  keyed: KeyedRows,
  { version, holding, period, pick }: Search,
): Promise<Relation> {
  const parts = await source.table.snapshotParts(
    version,
    options.shardBytes ?? SHARD_BYTES,
    holding && underLabels(holding, keyed.keyFields),
    period,
  );
  return workspace.collect(parts, async (part) => `FROM ${pick(intoFields(await part.read(), keyed.fields)).sql}`);
}

/** The rows that compete for these keys at a version. */
export function findContenders(
  context: SearchContext,
  keyed: KeyedRows,
  version: number,
  keys: Relation,
): Promise<Relation> {
  return findSourceRows(context, keyed, {
    version,
    holding: keys,
    pick: (rows) => byKeys(keyed.contenders(rows), 'SEMI', keys),
  });
}

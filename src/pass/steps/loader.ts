import { distinct, emptyRelation, project, withoutKeys, type Relation } from '../../workspace/relation.js';
import type { Counts } from '../../workspace/tables/table.js';
import type { StepContext } from '../open-target.js';
import type { Stages } from '../stages.js';

/** Writes a snapshot's shards, one after the other. */
export interface Loader {
  add(rows: Relation): Promise<Partial<Counts>>;
  finish(): Promise<Partial<Counts>>;
}

/** By key, rows that are already right are not written. Otherwise the rows are added, and with `replaces` all others go. */
export async function startLoad(
  { workspace, mode }: Pick<StepContext, 'workspace' | 'mode'>,
  { transform, bound, writer }: Stages,
  { isOneShard, replaces, atMs }: { isOneShard: boolean; replaces: boolean; atMs: number },
): Promise<Loader> {
  const { table, key } = bound;
  if (mode.needsKey && isOneShard) return { add: (rows) => writer.merge(rows, 'all', atMs), finish: async () => ({}) };
  if (!mode.needsKey || (await table.isEmpty())) {
    const deleted = replaces && !mode.needsKey ? await table.clear() : 0;
    return { add: async (rows) => ({ inserted: await writer.insert(rows, atMs) }), finish: async () => ({ deleted }) };
  }

  const noRows = bound.storable(emptyRelation(transform.shape.fields));
  const loadedKeys = await workspace.store(`FROM ${project(noRows, key).sql}`);
  return {
    async add(rows) {
      const keys = distinct(project(rows, key));
      await workspace.run(`INSERT INTO ${loadedKeys.sql} FROM ${keys.sql}`);
      return writer.merge(rows, keys, atMs);
    },
    async finish() {
      const stored = await bound.readCurrent(key);
      const goneKeys = await workspace.stored(distinct(withoutKeys(stored, loadedKeys)));
      return goneKeys.rowCount > 0 ? writer.merge(noRows, goneKeys, atMs) : {};
    },
  };
}

/** The first rows that a dry run would change, with their old and new values. */
import type { Json } from '@duckdb/node-api';
import { diffByKey, withoutReinserted } from '../table/key-diff.js';
import { encodeAll } from '../workspace/encode.js';
import { namesOf, project, withoutKeys, type Relation } from '../workspace/relation.js';
import { nameList } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import type { BoundTarget } from './bound-target.js';
import type { RowWriter } from './row-writer.js';

export const MAX_SHOWN_CHANGES = 1000;

type Row = Record<string, Json>;

export interface ShownChange {
  target: string;
  change: 'update' | 'delete' | 'retire' | 'insert';
  /** Empty for a target that is not written by key. */
  key: Row;
  old: Row | null;
  new: Row | null;
}

/** Notes what a writer is about to change, until it has enough. */
export class ShownChanges {
  private readonly found: Record<ShownChange['change'], ShownChange[]> = {
    update: [],
    delete: [],
    retire: [],
    insert: [],
  };

  constructor(
    private readonly workspace: Workspace,
    private readonly target: BoundTarget,
    private readonly limit: number,
  ) {}

  /** The kinds of change share the limit evenly. */
  get changes(): ShownChange[] {
    const kinds = Object.values(this.found);
    const inTurn = Array.from({ length: this.limit }, (_, at) => kinds.flatMap((kind) => kind[at] ?? [])).flat();
    const chosen = new Set(inTurn.slice(0, this.limit));
    return kinds.flat().filter((change) => chosen.has(change));
  }

  /** A dry run takes one commit of history at a time, so this leaves out `mergeCommits`. */
  watch(writer: RowWriter): RowWriter {
    const { target } = this;
    return {
      prepare: () => writer.prepare(),
      clear: async () => {
        if (!(await target.table.isEmpty()))
          await this.note('delete', await target.readCurrent(target.writtenColumns), undefined);
        return writer.clear();
      },
      insert: async (rows, atMs) => {
        await this.note('insert', undefined, rows);
        return writer.insert(rows, atMs);
      },
      merge: async (rows, keys, atMs) => {
        await this.compare(writer, rows, keys, atMs);
        return writer.merge(rows, keys, atMs);
      },
      replace: async (rows, keys, atMs) => {
        await this.compare(writer, rows, keys, atMs);
        return writer.replace(rows, keys, atMs);
      },
    };
  }

  private async compare(writer: RowWriter, rows: Relation, keys: Relation | 'all', atMs: number): Promise<void> {
    const { workspace, target } = this;
    if (Object.values(this.found).flat().length >= this.limit) return;
    if (await target.table.isEmpty()) return this.note('insert', undefined, rows);
    const names = namesOf(rows.columns);
    const stored = await target.readCurrent(names, keys === 'all' ? undefined : keys);
    const { has, replaced, updates, removed, inserts } = await diffByKey(workspace, { key: target.key, stored, rows });
    const without = (some: Relation, others: Relation): Relation =>
      has.reinserts ? withoutReinserted(project(some, names), project(others, names)) : some;
    if (has.updates) await this.note('update', replaced, updates);
    if (has.removals) {
      const leaving = without(removed, inserts);
      const retired = await writer.retired?.(leaving, rows, atMs);
      if (retired) await this.note('retire', retired.before, retired.after);
      await this.note(
        'delete',
        retired ? withoutKeys(leaving, project(retired.before, target.key)) : leaving,
        undefined,
      );
    }
    if (has.inserts) await this.note('insert', undefined, without(inserts, removed));
  }

  /** If both sides are given, they have one row for each of the same keys. */
  private async note(change: ShownChange['change'], before?: Relation, after?: Relation): Promise<void> {
    const { name: target, key } = this.target;
    const room = this.limit - this.found[change].length;
    const order = key.length > 0 ? `ORDER BY ${nameList(key)}` : '';
    const first = async (rows?: Relation): Promise<Row[]> =>
      rows && room > 0 ? encodeAll(this.workspace, { ...rows, sql: `(FROM ${rows.sql} ${order} LIMIT ${room})` }) : [];
    const [old, wanted] = [await first(before), await first(after)];
    for (const [at, row] of (after ? wanted : old).entries()) {
      const values = Object.fromEntries(key.map((name) => [name, row[name] ?? null]));
      this.found[change].push({ target, change, key: values, old: old[at] ?? null, new: wanted[at] ?? null });
    }
  }
}

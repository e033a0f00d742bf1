import { DataError } from '../errors.js';
import { valuesLabel, type Field } from '../transform/fields.js';
import { distinct, emptyRelation, namesOf, project, type Relation } from '../workspace/relation.js';
import type { Workspace } from '../workspace/workspace.js';
import type { BoundTarget } from './bound-target.js';

/** Keeps two keys of the source, such as a GUID in small and in capital letters, from becoming one row of the target. */
export class KeySpellings {
  private constructor(
    private readonly workspace: Workspace,
    private readonly target: BoundTarget,
    private readonly key: Field[],
    private readonly seen: Relation,
  ) {}

  /** Undefined if the target tells all keys apart. */
  static async open(workspace: Workspace, target: BoundTarget, key: Field[]): Promise<KeySpellings | undefined> {
    if (!target.hasLooseKey) return undefined;
    return new KeySpellings(workspace, target, key, await workspace.table(`FROM ${emptyRelation(key).sql}`));
  }

  /** Fails if one of these rows' keys has another spelling, among them or among those of an earlier call. */
  async require(rows: Relation): Promise<void> {
    const { workspace, target, key, seen } = this;
    await workspace.run(`INSERT INTO ${seen.sql} FROM ${project(rows, namesOf(key)).sql}`);
    const [clash] = await workspace.rows<{ one: string; other: string }>(
      `SELECT min(${valuesLabel(key)}) AS one, max(${valuesLabel(key)}) AS other FROM ${distinct(seen).sql} k
       GROUP BY ${target.storedKeyValues().join(', ')} HAVING count(*) > 1 LIMIT 1`,
    );
    if (clash)
      throw new DataError(
        `The source has the keys ${clash.one} and ${clash.other}, which ${target.name} takes for one. Remove one, or give the key one spelling with prepare.`,
      );
  }

  /** Those of the rows that the target would store under the same key as one of `keys`. */
  alike(rows: Relation, keys: Relation): Relation {
    const values = `(${this.target.storedKeyValues().join(', ')})`;
    return {
      sql: `(FROM ${rows.sql} k WHERE ${values} IN (SELECT ${values.slice(1, -1)} FROM ${keys.sql} k))`,
      columns: rows.columns,
    };
  }
}

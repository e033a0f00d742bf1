import { BIGINT, BOOLEAN } from '@duckdb/node-api';
import type { DeltaRows } from '../../../delta/delta-rows.js';
import { DataError, UsageError } from '../../../errors.js';
import type { TransformContext } from '../../../transform/context.js';
import { intoFields, labelsOf, underLabels, type Field } from '../../../transform/fields.js';
import { KeyedRows } from '../../../transform/keyed-rows.js';
import { bindPrepare, type Preparation } from '../../../transform/prepare.js';
import {
  byKeys,
  distinct,
  filtered,
  findColumn,
  namesOf,
  project,
  union,
  unusedName,
  type Column,
  type Relation,
} from '../../../workspace/relation.js';
import { anyNull, nameList } from '../../../workspace/sql.js';
import { UnreadableFile } from '../limits.js';
import type { KnownColumn } from '../memory.js';
import { hasName, needsSoundKeys } from '../reading-rules.js';
import { POSITION } from '../staging.js';

/** Numbers the rows of a delivery in the order of its files. */
export const ROW_NUMBER: Column = { name: 'row_position', type: BIGINT };

function refuse(error: unknown): never {
  if (!(error instanceof DataError)) throw error;
  throw new UnreadableFile(error.message.replace("The source's", 'its').replace('The source', 'it'));
}

/** The pipeline's key, as it applies to the rows of files. Rows go in and out with the journal's columns as `c0`, `c1`… */
export class FileKeys {
  /** The journal's own columns from which the key is computed. */
  readonly origins: Field[];

  private constructor(
    private readonly context: TransformContext,
    private readonly preparation: Preparation,
    readonly keyed: KeyedRows,
  ) {
    const origins = preparation.originsOf(context.pipeline.key);
    this.origins = origins.length > 0 ? origins : preparation.given;
  }

  static async bind(given: TransformContext, columns: KnownColumn[]): Promise<FileKeys> {
    const bind = async (context: TransformContext): Promise<FileKeys> => {
      const preparation = await bindPrepare(context, columns);
      return new FileKeys(context, preparation, await KeyedRows.bind(context, preparation.fields));
    };
    return bind(given).catch((error: unknown) => {
      if (!(error instanceof UsageError) || !columns.some((column) => column.isUntyped)) throw error;
      // An expression may wait for the type of a column, which only a later file can bring.
      const { pipeline } = given;
      const needed = Object.keys(pipeline.prepare).findLastIndex((name) =>
        hasName([...pipeline.key, ...pipeline.orderBy], name),
      );
      const prepare = Object.fromEntries(Object.entries(pipeline.prepare).slice(0, needed + 1));
      return bind({ ...given, pipeline: { ...pipeline, prepare, where: undefined } });
    });
  }

  /** The rows with their prepared columns too. */
  prepared(rows: Relation): Relation {
    const { fields, apply } = this.preparation;
    return apply(
      rows,
      rows.columns.filter(({ name }) => !findColumn(fields, name)),
    );
  }

  /** The distinct keys of prepared rows, less those with a NULL. */
  keysOf(rows: Relation): Relation {
    return this.keyed.keysOf(filtered(rows, `NOT ${anyNull(this.keyed.key)}`));
  }

  /** The journal's rows with these keys, prepared as far as the key and `orderBy` need. They also have the `wanted` fields. */
  async heldRows(journal: DeltaRows, keys: Relation, wanted: Field[] = []): Promise<Relation> {
    const { key, orderBy } = this.context.pipeline;
    const { given, originsOf, isUnchanged } = this.preparation;
    const columns = [...new Set(labelsOf([...this.origins, ...originsOf(orderBy), ...wanted]))];
    const matching = key.every(isUnchanged) ? underLabels(keys, this.keyed.keyFields) : undefined;
    return byKeys(this.prepared(intoFields(await journal.read({ columns, matching }), given)), 'SEMI', keys);
  }

  /** The values of `origins` under which the journal has, or is to have, the rows of these keys. */
  async storedKeys(journal: DeltaRows, rows: Relation, keys: Relation): Promise<Relation> {
    if (this.context.pipeline.key.every(this.preparation.isUnchanged)) return underLabels(keys, this.origins);
    const both = [rows, await this.heldRows(journal, keys)].map((some) => underLabels(some, this.origins));
    return this.context.workspace.stored(distinct(union(both[0] as Relation, both[1] as Relation)));
  }

  /** Each key's rows with the greatest `orderBy`, or all rows without one. @throws UnreadableFile */
  async greatest(rows: Relation): Promise<Relation> {
    return (await this.keyed.order?.greatest(rows).catch(refuse)) ?? rows;
  }

  /** The keys that several tables have, each with the position of the table that wins it. */
  async winningTables(rows: Relation): Promise<Relation & { rowCount: number }> {
    const [key, position] = [nameList(this.keyed.key), POSITION.name];
    const shared = `(FROM ${rows.sql} SEMI JOIN (
      SELECT ${key} FROM ${rows.sql} GROUP BY ALL HAVING min(${position}) < max(${position})) USING (${key}))`;
    const { sql } = await this.greatest({ ...rows, sql: shared });
    return this.context.workspace.store(`SELECT ${key}, max(${position}) AS ${position} FROM ${sql} GROUP BY ALL`);
  }

  /** The `ROW_NUMBER` of the rows that tie for the greatest `orderBy` of a key, but for the last of each key. */
  async earlierInTies(rows: Relation): Promise<Relation & { rowCount: number }> {
    const { keyed, context } = this;
    const greatest = await this.greatest(byKeys(rows, 'SEMI', keyed.repeatedKeys(rows)));
    return context.workspace.store(
      `SELECT ${ROW_NUMBER.name} FROM ${greatest.sql}
       QUALIFY ${ROW_NUMBER.name} < max(${ROW_NUMBER.name}) OVER (PARTITION BY ${nameList(keyed.key)})`,
    );
  }

  /** For each key that both have: whether they have its greatest `orderBy` (`has_arrived`), and whether the journal has (`is_held`). */
  async comparedWith(journal: DeltaRows, rows: Relation, keys: Relation): Promise<Relation> {
    const marked = (some: Relation, isNew: boolean): Relation => ({
      sql: `(SELECT ${nameList(namesOf(this.keyed.fields))}, ${isNew} AS is_new FROM ${some.sql})`,
      columns: [...this.keyed.fields, { name: 'is_new', type: BOOLEAN }],
    });
    const held = await this.context.workspace.stored(await this.heldRows(journal, keys));
    const shared = byKeys(rows, 'SEMI', this.keysOf(held));
    const { sql } = await this.greatest(union(marked(shared, true), marked(held, false)));
    return this.context.workspace.store(
      `SELECT ${nameList(this.keyed.key)}, bool_or(is_new) AS has_arrived, bool_or(NOT is_new) AS is_held FROM ${sql} GROUP BY ALL`,
    );
  }

  /**
   * A file that would stop the targets for good is refused while it can still be told from the others. With
   * `byTable`, a key may differ from table to table.
   * @throws UnreadableFile
   */
  async requireSound(prepared: Relation, byTable = false): Promise<void> {
    const { pipeline, workspace } = this.context;
    if (!needsSoundKeys(pipeline)) return;
    const keyed = byTable ? await this.keyedByTable() : this.keyed;
    const rows = project(prepared, namesOf(keyed.fields));
    if (await keyed.contendersIfUnique(rows)) return;
    if (pipeline.onInvalid === 'fail') {
      const [keyless] = await workspace.rows<{ failure: string | null }>(
        `SELECT ${keyed.failure?.name ?? 'NULL'} AS failure FROM ${keyed.withoutKey(rows).sql} LIMIT 1`,
      );
      if (keyless)
        throw new UnreadableFile(
          `a row has no value for its key ${pipeline.key.join(', ')}${keyless.failure ? `: ${keyless.failure}` : ''}. Correct the file, or set onInvalid: quarantine.`,
        );
    }
    await keyed.winners(keyed.contenders(rows)).catch(refuse);
  }

  private keyedByTable(): Promise<KeyedRows> {
    const { pipeline } = this.context;
    const { fields } = this.keyed;
    const label = unusedName(
      labelsOf(fields).map((name) => ({ name })),
      'member',
    );
    return KeyedRows.bind({ ...this.context, pipeline: { ...pipeline, key: [...pipeline.key, label] } }, [
      { ...POSITION, label },
      ...fields,
    ]);
  }
}

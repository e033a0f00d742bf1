import { fieldError } from '../definition/messages/field-error.js';
import { DataError } from '../errors.js';
import {
  byKeys,
  distinct,
  emptyRelation,
  filtered,
  isNested,
  namesOf,
  union,
  type Relation,
} from '../workspace/relation.js';
import { anyNull, nameList } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import type { TransformContext } from './context.js';
import { RowExpression } from './expression.js';
import { requireField, valuesLabel, type Field } from './fields.js';
import { keyMarks } from './key-marks.js';
import { hasPrepare } from './prepare.js';
import { RowOrder } from './row-order.js';

export interface Winners {
  /** One row for each key. */
  rows: Relation;
  /** The keys that have several source rows. */
  repeatedKeys: Relation;
  /** For quarantine: different rows that tie in `orderBy`. `rows` has one for each of their keys. */
  tiedRows?: Relation;
}

/** Applies `key`, `orderBy` and `where` to source rows. */
export class KeyedRows {
  readonly key: string[];

  private constructor(
    private readonly workspace: Workspace,
    /** The source's columns. */
    readonly fields: Field[],
    readonly keyFields: Field[],
    readonly order: RowOrder | undefined,
    /** Files settle their ties as they land, so `accept` is for those that an earlier release stored. */
    private readonly onTie: 'accept' | 'fail' | 'quarantine',
    readonly where: RowExpression | undefined,
    /** The field that says why `prepare` fails on a row. */
    readonly failure: Field | undefined,
  ) {
    this.key = namesOf(keyFields);
  }

  static async bind(context: TransformContext, fields: Field[]): Promise<KeyedRows> {
    const { pipeline, workspace } = context;
    const keyFields = pipeline.key.map((label) => requireField(pipeline, 'key', fields, label));
    const nested = keyFields.find((field) => isNested(field.type));
    if (nested) throw fieldError(pipeline, 'key', `${nested.label} is a nested column. Use plain columns.`);
    const order = await RowOrder.bind(context, fields, namesOf(keyFields));
    for (const label of pipeline.edge?.needs ?? []) requireField(pipeline, 'targets.input', fields, label);
    const where = pipeline.where
      ? await RowExpression.bind(context, 'where', pipeline.where, fields, 'BOOLEAN')
      : undefined;
    return new KeyedRows(
      workspace,
      fields,
      keyFields,
      order,
      pipeline.source.type === 'files' ? 'accept' : pipeline.onInvalid,
      where,
      hasPrepare(pipeline) ? fields.at(-1) : undefined,
    );
  }

  /** `where` reads the clock, so it may judge a row otherwise than when the row was stored. */
  get changesWithTime(): boolean {
    return this.where?.changesWithTime === true;
  }

  /** The rows that pass `where`, or on which it or `prepare` fails. */
  wanted(rows: Relation): Relation {
    return this.where?.filter(rows, this.failure) ?? rows;
  }

  /** The rows that compete for their key. With `orderBy`, `where` judges only the winner. */
  contenders(rows: Relation): Relation {
    return filtered(this.wantedUnlessOrdered(rows), `NOT ${anyNull(this.key)}`);
  }

  /** The contenders, if one quick look shows that each has a key of its own and that no row lacks one. */
  async contendersIfUnique(rows: Relation): Promise<Relation | undefined> {
    const contenders = this.wantedUnlessOrdered(rows);
    const { tally, wordsWithRepeats } = keyMarks(this.keyFields);
    const repeats = await this.workspace.rows(`${wordsWithRepeats(tally(contenders.sql))} LIMIT 1`);
    return repeats.length === 0 ? contenders : undefined;
  }

  /** The rows that may have been contenders when they were stored. */
  pastContenders(rows: Relation): Relation {
    return this.changesWithTime ? filtered(rows, `NOT ${anyNull(this.key)}`) : this.contenders(rows);
  }

  withoutKey(rows: Relation): Relation {
    return this.wanted(filtered(rows, anyNull(this.key)));
  }

  async lacksAnyKey(rows: Relation): Promise<boolean> {
    return (await this.workspace.count(this.withoutKey(rows))) > 0;
  }

  keysOf(rows: Relation): Relation {
    return { sql: `(SELECT DISTINCT ${nameList(this.key)} FROM ${rows.sql})`, columns: this.keyFields };
  }

  repeatedKeys(rows: Relation): Relation {
    return {
      sql: `(SELECT ${nameList(this.key)} FROM ${rows.sql} GROUP BY ALL HAVING count(*) > 1)`,
      columns: this.keyFields,
    };
  }

  /** The keys for which `winners` would fail. */
  async disputedKeys(contenders: Relation): Promise<Relation> {
    const rivals = distinct(contenders);
    if (!this.order) return this.repeatedKeys(rivals);
    return this.onTie === 'accept'
      ? emptyRelation(this.keyFields)
      : this.repeatedKeys(await this.order.greatest(rivals, true));
  }

  /** Chooses each key's row, given all its contenders. With `wereStored`, a target has them already, so `orderBy` refuses none. */
  async winners(contenders: Relation, wereStored = false): Promise<Winners> {
    const { workspace, order } = this;
    const key = nameList(this.key);
    const repeatedKeys = await workspace.stored(this.repeatedKeys(contenders));
    if (repeatedKeys.rowCount === 0) return { rows: contenders, repeatedKeys };

    const rivals = distinct(byKeys(contenders, 'SEMI', repeatedKeys));
    let chosen = await (order ? order.greatest(rivals, wereStored) : workspace.stored(rivals));
    const hasTies = order !== undefined && chosen.rowCount > repeatedKeys.rowCount;
    const tiedRows =
      hasTies && this.onTie === 'quarantine' ? byKeys(chosen, 'SEMI', this.repeatedKeys(chosen)) : undefined;
    if (hasTies && (wereStored || this.onTie !== 'fail'))
      chosen = await workspace.store(
        `FROM ${chosen.sql} QUALIFY row_number() OVER (PARTITION BY ${key} ORDER BY ${nameList(namesOf(this.fields))}) = 1`,
      );
    if (chosen.rowCount > repeatedKeys.rowCount) {
      const { label } = await workspace.row<{ label: string }>(
        `SELECT ${valuesLabel(this.keyFields)} AS label FROM ${chosen.sql} GROUP BY ${key} HAVING count(*) > 1 ORDER BY 1 LIMIT 1`,
      );
      throw new DataError(
        `The source has different rows with the key ${label}` +
          (order
            ? ', and they tie in orderBy. Remove one, add a column to orderBy that tells which came later, or set onInvalid: quarantine.'
            : '. Remove one, add a column to key, or set orderBy to the column whose greatest value wins.'),
      );
    }
    return { rows: union(byKeys(contenders, 'ANTI', repeatedKeys), chosen), repeatedKeys, tiedRows };
  }

  private wantedUnlessOrdered(rows: Relation): Relation {
    return this.order ? rows : this.wanted(rows);
  }
}

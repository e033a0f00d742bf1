import { keyId } from '../state/values-text.js';
import { hasNoRows, type Column, type Relation } from '../workspace/relation.js';
import { nameList } from '../workspace/sql.js';
import type { EarlierAnswers } from './lookups/compare-answers.js';
import type { LookupContext, TransformContext } from './context.js';
import { fieldsFor } from './fields.js';
import { KeyedRows, type Winners } from './keyed-rows.js';
import { LookupChain } from './lookups/lookup-chain.js';
import { bindShape, type Shape } from './shape.js';

/** What the pipeline makes of some source rows, whatever the target can hold. */
export interface Computed {
  result: Relation;
  unmatched: number;
  /** Source rows that tie in `orderBy`, whose keys go to quarantine. */
  tiedRows?: Relation;
  /**
   * Queries for the keys with a source row that the result does not show: `key_id`, and whether the key has several
   * source rows. The others have one that `where` or `none: drop` left out.
   */
  keysWithHiddenRows: string[];
}

export interface TransformOptions {
  answers: EarlierAnswers;
  /** The result is written by key. */
  needsKey: boolean;
  /** Otherwise nested values become JSON. */
  keepsNested: boolean;
}

/** A pipeline's way from source rows to result rows, bound to the source's columns at one version. */
export class Transform {
  private constructor(
    private readonly context: TransformContext,
    private readonly needsKey: boolean,
    readonly keyed: KeyedRows,
    readonly lookups: LookupChain,
    readonly shape: Shape,
  ) {}

  static async bind(context: LookupContext, columns: Column[], options: TransformOptions): Promise<Transform> {
    const keyed = await KeyedRows.bind(context, fieldsFor(columns));
    const lookups = await LookupChain.open(context, keyed.fields, options.answers);
    const shape = await bindShape(context, keyed, lookups.fields, options);
    return new Transform(context, options.needsKey, keyed, lookups, shape);
  }

  /** Whether the stored counts are exactly those of the rows that use each input value. */
  hasExactCounts(isPartial: boolean): boolean {
    return !isPartial && !this.keyed.changesWithTime && this.context.pipeline.lookups.every((lookup) => lookup.repair);
  }

  /** Takes source rows through `where`, the lookups and the shape. With `repeatedKeys`, they are their keys' winners. Their `carried` columns follow. */
  async compute(
    { rows: sourceRows, repeatedKeys, tiedRows }: Pick<Winners, 'rows'> & Partial<Winners>,
    carried: Column[] = [],
  ): Promise<Computed> {
    const { keyed, lookups, shape } = this;
    const { pipeline, workspace } = this.context;
    // Several statements read these rows, and the clock must not choose others for each.
    const wanted = keyed.changesWithTime
      ? await workspace.store(`FROM ${keyed.wanted(sourceRows).sql}`)
      : keyed.wanted(sourceRows);
    const { rows, unmatched } = await lookups.apply(wanted, carried);
    const hidden: string[] = [];
    if (repeatedKeys && this.needsKey) {
      if (!hasNoRows(repeatedKeys)) hidden.push(`SELECT ${keyId(keyed.key)}, true FROM ${repeatedKeys.sql}`);
      if ((pipeline.orderBy.length > 0 && pipeline.where) || pipeline.lookups.some((lookup) => lookup.none === 'drop'))
        hidden.push(
          `SELECT ${keyId(keyed.key)}, false FROM ${sourceRows.sql} ANTI JOIN ${rows.sql} USING (${nameList(keyed.key)})`,
        );
    }
    return {
      result: shape.apply(rows, carried),
      unmatched,
      tiedRows,
      keysWithHiddenRows: hidden,
    };
  }
}

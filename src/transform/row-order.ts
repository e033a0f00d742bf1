/** `orderBy`: which of a key's rows is the greatest. Text that holds numbers, clocks or times is compared by value. */
import { DuckDBTypeId, type DuckDBType } from '@duckdb/node-api';
import { DataError, UsageError } from '../errors.js';
import { fieldsOf } from '../workspace/nested.js';
import { namesOf, project, type Relation } from '../workspace/relation.js';
import { nameList, quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import type { TransformContext } from './context.js';
import { RowExpression } from './expression.js';
import { requireField, type Field } from './fields.js';

/** A column of `orderBy`, or a part of one. */
interface Term {
  label: string;
  sql: string;
  isText: boolean;
}

const NUMBER = String.raw`[-+]?(\d+|\d*\.\d+([eE][-+]?\d+)?|\d+[eE][-+]\d+)`;
const CLOCK = String.raw`\d+:\d\d(:\d\d(\.\d+)?)?`;
const ISO_TIME = String.raw`\d{4}-\d\d?-\d\d?([ T]\d\d?:\d\d(:\d\d(\.\d+)?(Z|[-+]\d\d(:?\d\d)?)?)?)?`;
const MONTH = '(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*';

/** Numbers and times in any spelling. */
const HAS_VALUE = String.raw`(?i)^[-+]?\d[\d\s.,:/-]*$|\d:\d\d|\d[ ./-]*${MONTH}\b|\b${MONTH}[ ./-]*\d`;
/** Among texts of one length, these sort as their values do: the greatest unit comes first. */
const SORTS_AS_TEXT = String.raw`(?i)[\da-f]+|\d{4}[\da-ftwz_ .:/-]*`;

function termsOf(label: string, sql: string, type: DuckDBType): Term[] {
  if (type.typeId !== DuckDBTypeId.STRUCT) return [{ label, sql, isText: type.typeId === DuckDBTypeId.VARCHAR }];
  return fieldsOf(sql, type).flatMap((part) => termsOf(label, part.sql, part.type));
}

/** A pair that `prepare` makes, such as `(time, counter)`, reaches us as JSON text. */
async function termsOfColumn(
  context: TransformContext,
  fields: Field[],
  { label, name, type }: Field,
): Promise<Term[]> {
  const [, text] =
    Object.entries(context.pipeline.prepare).find(([it]) => it.toLowerCase() === label.toLowerCase()) ?? [];
  if (text === undefined || type.typeId !== DuckDBTypeId.VARCHAR) return termsOf(label, name, type);
  // An expression that replaces its own input may not fit the column that it has made.
  const made = await RowExpression.bind(context, `prepare.${label}`, text, fields).catch((error: unknown) =>
    error instanceof UsageError ? undefined : Promise.reject(error),
  );
  if (made?.type.typeId !== DuckDBTypeId.STRUCT) return termsOf(label, name, type);
  return made.type.entryTypes.map((_, index) => ({
    label,
    sql: `json_extract_string(${name}, '$.*')[${index + 1}]`,
    isText: true,
  }));
}

/** SQL for the kind of a text's value, the value, and its whole part exactly. NULL if it is none that we can read. */
function valueOf(text: string): string {
  const kinds = [
    [NUMBER, `TRY_CAST(${text} AS DOUBLE)`],
    [CLOCK, `epoch_us(TRY_CAST(${text} AS INTERVAL))`],
    [ISO_TIME, `epoch_us(TRY_CAST(${text} AS TIMESTAMPTZ))`],
  ].map(
    ([pattern, value], kind) =>
      `WHEN regexp_full_match(${text}, '${pattern}') AND ${value} IS NOT NULL
       THEN {kind: ${kind}, value: ${value}::DOUBLE, whole: TRY_CAST(${kind === 0 ? text : value} AS HUGEINT)}`,
  );
  return `CASE ${kinds.join(' ')} END`;
}

export class RowOrder {
  private constructor(
    private readonly workspace: Workspace,
    private readonly key: string[],
    private readonly terms: Term[],
  ) {}

  /** Undefined if the pipeline has no `orderBy`. */
  static async bind(context: TransformContext, fields: Field[], key: string[]): Promise<RowOrder | undefined> {
    const { pipeline, workspace } = context;
    const terms: Term[] = [];
    for (const label of pipeline.orderBy)
      terms.push(...(await termsOfColumn(context, fields, requireField(pipeline, 'orderBy', fields, label))));
    return terms.length > 0 ? new RowOrder(workspace, key, terms) : undefined;
  }

  /**
   * Each key's greatest rows: several if they tie. NULL is the least value.
   * @throws DataError if a key's rows have numbers or times that could only be compared as text, unless `isLenient`.
   */
  async greatest(rows: Relation, isLenient = false): Promise<Relation & { rowCount: number }> {
    const byKey = `PARTITION BY ${nameList(this.key)}`;
    const [values, sortKeys, doubts]: [string[], string[], string[]] = [['*'], ['*'], []];
    const order = this.terms.map(({ label, sql, isText }, index) => {
      if (!isText) return sql;
      const [text, value] = [`nullif(trim(${sql}), '')`, `value_${index}`];
      const same = (what: string): string => `min(${what}) OVER (${byKey}) = max(${what}) OVER (${byKey})`;
      const all = (what: string): string => `bool_and(${text} IS NULL OR ${what}) OVER (${byKey})`;
      const byValue = `${all(`${value} IS NOT NULL`)} AND ${same(`${value}.kind`)}`;
      const byText = `${same(`length(${text})`)} AND ${all(`regexp_full_match(${text}, '${SORTS_AS_TEXT}')`)}`;
      values.push(`${valueOf(text)} AS ${value}`);
      sortKeys.push(
        `if(${byValue}, ${value}, NULL) AS sort_value_${index}, if(${byValue}, NULL, ${sql}) AS sort_text_${index}`,
      );
      doubts.push(
        `if(regexp_matches(${text}, '${HAS_VALUE}') AND NOT (${byValue} OR ${byText} OR ${same(text)}),
           ${quoteText(`${label} has "`)} || left(min(${text}) OVER (${byKey}), 60) || '" and "' || left(max(${text}) OVER (${byKey}), 60) || '"', NULL)`,
      );
      return `sort_value_${index} DESC NULLS LAST, sort_text_${index}`;
    });
    const names = namesOf(rows.columns);
    const found = await this.workspace.store(
      `SELECT ${nameList(names)}, max(doubt) OVER (${byKey}) AS order_doubt FROM (
         SELECT ${sortKeys.join(', ')}, coalesce(${[...doubts, 'NULL::VARCHAR'].join(', ')}) AS doubt
         FROM (SELECT ${values.join(', ')} FROM ${rows.sql}))
       QUALIFY rank() OVER (${byKey} ORDER BY ${order.map((each) => `${each} DESC NULLS LAST`).join(', ')}) = 1`,
    );
    if (doubts.length > 0 && !isLenient) {
      const { doubt } = await this.workspace.row<{ doubt: string | null }>(
        `SELECT min(order_doubt) AS doubt FROM ${found.sql}`,
      );
      if (doubt)
        throw new DataError(
          `The source's column ${doubt} for one key, which orderBy could only compare as text. ` +
            'Make it a number or a time with prepare, or for files, with columns and dateFormat.',
        );
    }
    return { ...project(found, names), rowCount: found.rowCount };
  }
}

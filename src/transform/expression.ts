import { VARCHAR, type DuckDBType } from '@duckdb/node-api';
import { expressionProblem, missingColumnIn } from '../definition/messages/expression-problem.js';
import { fieldError } from '../definition/messages/field-error.js';
import { messageOf, UsageError } from '../errors.js';
import { emptyRelation, renamed, type Column, type Relation } from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import type { TransformContext } from './context.js';
import { findField, labelsOf, underLabels, valuesLabel, type Field } from './fields.js';

/** The expression at `setting` names a column that the rows lack. */
export class MissingInputError extends UsageError {
  constructor(
    message: string,
    readonly setting: string,
    readonly column: string,
  ) {
    super(message);
  }
}

interface ParsedSql {
  error_message?: string;
  statements?: { node: { select_list?: unknown[] } }[];
}

const BEYOND_ONE_ROW = /"class":"(SUBQUERY|WINDOW|STAR)"|"function_name":"(unnest|unlist)"/;

const FUNCTION = /"function_name":"([^"]*)"/g;

/** In `tag.upper()`, DuckDB's parser takes the column for a schema, and in `point.tag.upper()` for a catalog. */
const COLUMN = /"(?:column_names":\[|schema":|catalog":)("(?:[^"\\]|\\.)+")/g;

function namesIn(tree: string): string[] {
  return [...tree.matchAll(COLUMN)].map(([, name]) => JSON.parse(name as string) as string);
}

/** DuckDB's functions and keywords that give another value each time that they are asked. */
const CLOCK_OR_CHANCE =
  /^(now|today|age|ago|localtime(stamp)?|(get_)?current_(local)?(date|time|timestamp)|transaction_timestamp|random|uuid(v4|v7)?|gen_random_uuid)$/i;

/** Fails as `error` does. It reads a column, since TRY does not catch the failure of a constant. */
const FAILING_CAST = `CREATE OR REPLACE TEMP MACRO failing_cast(any_column, message) AS
  CASE WHEN CAST('x' || hash(any_column) AS BOOLEAN) THEN NULL END`;

/** TRY refuses volatile functions. These fail or succeed in their place, with the same types. */
function withStandIns(sql: string, anyColumn: Column): string {
  return sql
    .replace(/\b(uuid(v4|v7)?|gen_random_uuid)\s*\(\s*\)/gi, `'00000000-0000-7000-8000-000000000000'::UUID`)
    .replace(/\brandom\s*\(\s*\)/gi, '0.5::DOUBLE')
    .replace(/\berror\s*\(/gi, () => `failing_cast(${quoteName(anyColumn.name)}, `);
}

/** SQL that is true for a row on which the expression fails. */
async function failureTest(workspace: Workspace, sql: string, sample: Relation): Promise<string> {
  const test = (trial: string): string => `TRY(hash(${trial})) IS NULL`;
  const binds = (trial: string): Promise<boolean> =>
    workspace.view(`SELECT ${test(trial)} FROM ${sample.sql}`).then(
      () => true,
      () => false,
    );
  // DuckDB would compute a part that stands twice only once, and outside the TRY.
  await workspace.run(`SET disabled_optimizers = 'common_subexpressions'`);
  if (await binds(sql)) return test(sql);
  await workspace.run(FAILING_CAST);
  const trial = withStandIns(sql, sample.columns[0] as Column);
  return (await binds(trial)) ? test(trial) : 'false';
}

/** What a column is called where expressions see these fields: they go by their labels, and other columns keep out of their way. */
export function namingFor(fields: Field[]): (column: Column) => string {
  const labels = new Map(fields.map(({ name, label }) => [name, label]));
  const taken = new Set(fields.map(({ label }) => label.toLowerCase()));
  const unused = (name: string): string => (taken.has(name) ? unused(`${name}_`) : name);
  return ({ name }) => labels.get(name) ?? unused(name);
}

/** A user's expression on one row. It is the only SQL in which fields go by their labels. */
export class RowExpression {
  readonly type: DuckDBType;
  /** It reads the clock or draws a random value. */
  readonly changesWithTime: boolean;

  private constructor(
    private readonly setting: string,
    private readonly fields: Field[],
    /** The fields that it names. */
    readonly inputs: Field[],
    private readonly sql: { value: string; fails: string },
    { type, tree }: { type: DuckDBType; tree: string },
  ) {
    const called = [...tree.matchAll(FUNCTION)].map(([, name]) => name as string);
    const keywords = namesIn(tree).filter((name) => !findField(inputs, name));
    this.type = type;
    this.changesWithTime = [...called, ...keywords].some((name) => CLOCK_OR_CHANCE.test(name));
  }

  /** `setting` is the expression's place in the pipeline file. */
  static async bind(
    { workspace, pipeline }: TransformContext,
    setting: string,
    text: string,
    fields: Field[],
    castTo?: string,
  ): Promise<RowExpression> {
    const { tree } = await workspace.row<{ tree: string }>(
      `SELECT json_serialize_sql(${quoteText(`SELECT ${text}`)}) AS tree`,
    );
    const { error_message: syntaxError, statements } = JSON.parse(tree) as ParsedSql;
    if (syntaxError) throw fieldError(pipeline, setting, expressionProblem(syntaxError, labelsOf(fields)));
    if (statements?.length !== 1 || statements[0]?.node.select_list?.length !== 1 || BEYOND_ONE_ROW.test(tree)) {
      throw fieldError(
        pipeline,
        setting,
        'write one DuckDB expression on one row, with no subquery, window or unnest. Use a lookup for other tables.',
      );
    }
    // The line break ends a trailing comment.
    const sql = castTo ? `CAST((${text}\n) AS ${castTo})` : `(${text}\n)`;
    const inputs = [...new Set(namesIn(tree).flatMap((name) => findField(fields, name) ?? []))];
    // Binding takes longer with each column, so the sample has only those that it needs.
    const needed = inputs.length > 0 ? inputs : fields.slice(0, 1);
    const sample = underLabels(emptyRelation(needed), needed);
    try {
      // WHERE refuses aggregates, which a select list would take.
      const { columns } = await workspace.view(`SELECT ${sql} FROM ${sample.sql} WHERE ${sql} IS NULL`);
      const fails = await failureTest(workspace, sql, sample);
      const { type } = columns[0] as Column;
      return new RowExpression(setting, fields, inputs, { value: sql, fails }, { type, tree });
    } catch (error) {
      const refusal = fieldError(pipeline, setting, expressionProblem(messageOf(error), labelsOf(fields)));
      const column = missingColumnIn(messageOf(error));
      throw column === undefined ? refusal : new MissingInputError(refusal.message, setting, column);
    }
  }

  /** The rows for which it is true, and those on which it fails, which `addFailure` then marks. So are those with an earlier `failure`. */
  filter(rows: Relation, failure?: Field): Relation {
    const { list, from } = this.scopeOver(rows);
    const { value, fails } = this.sql;
    const hasFailed = failure ? `${quoteName(failure.label)} IS NOT NULL OR ` : '';
    return {
      sql: `(SELECT ${list} FROM ${from} WHERE CASE WHEN ${hasFailed}${fails} THEN true ELSE ${value} END)`,
      columns: rows.columns,
    };
  }

  /** SQL for its value, which is NULL where it fails, or where one of the `otherCases` of a CASE says so. */
  value(otherCases = ''): string {
    const { value, fails } = this.sql;
    // CASE cannot give an array of fixed size.
    if (/\[\d+\]/.test(String(this.type))) return value;
    return `CASE WHEN ${fails} THEN NULL ${otherCases} ELSE ${value} END`;
  }

  /** SQL that says why it fails on a row, or is NULL. */
  failure(otherCases = ''): string {
    const inputs = this.inputs.map(({ label }) => ({ label, name: quoteName(label) }));
    const reason = [
      quoteText(`the expression of ${this.setting} fails`),
      ...(inputs.length > 0 ? [`' on '`, valuesLabel(inputs)] : []),
    ];
    return `CASE WHEN ${this.sql.fails} THEN ${reason.join(' || ')} ${otherCases} END`;
  }

  /** The rows with its `failure` as one more column. */
  addFailure(rows: Relation, name: string): Relation {
    const { list, from } = this.scopeOver(rows);
    return {
      sql: `(SELECT ${list}, ${this.failure()} AS ${name} FROM ${from})`,
      columns: [...rows.columns, { name, type: VARCHAR }],
    };
  }

  /** The rows with the fields under their labels and the other columns out of their way, and a select list that undoes it. */
  private scopeOver(rows: Relation): { list: string; from: string } {
    const nameInScope = namingFor(this.fields);
    return {
      list: rows.columns.map((column) => `${quoteName(nameInScope(column))} AS ${column.name}`).join(', '),
      from: renamed(rows, rows.columns.map(nameInScope)).sql,
    };
  }
}

import type { DuckDBType } from '@duckdb/node-api';
import { fieldError } from '../definition/field-error.js';
import { messageOf } from '../errors.js';
import { emptyRelation, renamed, type Column, type Relation } from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';
import type { TransformContext } from './context.js';
import { underLabels, type Field } from './fields.js';

interface ParsedSql {
  error_message?: string;
  statements?: { node: { select_list?: unknown[] } }[];
}

const BEYOND_ONE_ROW = /"class":"(SUBQUERY|WINDOW|STAR)"|"function_name":"(unnest|unlist)"/;

/** A user's expression on one row. It is the only SQL in which fields go by their labels. */
export class RowExpression {
  private constructor(
    private readonly sql: string,
    private readonly fields: Field[],
    readonly type: DuckDBType,
  ) {}

  /** `setting` is the expression's place in the pipeline file. */
  static async bind(
    { workspace, pipeline }: TransformContext,
    setting: string,
    text: string,
    fields: Field[],
  ): Promise<RowExpression> {
    const { tree } = await workspace.row<{ tree: string }>(
      `SELECT json_serialize_sql(${quoteText(`SELECT ${text}`)}) AS tree`,
    );
    const { error_message: syntaxError, statements } = JSON.parse(tree) as ParsedSql;
    if (syntaxError) throw fieldError(pipeline, setting, `${syntaxError}. Write a DuckDB expression.`);
    if (statements?.length !== 1 || statements[0]?.node.select_list?.length !== 1 || BEYOND_ONE_ROW.test(tree)) {
      throw fieldError(
        pipeline,
        setting,
        'write one DuckDB expression on one row, with no subquery, window or unnest. Use a lookup for other tables.',
      );
    }
    // The line break ends a trailing comment.
    const sql = `(${text}\n)`;
    const sample = underLabels(emptyRelation(fields), fields);
    try {
      // WHERE refuses aggregates, which a select list would take.
      const { columns } = await workspace.view(`SELECT ${sql} FROM ${sample.sql} WHERE ${sql} IS NULL`);
      return new RowExpression(sql, fields, (columns[0] as Column).type);
    } catch (error) {
      throw fieldError(pipeline, setting, messageOf(error).split('\n\nLINE')[0] ?? '');
    }
  }

  /** The rows for which it is true. */
  filter(rows: Relation): Relation {
    const { list, from } = this.scopeOver(rows);
    return { sql: `(SELECT ${list} FROM ${from} WHERE ${this.sql})`, columns: rows.columns };
  }

  /** The rows with its value as one more column. */
  addValue(rows: Relation, name: string): Relation {
    const { list, from } = this.scopeOver(rows);
    return {
      sql: `(SELECT ${list}, ${this.sql} AS ${name} FROM ${from})`,
      columns: [...rows.columns, { name, type: this.type }],
    };
  }

  /** The rows with the fields under their labels and the other columns out of their way, and a select list that undoes it. */
  private scopeOver(rows: Relation): { list: string; from: string } {
    const labels = new Map(this.fields.map(({ name, label }) => [name, label]));
    const taken = new Set(this.fields.map(({ label }) => label.toLowerCase()));
    const unused = (name: string): string => (taken.has(name) ? unused(`${name}_`) : name);
    const nameInScope = ({ name }: Column): string => labels.get(name) ?? unused(name);
    return {
      list: rows.columns.map((column) => `${quoteName(nameInScope(column))} AS ${column.name}`).join(', '),
      from: renamed(rows, rows.columns.map(nameInScope)).sql,
    };
  }
}

import { messageOf } from '../errors.js';
import type { Relation } from '../workspace/relation.js';
import { quoteText } from '../workspace/sql.js';
import { fieldError } from './columns.js';
import type { Connections } from '../pass/session.js';

interface ParsedSql {
  error_message?: string;
  statements?: { node: { select_list?: unknown[] } }[];
}

const BEYOND_ONE_ROW = /"class":"(SUBQUERY|WINDOW|STAR)"|"function_name":"(unnest|unlist)"/;

/** Checks that a pipeline's text is one expression over one of these rows, and returns it ready to embed. */
export async function rowExpression(
  { workspace, pipeline }: Connections,
  field: string,
  text: string,
  rows: Relation,
): Promise<string> {
  const { tree } = await workspace.row<{ tree: string }>(
    `SELECT json_serialize_sql(${quoteText(`SELECT ${text}`)}) AS tree`,
  );
  const { error_message: syntaxError, statements } = JSON.parse(tree) as ParsedSql;
  if (syntaxError) throw fieldError(pipeline, field, `${syntaxError}. Write a DuckDB expression.`);
  if (statements?.length !== 1 || statements[0]?.node.select_list?.length !== 1 || BEYOND_ONE_ROW.test(tree)) {
    throw fieldError(
      pipeline,
      field,
      'write one DuckDB expression on one row, with no subquery, window or unnest. Use a lookup for other tables.',
    );
  }
  // The line break ends a trailing comment.
  const expression = `(${text}\n)`;
  try {
    // WHERE refuses aggregates, which a select list would take.
    await workspace.view(`SELECT 1 FROM ${rows.sql} WHERE ${expression} IS NULL`);
  } catch (error) {
    throw fieldError(pipeline, field, messageOf(error).split('\n\nLINE')[0] ?? '');
  }
  return expression;
}

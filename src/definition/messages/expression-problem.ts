import { didYouMean } from './guess.js';

type Wording = (found: string[], columns: string[]) => string;

const NO_SUCH_COLUMN = /Referenced (?:column|table) "?(.*?)"? (?:was )?not found/;

const WORDINGS: [pattern: RegExp, wording: Wording][] = [
  [/^syntax error at end of input/, () => 'the expression ends too soon. Complete it as a DuckDB expression.'],
  [
    /^syntax error at or near (".*")/s,
    ([near]) => `the expression cannot be read at ${near}. Write a DuckDB expression, which is not T-SQL.`,
  ],
  [/^unterminated/, () => 'a quote or comment in the expression is not closed. Close it.'],
  [
    NO_SUCH_COLUMN,
    ([name], columns) =>
      `there is no column ${name}. The columns are ${columns.join(', ')}.${didYouMean(name, columns) || " Put text in 'single quotes'."}`,
  ],
  [
    /(Function|Type) with name "?(.*?)"? (?:does not exist|is not in the catalog)(?:.*Did you mean "(.*?)")?/s,
    ([kind = '', name, guess]) =>
      `there is no ${kind.toLowerCase()} ${name}. Expressions are DuckDB's, not T-SQL.${guess ? ` Did you mean ${guess}?` : ''}`,
  ],
  [
    /(?:No function matches|best candidate function).*? ['"](.+?)\((.*?)\)['"]/,
    ([name, types]) =>
      `${name} does not take ${types?.replaceAll('_LITERAL', '') || 'an empty list of arguments'}. Check its arguments, or convert one with CAST.`,
  ],
  [
    /Cannot (?:compare|mix) values of type (\S+) and (?:type )?(\S+)/,
    (types) => `${types.join(' and ').replaceAll('_LITERAL', '')} do not go together. Convert one with CAST.`,
  ],
  [/aggregate/i, () => 'an expression sees one row, so it cannot use an aggregate. Use a summary or a report.'],
];

/** Why DuckDB refuses an expression of a pipeline file, without the statement that we put around it. */
export function expressionProblem(message: string, columns: string[]): string {
  for (const [pattern, wording] of WORDINGS) {
    const found = pattern.exec(message);
    if (found) return wording(found.slice(1), columns);
  }
  const reason = message.replace(/^[\w ]+ Error: /, '').replace(/[.!]?(\n.*)?$/s, '');
  return `the expression cannot be used (${reason}). Correct it.`;
}

/** The column that DuckDB's message says is not there. */
export function missingColumnIn(message: string): string | undefined {
  return NO_SUCH_COLUMN.exec(message)?.[1];
}

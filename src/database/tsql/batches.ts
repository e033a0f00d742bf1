import { tokenize, TsqlError, type Token } from './tokens.js';

/** Whether the token is a GO that stands on a line of its own. */
export function isBatchSeparator(tokens: Token[], index: number): boolean {
  const [before, token, next, afterNext] = [-1, 0, 1, 2].map((offset) => tokens[index + offset]);
  if (token?.syntax !== 'GO' || before?.line === token.line) return false;
  if (next?.line !== token.line) return true;
  if (next.kind === 'number' && afterNext?.line !== token.line) {
    throw new TsqlError('GO with a count is not supported. Repeat the batch instead.', token.line);
  }
  return false;
}

/** The text between GO lines. Batches that hold only comments are left out. */
export function splitBatches(script: string): string[] {
  const tokens = tokenize(script);
  const batches: string[] = [];
  let start = 0;
  let hasCode = false;
  tokens.forEach((token, index) => {
    const separates = isBatchSeparator(tokens, index);
    if (separates) {
      if (hasCode) batches.push(script.slice(start, token.start).trim());
      start = token.end;
    }
    hasCode = !separates;
  });
  if (hasCode) batches.push(script.slice(start).trim());
  return batches;
}

const SET_OPERATORS = new Set(['UNION', 'ALL', 'EXCEPT', 'INTERSECT']);
/** Reserved words that no single SELECT holds. T-SQL needs no semicolon before a second statement. */
const OTHER_STATEMENTS = new Set(
  `; INSERT UPDATE DELETE MERGE CREATE ALTER DROP TRUNCATE EXEC EXECUTE DECLARE SET USE IF WHILE BEGIN COMMIT ROLLBACK
   SAVE GRANT DENY REVOKE PRINT RAISERROR WAITFOR RETURN GOTO DBCC BACKUP RESTORE KILL SHUTDOWN CHECKPOINT RECONFIGURE
   OPEN CLOSE DEALLOCATE REVERT SETUSER READTEXT WRITETEXT UPDATETEXT`.split(/\s+/),
);

/**
 * Takes one SELECT apart so that it can become a derived table, which may not hold WITH, OPTION or a bare ORDER BY.
 * `ctes` is the text after WITH, and `option` is the whole OPTION clause. Either may be empty.
 */
export function splitQuery(query: string): { ctes: string; body: string; option: string } {
  const { tokens, hints } = withoutOption(withoutTerminators(tokenize(query)));
  const outer = outermost(tokens);
  const first = tokens[0];
  if (!first || !['SELECT', 'WITH', '('].includes(first.syntax)) throw notOneSelect(first);
  tokens.forEach((token, index) => {
    if (token.syntax === 'INTO') throw new TsqlError('a query cannot write with INTO. Give one SELECT.', token.line);
    if (OTHER_STATEMENTS.has(token.syntax) || isBatchSeparator(tokens, index)) throw notOneSelect(token);
  });

  const bodyIndex = first.syntax === 'WITH' ? indexAfterCtes(outer) : 0;
  const body = outer.slice(bodyIndex);
  const opening = body[0];
  if (!opening || !['SELECT', '('].includes(opening.syntax)) throw notOneSelect(opening);
  body.forEach((token, index) => {
    const before = body[index - 1];
    if (token.syntax === 'SELECT' && before && !SET_OPERATORS.has(before.syntax)) throw notOneSelect(token);
  });

  const has = (word: string) => body.some((token) => token.syntax === word);
  const order = body.findIndex((token) => token.syntax === 'ORDER');
  // After UNION, a TOP belongs to one branch and the ORDER BY to the whole.
  const isLimited =
    (has('TOP') && !['UNION', 'EXCEPT', 'INTERSECT'].some(has)) ||
    body.slice(order).some((token) => token.syntax === 'ROWS' || token.syntax === 'ROW');
  const last = order > 0 && !isLimited ? body[order - 1] : body.at(-1);
  return {
    ctes: bodyIndex > 0 ? query.slice(outer[1]?.start, outer[bodyIndex - 1]?.end) : '',
    body: query.slice(opening.start, last?.end),
    option: hints.length > 0 ? query.slice(hints[0]?.start, hints.at(-1)?.end) : '',
  };
}

/** Parts a query from its OPTION clause, which must be its last. */
function withoutOption(all: Token[]): { tokens: Token[]; hints: Token[] } {
  const option = all.find(({ syntax }) => syntax === 'OPTION');
  if (!option) return { tokens: all, hints: [] };
  const start = all.indexOf(option);
  const [third, second, last] = outermost(all).slice(-3);
  if (third !== option || second?.syntax !== '(' || last?.syntax !== ')')
    throw new TsqlError('OPTION (…) must be the last clause of the whole query. Move it to the end.', option.line);
  return { tokens: all.slice(0, start), hints: all.slice(start) };
}

function notOneSelect(token: Token | undefined): TsqlError {
  const found = token ? (token.syntax ? `"${token.value}"` : 'a value') : 'none';
  return new TsqlError(
    `a query must be one SELECT, but found ${found}. Remove every other statement.`,
    token?.line ?? 1,
  );
}

function withoutTerminators(tokens: Token[]): Token[] {
  const isCode = (token: Token, index: number) => token.syntax !== ';' && !isBatchSeparator(tokens, index);
  return tokens.slice(tokens.findIndex(isCode), tokens.findLastIndex(isCode) + 1);
}

/** The tokens outside all parentheses, and the outermost parentheses themselves. */
function outermost(tokens: Token[]): Token[] {
  let depth = 0;
  const outer = tokens.filter((token) => {
    if (token.syntax === ')' && --depth < 0) throw new TsqlError('")" closes nothing. Remove it.', token.line);
    return (token.syntax === '(' ? depth++ : depth) === 0;
  });
  if (depth > 0) throw new TsqlError('"(" is not closed. Add ")".', outer.at(-1)?.line ?? 1);
  return outer;
}

function indexAfterCtes(outer: Token[]): number {
  const last = outer.findIndex(
    (token, index) => token.syntax === ')' && outer[index - 2]?.syntax === 'AS' && outer[index + 1]?.syntax !== ',',
  );
  return last < 0 ? outer.length : last + 1;
}

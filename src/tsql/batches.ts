import { TsqlError } from './errors.js';
import { bracketAdvice, COMMAND_WORDS } from './reserved-words.js';
import { tokenize, type Token } from './tokens.js';

/** The part of a script between two GO lines. */
export interface Batch {
  text: string;
  /** The script's line on which `text` begins. */
  line: number;
  tokens: Token[];
  /** How often it runs, as in GO 3. */
  count: number;
}

/** Whether the token is a GO that stands on a line of its own, perhaps with a count or a semicolon. */
function isBatchSeparator(tokens: Token[], index: number): boolean {
  const [before, token, next, afterNext] = [-1, 0, 1, 2].map((offset) => tokens[index + offset]);
  if (token?.syntax !== 'GO' || before?.line === token.line) return false;
  if (next?.line !== token.line) return true;
  return (/^\d+$/.test(next.value) || next.syntax === ';') && afterNext?.line !== token.line;
}

/** Batches that hold only comments are left out. */
export function splitBatches(script: string): Batch[] {
  const all = tokenize(script);
  const batches: Batch[] = [];
  let separator: Token | undefined;
  let tokens: Token[] = [];
  const endBatch = (end: number, count: number): void => {
    const text = script.slice(separator?.end ?? 0, end);
    const blankLines = text.slice(0, text.length - text.trimStart().length).split('\n').length - 1;
    if (tokens.length > 0)
      batches.push({ text: text.trim(), line: (separator?.line ?? 1) + blankLines, tokens, count });
    tokens = [];
  };
  all.forEach((token, index) => {
    if (token === separator) return;
    if (!isBatchSeparator(all, index)) return void tokens.push(token);
    const next = all[index + 1];
    const last = next?.line === token.line ? next : token;
    endBatch(token.start, last.kind === 'number' ? Number(last.value) : 1);
    separator = last;
  });
  endBatch(script.length, 1);
  return batches;
}

const SET_OPERATORS = new Set(['UNION', 'ALL', 'EXCEPT', 'INTERSECT']);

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
    const isJoinHint = token.syntax === 'MERGE' && tokens[index + 1]?.syntax === 'JOIN';
    const isCommand = COMMAND_WORDS.has(token.syntax) && !isJoinHint;
    if (isCommand || token.syntax === ';' || isBatchSeparator(tokens, index)) throw notOneSelect(token);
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
  const advice = token && COMMAND_WORDS.has(token.syntax) ? ` ${bracketAdvice(token.value)}` : '';
  return new TsqlError(
    `a query must be one SELECT, but found ${found}. Remove every other statement.${advice}`,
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

import { TsqlError } from './errors.js';

export interface Token {
  kind: 'word' | 'quoted' | 'string' | 'binary' | 'number' | 'symbol';
  /** The text without its quotes or brackets, escapes resolved. */
  value: string;
  /** A word in upper case, or a symbol. Empty otherwise, so that a string or [name] never acts as syntax. */
  syntax: string;
  /** A string with N before it. */
  isUnicode?: boolean;
  start: number;
  end: number;
  line: number;
}

const SKIPPED = /\s+|--[^\r\n]*/y;
const OPENING = /[Nn]?'|["[]/y;
const PLAIN: [Token['kind'], RegExp][] = [
  ['binary', /0x[0-9a-f]*/iy],
  ['number', /\$?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/iy],
  ['word', /[\p{L}_@#$][\p{L}\p{M}\p{N}_@#$]*/uy],
  ['symbol', /<>|[<>!]=|![<>]|[^]/uy],
];

/** Splits T-SQL into tokens. Spaces and comments are left out; `start` and `end` locate each token in `sql`. */
export function tokenize(sql: string): Token[] {
  const tokens: Token[] = [];
  let line = 1;
  for (let start = 0; start < sql.length;) {
    let end = sql.startsWith('/*', start) ? commentEnd(sql, start, line) : start + matchAt(SKIPPED, sql, start).length;
    if (end === start) {
      const token = readToken(sql, start, line);
      tokens.push(token);
      end = token.end;
    }
    for (; start < end; start++) if (sql[start] === '\n') line++;
  }
  return tokens;
}

function matchAt(pattern: RegExp, sql: string, start: number): string {
  pattern.lastIndex = start;
  return pattern.exec(sql)?.[0] ?? '';
}

function readToken(sql: string, start: number, line: number): Token {
  const opening = matchAt(OPENING, sql, start);
  if (opening) return readQuoted(sql, start, line, opening);
  for (const [kind, pattern] of PLAIN) {
    const value = matchAt(pattern, sql, start);
    const syntax = kind === 'word' || kind === 'symbol' ? value.toUpperCase() : '';
    if (value) return { kind, value, syntax, start, end: start + value.length, line };
  }
  throw new TsqlError('the text ends unexpectedly.', line);
}

function readQuoted(sql: string, start: number, line: number, opening: string): Token {
  const closing = opening === '[' ? ']' : opening.slice(-1);
  const kind = closing === "'" ? 'string' : 'quoted';
  let last = sql.indexOf(closing, start + opening.length);
  while (last >= 0 && sql[last + 1] === closing) last = sql.indexOf(closing, last + 2);
  if (last < 0) throw new TsqlError(`a ${kind === 'string' ? 'string' : 'name'} is not closed. Add ${closing}.`, line);
  const value = sql.slice(start + opening.length, last).replaceAll(closing + closing, closing);
  return { kind, value, syntax: '', isUnicode: opening.length > 1, start, end: last + 1, line };
}

/** Block comments nest in T-SQL. */
function commentEnd(sql: string, start: number, line: number): number {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start;
  let depth = 0;
  for (let mark = marks.exec(sql); mark; mark = marks.exec(sql)) {
    depth += mark[0] === '/*' ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  throw new TsqlError('a comment is not closed. Add */.', line);
}

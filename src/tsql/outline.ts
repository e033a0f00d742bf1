/** Finds where the statements of a batch begin and end, so that one can be skipped or repeated without being lowered. */
import { COMMAND_WORDS } from './reserved-words.js';
import { TokenReader } from './token-reader.js';
import type { Token } from './tokens.js';

/** The tokens of one statement or condition. */
export interface Span {
  tokens: Token[];
  following?: Token;
}

export type Statement =
  | ({ kind: 'simple' } & Span)
  | { kind: 'block'; body: Statement[] }
  | { kind: 'if'; condition: Span; then: Statement; otherwise?: Statement }
  | { kind: 'while'; condition: Span; body: Statement };

const MODULES = ['VIEW', 'PROC', 'PROCEDURE', 'FUNCTION', 'TRIGGER'];
const CHANGES = ['INSERT', 'UPDATE', 'DELETE', 'MERGE'];
/** After these words, a word that could begin a statement belongs to the current one. */
const CONTINUING = [
  'UNION',
  'EXCEPT',
  'INTERSECT',
  'THEN',
  'FOR',
  'OR',
  'WITH',
  'BULK',
  'GRANT',
  'DENY',
  'REVOKE',
  ',',
];

/** The first words of the statement ahead, if it defines code whose text is the rest of the batch. */
export function moduleAhead(reader: TokenReader): string | undefined {
  const verb = reader.syntax();
  const kind = reader.syntax(reader.at('CREATE', 'OR', 'ALTER') ? 3 : 1);
  return (verb === 'CREATE' || verb === 'ALTER') && MODULES.includes(kind) ? `${verb} ${kind}` : undefined;
}

export function outline(batch: Token[]): Statement[] {
  const reader = new TokenReader(batch);
  if (moduleAhead(reader)) {
    return [{ kind: 'simple', tokens: batch.slice(0, batch.findLastIndex(({ syntax }) => syntax !== ';') + 1) }];
  }
  const statements: Statement[] = [];
  while (reader.peek()) statements.push(readStatement(reader));
  return statements;
}

function readStatement(reader: TokenReader): Statement {
  if (reader.accept(';')) return { kind: 'block', body: [] };
  if (reader.accept('IF')) {
    const condition = readSpan(reader, 'IF');
    const then = readBranch(reader);
    return {
      kind: 'if',
      condition,
      then,
      otherwise: reader.acceptAny('ELSE', '; ELSE') ? readBranch(reader) : undefined,
    };
  }
  if (reader.accept('WHILE')) return { kind: 'while', condition: readSpan(reader, 'WHILE'), body: readBranch(reader) };
  if (reader.accept('BEGIN', 'TRY')) {
    // An error ends the whole script, so CATCH is never reached.
    const body = readBlock(reader);
    reader.expect('TRY');
    reader.accept(';');
    reader.expect('BEGIN', 'CATCH');
    readBlock(reader);
    reader.expect('CATCH');
    return body;
  }
  if (!reader.syntax(1).startsWith('TRAN') && reader.accept('BEGIN')) return readBlock(reader);
  const isFirst = reader.tokens.findIndex(({ syntax }) => syntax !== ';') === reader.position;
  const alone = moduleAhead(reader) ?? (reader.at('CREATE', 'SCHEMA') && 'CREATE SCHEMA');
  if (alone && !isFirst)
    reader.fail(`${alone} must be the first statement of its batch. Put a line with GO before it.`);
  if (!reader.peek() || reader.at('END') || reader.at('ELSE')) reader.unexpected('a statement');
  return { kind: 'simple', ...readSpan(reader, reader.syntax()) };
}

function readBranch(reader: TokenReader): Statement {
  if (reader.at(';')) reader.unexpected('a statement');
  return reader.nested(() => readStatement(reader));
}

function readBlock(reader: TokenReader): Statement {
  const body: Statement[] = [];
  while (!reader.accept('END')) {
    if (!reader.peek()) reader.unexpected('END');
    body.push(reader.nested(() => readStatement(reader)));
  }
  return { kind: 'block', body };
}

/** Reads up to the next statement. `verb` is the first word of the current one. */
function readSpan(reader: TokenReader, verb: string): Span {
  const start = reader.position;
  const isCondition = verb === 'IF' || verb === 'WHILE';
  /** The words so far, outside parentheses. */
  const seen = isCondition ? [verb] : [];
  for (let openCases = 0; reader.peek() && !reader.at(';'); reader.skip()) {
    const word = reader.syntax();
    if (word === 'CASE') openCases++;
    else if (openCases > 0) openCases -= word === 'END' ? 1 : 0;
    else if (seen.length > 0 && beginsStatement(reader, seen)) break;
    seen.push(word);
  }
  return { tokens: reader.tokens.slice(start, reader.position), following: reader.peek() };
}

function beginsStatement(reader: TokenReader, seen: string[]): boolean {
  const word = reader.syntax();
  const [verb = '', object] = seen;
  const previous = seen.at(-1) ?? '';
  if (word === 'END' || word === 'ELSE') return true;
  // These two are no statement's end elsewhere, so they need a semicolon unless they follow a condition.
  if (word === 'THROW' || word === 'WITH') return verb === 'IF' || verb === 'WHILE';
  if (word !== 'SELECT' && !COMMAND_WORDS.has(word)) return false;
  if (CONTINUING.includes(previous) || (previous === 'ALL' && seen.at(-2) === 'UNION')) return false;
  const lacks = (...words: string[]): boolean => !words.some((other) => seen.includes(other));
  if (verb === 'WITH' && lacks('SELECT', ...CHANGES)) return false;
  const isAlterTable = verb === 'ALTER' && object === 'TABLE';
  switch (word) {
    case 'SELECT':
    case 'EXEC':
    case 'EXECUTE':
      return !(['INSERT', 'WITH'].includes(verb) && !lacks('INSERT') && lacks('SELECT', 'VALUES', 'EXEC', 'EXECUTE'));
    case 'SET':
      if (previous === 'UPDATE' || previous === 'DELETE' || reader.syntax(1) === '(') return false;
      return !(
        lacks('SET') &&
        (verb === 'ALTER' ? object === 'DATABASE' : ['UPDATE', 'WITH'].includes(verb) && !lacks('UPDATE'))
      );
    case 'UPDATE':
    case 'DELETE':
      return !(previous === 'ON' && isAlterTable && !lacks('REFERENCES', 'CONNECTION'));
    case 'ALTER':
      return !(isAlterTable && reader.syntax(1) === 'COLUMN');
    case 'DROP':
      return !(
        reader.syntax(1) === 'MEMBER' ||
        (isAlterTable && lacks('ADD', 'DROP', 'COLUMN', 'CONSTRAINT', 'TRIGGER', 'SET'))
      );
    case 'IF':
      return !(reader.syntax(1) === 'EXISTS' && reader.syntax(2) !== '(');
    case 'MERGE':
      return reader.syntax(1) !== 'JOIN';
    default:
      return true;
  }
}

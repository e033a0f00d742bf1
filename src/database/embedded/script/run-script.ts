/** Runs a T-SQL script on the embedded database, lowering each statement when it is reached. */
import type { Relation } from '../../../workspace/relation.js';
import { splitBatches } from '../../../tsql/batches.js';
import { StatementError } from '../../../tsql/errors.js';
import { lowerCondition, lowerValue } from '../../../tsql/expressions.js';
import type { TableName } from '../../../tsql/names.js';
import { outline, type Span, type Statement } from '../../../tsql/outline.js';
import type { Parser } from '../../../tsql/parser.js';
import type { Token } from '../../../tsql/tokens.js';
import { explained } from '../duckdb-errors.js';
import { DATA_WORDS, readDataStatement, readTruncate, skipGivenIds } from './data.js';
import { readUse } from './databases.js';
import { readAlter, readCreate, readDrop } from './definitions.js';
import { readPrint, readRaiseError, readThrow } from './messages.js';
import { dropAll } from './objects.js';
import { readExecute } from './procedures.js';
import { ignored, newFrame, type Action, type Frame, type Jump, type Session } from './session.js';
import { dropTemporary } from './tables.js';
import { readDeclare, readSet } from './variables.js';

type Reader = (parser: Parser, session: Session) => Action;

/** By the first words of the statement, which have been read. */
const READERS = new Map<string, Reader>(
  Object.entries({
    CREATE: readCreate,
    ALTER: readAlter,
    DROP: readDrop,
    TRUNCATE: readTruncate,
    DECLARE: readDeclare,
    SET: readSet,
    USE: readUse,
    PRINT: readPrint,
    RAISERROR: readRaiseError,
    THROW: readThrow,
    EXEC: (parser, session) => readExecute(parser, session, runNested),
    EXECUTE: (parser, session) => readExecute(parser, session, runNested),
    BEGIN: (parser, session) => afterTransactionName(parser, () => session.transactions.begin(parser.line)),
    COMMIT: (parser, session) => afterTransactionName(parser, () => session.transactions.commit()),
    ROLLBACK: (parser, session) =>
      afterTransactionName(parser, async () => dropAll(session, await session.transactions.rollBack())),
    BREAK: () => async () => 'BREAK',
    CONTINUE: () => async () => 'CONTINUE',
    RETURN: readReturn,
    ...Object.fromEntries(
      ['GRANT', 'DENY', 'REVOKE', 'CHECKPOINT', 'UPDATE STATISTICS'].map((words) => [words, ignored]),
    ),
  } satisfies Record<string, Reader>),
);

function afterTransactionName(parser: Parser, action: Action): Action {
  if (parser.acceptAny('TRAN', 'TRANSACTION', 'WORK') && parser.atName()) parser.name();
  return action;
}

function readReturn(parser: Parser, session: Session): Action {
  const value = parser.peek() && lowerValue(parser);
  return async () => {
    session.frame.returned = value && (await session.evaluate(value));
    return 'RETURN';
  };
}

function readStatement(parser: Parser, session: Session): Action {
  const read = READERS.get(parser.acceptAny(...READERS.keys()) ?? '');
  if (read) return read(parser, session);
  if (DATA_WORDS.includes(parser.syntax())) return readDataStatement(parser, session);
  return parser.peek()?.kind === 'word'
    ? parser.refuse(`a statement that starts with ${parser.syntax()}`)
    : parser.unexpected('a statement');
}

async function runSpan<T>(session: Session, span: Span, read: (parser: Parser) => () => Promise<T>): Promise<T> {
  try {
    return await (
      await session.lower(span, read)
    )();
  } catch (error) {
    return explained(error, span.tokens[0]?.line);
  }
}

function holds(session: Session, condition: Span): Promise<boolean> {
  return runSpan(session, condition, (parser) => {
    const sql = `SELECT coalesce(${lowerCondition(parser)}, false) AS holds`;
    return async () => (await session.workspace.row<{ holds: boolean }>(sql)).holds;
  });
}

async function run(session: Session, statement: Statement): Promise<Jump | void> {
  switch (statement.kind) {
    case 'simple':
      return runSpan(session, statement, (parser) => readStatement(parser, session));
    case 'if': {
      const branch = (await holds(session, statement.condition)) ? statement.then : statement.otherwise;
      return branch && run(session, branch);
    }
    case 'while':
      while (await holds(session, statement.condition)) {
        const jump = await run(session, statement.body);
        if (jump === 'BREAK') break;
        if (jump === 'RETURN') return jump;
      }
      return;
    case 'block':
      for (const inner of statement.body) {
        const jump = await run(session, inner);
        if (jump) return jump;
      }
  }
}

async function runInFrame(session: Session, frame: Frame, body: Statement[]): Promise<void> {
  const outer = session.frame;
  session.frame = frame;
  await run(session, { kind: 'block', body });
  session.frame = outer;
}

/** A procedure's or a dynamic statement's #tables end with it, and so does its USE. */
async function runNested(session: Session, frame: Frame, tokens: Token[]): Promise<void> {
  const { database } = session;
  await runInFrame(session, frame, outline(tokens));
  await dropTemporary(session, frame.tables);
  session.database = database;
}

/** Returns the result sets. The caller's transaction must take back what a script did before it failed. */
export async function runScript(session: Session, script: string): Promise<Relation[]> {
  const batches = splitBatches(script).map(({ tokens, count }) => ({ body: outline(tokens), count }));
  const lasting: TableName[] = [];
  for (const { body, count } of batches) {
    for (let round = 0; round < count; round++) {
      const frame = newFrame(script);
      await runInFrame(session, frame, body);
      await dropTemporary(
        session,
        frame.tables.filter(({ name }) => name.startsWith('@')),
      );
      lasting.push(...frame.tables);
    }
  }
  const { depth, line } = session.transactions;
  if (depth > 0) throw new StatementError('BEGIN TRANSACTION has no COMMIT. Add one.', line);
  await dropTemporary(session, lasting);
  for (const { table } of [...session.withGivenIds.values()]) await skipGivenIds(session, table);
  return session.results;
}

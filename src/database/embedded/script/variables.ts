/** DECLARE and SET. */
import { reject } from '../../../tsql/errors.js';
import { lowerValue } from '../../../tsql/expressions.js';
import { readTableName, sameTable, shown } from '../../../tsql/names.js';
import type { Parser } from '../../../tsql/parser.js';
import { COMPOUND_OPERATORS } from '../../../tsql/statements/assignments.js';
import { readTableDefinition } from '../../../tsql/statements/table-syntax.js';
import { convert } from '../../../tsql/values/conversions.js';
import { arithmetic } from '../../../tsql/values/operators.js';
import type { SqlType } from '../../../tsql/values/types.js';
import { NULL, type Value } from '../../../tsql/values/value.js';
import { identityOf } from '../table-storage.js';
import { ignored, inTurn, type Action, type Session } from './session.js';
import { createTable } from './tables.js';

/** Settings that are always so here, or that change no answer. A string in double quotes is refused where it stands. */
const HARMLESS_SETTINGS = new RegExp(
  `^(${[
    '((ANSI_NULLS|ANSI_NULL_DFLT_ON|ANSI_DEFAULTS|ANSI_PADDING|ANSI_WARNINGS|CONCAT_NULL_YIELDS_NULL|QUOTED_IDENTIFIER|NOCOUNT|XACT_ABORT|ARITHABORT)( , )?)+ ON',
    '((NOCOUNT|XACT_ABORT|ARITHABORT|ANSI_PADDING|QUOTED_IDENTIFIER|NUMERIC_ROUNDABORT|NOEXEC|FMTONLY|IMPLICIT_TRANSACTIONS)( , )?)+ OFF',
    '(STATISTICS|TRANSACTION ISOLATION LEVEL|LOCK_TIMEOUT|DEADLOCK_PRIORITY|TEXTSIZE) .*',
    'DATEFORMAT MDY|DATEFIRST 7|ROWCOUNT 0|LANGUAGE (US_)?ENGLISH',
  ].join('|')})$`,
);

export function variableNamed(parser: Parser, name: string): Value {
  const value = name.startsWith('@@') ? undefined : parser.context.variables.get(name.toUpperCase());
  return value ?? parser.fail(`the variable ${name} is not declared. DECLARE it in the same batch.`);
}

/** The value as a variable holds it. Text that is too long is cut off, and loses its column's collation. */
export async function heldAs(session: Session, value: Value, type: SqlType): Promise<Value> {
  const { sql, literal } = await session.evaluate(convert(value, type));
  return { sql, literal, type };
}

export async function assign(session: Session, name: string, value: Value, type: SqlType): Promise<void> {
  session.frame.variables.set(name.toUpperCase(), await heldAs(session, value, type));
}

/** Reads what follows DECLARE. In a loop it runs again, and then leaves a variable without a value as it is. */
export function readDeclare(parser: Parser, session: Session): Action {
  const actions = parser.list((): Action => {
    if (!parser.atVariable()) parser.refuse('cursors');
    const name = parser.name();
    parser.accept('AS');
    parser.refuseAny('CURSOR');
    if (parser.accept('TABLE')) {
      const table = readTableDefinition(parser, { schema: 'dbo', name });
      return async () =>
        session.frame.tables.some((other) => sameTable(other, table)) ? undefined : createTable(session, table);
    }
    const type = parser.type(1);
    const value = parser.accept('=') ? convert(lowerValue(parser), type) : undefined;
    return async () =>
      value || !session.frame.variables.has(name.toUpperCase())
        ? assign(session, name, value ?? NULL, type)
        : undefined;
  });
  return inTurn(actions);
}

/** Reads what follows SET. */
export function readSet(parser: Parser, session: Session): Action {
  if (parser.accept('IDENTITY_INSERT')) return readIdentityInsert(parser, session);
  if (!parser.atVariable()) {
    const setting = parser.tokens
      .slice(1)
      .map(({ value }) => value.toUpperCase())
      .join(' ');
    return HARMLESS_SETTINGS.test(setting) ? ignored(parser) : parser.refuse(`SET ${setting}`);
  }
  const name = parser.name();
  const old = variableNamed(parser, name);
  const operator = parser.acceptAny(...COMPOUND_OPERATORS);
  parser.expect('=');
  const value = convert(operator ? arithmetic(old, operator, lowerValue(parser)) : lowerValue(parser), old.type);
  return async () => {
    await assign(session, name, value, old.type);
    session.rowCount = 1;
  };
}

function readIdentityInsert(parser: Parser, session: Session): Action {
  const table = parser.table(readTableName(parser));
  if (!identityOf(table)) reject(`${shown(table)} has no IDENTITY column. Remove this statement.`);
  const isOn = (parser.acceptAny('ON', 'OFF') ?? parser.unexpected('ON or OFF')) === 'ON';
  const other =
    session.identityInsert && !sameTable(session.identityInsert, table) ? session.identityInsert : undefined;
  if (isOn && other) reject(`IDENTITY_INSERT is still on for ${shown(other)}. Set it off first.`);
  return async () => void (session.identityInsert = isOn ? table : other);
}

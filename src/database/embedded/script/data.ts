/** The statements that read and change rows. */
import { quoteText } from '../../../workspace/sql.js';
import { reject, unsupported } from '../../../tsql/errors.js';
import { IDENTITY_TYPE } from '../../../tsql/built-ins/system.js';
import { maxRecursionOf, readQueryHints } from '../../../tsql/hints.js';
import { readTableName, shown, tableKey, tableSql, type TableName } from '../../../tsql/names.js';
import type { Parser } from '../../../tsql/parser.js';
import { lowerWith, setRecursionLimit } from '../../../tsql/queries/ctes.js';
import { finishQuery, isSelect, readBranches } from '../../../tsql/queries/queries.js';
import { columnsOf, mapped, namedColumns, settled, withNames, type Query } from '../../../tsql/queries/query.js';
import type { Select } from '../../../tsql/queries/select.js';
import { changedTable, lowerDelete, lowerInsert, lowerUpdate, type Change } from '../../../tsql/statements/changes.js';
import { idColumnOf } from '../../../tsql/statements/graph-ids.js';
import { lowerMerge } from '../../../tsql/statements/merge.js';
import { identitySequence } from '../../../tsql/statements/table-draft.js';
import { asColumnType } from '../../../tsql/statements/table-syntax.js';
import { asText } from '../../../tsql/values/as-text.js';
import { convert } from '../../../tsql/values/conversions.js';
import { castTo, raise, type Value } from '../../../tsql/values/value.js';
import { identityOf } from '../table-storage.js';
import { constantOf, type Action, type Session } from './session.js';
import { createTable, newName, requireUnreferenced } from './tables.js';
import { variableNamed } from './variables.js';

const CHANGES = new Map([
  ['INSERT', lowerInsert],
  ['UPDATE', lowerUpdate],
  ['DELETE', lowerDelete],
  ['MERGE', lowerMerge],
]);

export const DATA_WORDS = ['WITH', 'SELECT', '(', ...CHANGES.keys()];

export function readDataStatement(parser: Parser, session: Session): Action {
  const ctes = lowerWith(parser);
  const change = CHANGES.get(parser.acceptAny(...CHANGES.keys()) ?? '')?.(parser);
  const action = change ? () => applyChange(session, change, ctes) : readSelect(parser, session, ctes);
  readQueryHints(parser);
  if (!parser.tokens.some(({ syntax }) => syntax === 'MAXRECURSION')) return action;
  return async () => {
    await session.workspace.run(setRecursionLimit(maxRecursionOf(parser.tokens)));
    await action();
    await session.workspace.run(setRecursionLimit());
  };
}

function readSelect(parser: Parser, session: Session, ctes: string): Action {
  const branches = readBranches(parser);
  const query = settled(finishQuery(parser, branches));
  const first = branches[0]?.body;
  if (first && isSelect(first) && first.into) return selectInto(parser, session, first.into, query, ctes);
  if (first && isSelect(first) && first.items.some(({ variable }) => variable))
    return selectVariables(parser, session, first, query, ctes);
  const sql = ctes + withNames(mapped(query, (column) => (column.type.family === 'guid' ? asText(column) : column)));
  return async () => {
    const rows = await session.workspace.store(sql);
    session.results.push(rows);
    session.rowCount = rows.rowCount;
  };
}

function selectInto(parser: Parser, session: Session, name: TableName, query: Query, ctes: string): Action {
  const columns = namedColumns(query, shown(name)).map((column) => {
    if (column.name.startsWith('$'))
      reject(`${column.name} needs another name in ${shown(name)}. Give it one with AS.`);
    return { name: column.name, type: asColumnType(column.type), isNullable: true };
  });
  const table = { ...newName(parser, name), columns, constraints: [] };
  return async () => {
    await createTable(session, table);
    session.rowCount = await session.write(table, `${ctes}INSERT INTO ${tableSql(table)} ${query.sql}`);
  };
}

/** Each variable gets its value from the last row, and keeps its own if there is none. */
function selectVariables(
  parser: Parser,
  session: Session,
  { items, scope }: Select,
  query: Query,
  ctes: string,
): Action {
  const values = columnsOf(query).map((column, index) => {
    const name =
      items[index]?.variable ?? reject('a SELECT that sets variables cannot return columns too. Split it in two.');
    const { type } = variableNamed(parser, name);
    const uses = parser.tokens
      .slice(
        0,
        parser.tokens.findIndex(({ syntax }) => syntax === 'FROM'),
      )
      .filter(({ syntax }) => syntax === name.toUpperCase());
    if (uses.length > 1 && (scope.sources.length > 0 || items.length > 1))
      unsupported(`a SELECT that both sets and reads ${name}. Use SUM or STRING_AGG`);
    return { name: name.toUpperCase(), type, sql: `CAST(${convert(column, type).sql} AS VARCHAR)` };
  });
  return async () => {
    const rows = await session.workspace.rows<{ texts: (string | null)[] }>(
      `${ctes}SELECT [${values.map(({ sql }) => sql).join(', ')}] AS texts FROM (${query.sql}) AS "$q"`,
    );
    session.rowCount = rows.length;
    rows.at(-1)?.texts.forEach((text, index) => {
      const variable = values[index];
      if (variable) session.frame.variables.set(variable.name, constantOf(text, variable.type));
    });
  };
}

async function applyChange(session: Session, change: Change, ctes: string): Promise<void> {
  const { table, kinds, sql, guard, givenIds } = change;
  const identity = identityOf(table);
  const id = idColumnOf(table);
  const makesIds = kinds.includes('INSERT') && ((identity && !givenIds?.identity) || (id && !givenIds?.graph));
  const given = session.withGivenIds.get(tableKey(table));
  // A run of statements that give the same kinds of ids, as SSMS writes them, is caught up with only once.
  if (makesIds && given && JSON.stringify(given.kinds) !== JSON.stringify(givenIds)) await skipGivenIds(session, table);
  if (guard) await session.workspace.run(ctes + guard);
  session.rowCount = await session.write(table, ctes + sql);
  if (givenIds) session.withGivenIds.set(tableKey(table), { table, kinds: givenIds });
  if (givenIds?.graph && id) await session.integrity.verify(table, [{ kind: 'UNIQUE', name: '', columns: [id.name] }]);
  await session.integrity.enforce(table, kinds);
  if (kinds.includes('INSERT') && session.rowCount > 0) session.lastIdentity = await lastIdentityOf(session, change);
}

async function lastIdentityOf(session: Session, { table, kinds, givenIds }: Change): Promise<Value> {
  if (!identityOf(table)) return castTo('NULL', IDENTITY_TYPE);
  if (givenIds?.identity || kinds.length > 1)
    return castTo(
      raise('the embedded database does not know the last identity after IDENTITY_INSERT or MERGE.'),
      IDENTITY_TYPE,
    );
  return session.evaluate(castTo(`currval(${quoteText(identitySequence(table))})`, IDENTITY_TYPE));
}

export async function skipGivenIds(session: Session, name: TableName): Promise<void> {
  const table = await session.find(name);
  session.withGivenIds.delete(tableKey(name));
  if (table) await session.storage.skipGivenIds(table);
}

/** Reads what follows TRUNCATE. It fires no trigger, and starts IDENTITY again. */
export function readTruncate(parser: Parser, session: Session): Action {
  parser.expect('TABLE');
  const table = changedTable(parser, readTableName(parser));
  requireUnreferenced(parser.context.schema, table, 'Use DELETE.');
  const seed = identityOf(table)?.identity?.seed;
  return async () => {
    await session.write(table, `DELETE FROM ${tableSql(table)}`);
    if (seed) await session.storage.rebuild(table, undefined, { identity: seed });
  };
}

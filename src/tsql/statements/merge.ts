import { quoteName } from '../../workspace/sql.js';
import { unsupported } from '../errors.js';
import { lowerCondition, lowerFilter } from '../expressions.js';
import { skipTableHints } from '../hints.js';
import { readTableName, tableSql } from '../names.js';
import type { Parser } from '../parser.js';
import { readRows } from '../queries/rows.js';
import { inScope, Scope, withScope, type Source } from '../queries/scope.js';
import { addSource, lowerJoins, tableSource } from '../queries/sources.js';
import { hasComputedColumns, type Table } from '../schema.js';
import { raise } from '../values/value.js';
import { columnList, lowerAssignments, lowerValueFor, readInsertedColumns, storedValues } from './assignments.js';
import { changedTable, givenIdsOf, requireRowIds, type Change, type ChangeKind } from './changes.js';

interface Clause extends Pick<Change, 'givenIds'> {
  when: 'MATCHED' | 'NOT MATCHED' | 'NOT MATCHED BY SOURCE';
  test: string;
  kind: ChangeKind;
  action: string;
}

/** Lowers what follows MERGE. */
export function lowerMerge(parser: Parser): Change {
  parser.refuseAny('TOP');
  parser.accept('INTO');
  const table = changedTable(parser, readTableName(parser));
  if (hasComputedColumns(table)) unsupported('MERGE into a table with computed columns');
  requireRowIds(table);
  skipTableHints(parser);
  const target = {
    ...tableSource(table),
    alias: parser.accept('AS') || !parser.at('USING') ? parser.name() : table.name,
  };
  parser.expect('USING');
  return withScope(parser, (scope) => {
    scope.isMerge = true;
    const source = lowerJoins(parser, scope);
    const sources = [...scope.sources];
    const into = addSource(parser, scope, target);
    parser.expect('ON');
    const on = lowerFilter(parser);
    const clauses: Clause[] = [];
    do clauses.push(readClause(parser, table, target, sources));
    while (parser.at('WHEN'));
    parser.refuseAny('OUTPUT');
    const actions = clauses.map(({ when, test, action }) => `WHEN ${when} AND ${test} THEN ${action}`);
    const matched = clauses.filter(({ when }) => when === 'MATCHED');
    const twice = raise(
      'MERGE would change a row twice, as several source rows match it. Give it one source row for each.',
    );
    const guard = `SELECT ${twice} FROM ${source} JOIN ${into} ON ${on} WHERE ${matched.map(({ test }) => test).join(' OR ')}
      GROUP BY ${quoteName(target.alias)}.rowid HAVING count(*) > 1`;
    return {
      table,
      kinds: clauses.map(({ kind }) => kind),
      sql: `MERGE INTO ${tableSql(table)} AS ${quoteName(target.alias)} USING ${source} ON ${on} ${actions.join(' ')}`,
      guard: matched.some(({ kind }) => kind === 'UPDATE') ? guard : undefined,
      givenIds: clauses.find(({ givenIds }) => givenIds)?.givenIds,
    };
  });
}

function readClause(parser: Parser, table: Table, target: Source, sources: Source[]): Clause {
  parser.expect('WHEN');
  const isMatched = !parser.accept('NOT');
  parser.expect('MATCHED');
  const lacksSource = !isMatched && parser.acceptAny('BY SOURCE', 'BY TARGET') === 'BY SOURCE';
  const when = isMatched ? 'MATCHED' : lacksSource ? 'NOT MATCHED BY SOURCE' : 'NOT MATCHED';
  // A clause sees only the rows that it has.
  const scope = new Scope(undefined);
  scope.sources.push(...(lacksSource ? [] : sources), ...(when === 'NOT MATCHED' ? [] : [target]));
  return inScope(parser, scope, (): Clause => {
    const test = parser.accept('AND') ? lowerCondition(parser) : 'true';
    parser.expect('THEN');
    if (when !== 'NOT MATCHED') {
      if (parser.accept('DELETE')) return { when, test, kind: 'DELETE', action: 'DELETE' };
      parser.expect('UPDATE', 'SET');
      const changes = lowerAssignments(parser, scope, target, table).map((change) => change.join(' = '));
      return { when, test, kind: 'UPDATE', action: `UPDATE SET ${changes.join(', ')}` };
    }
    parser.expect('INSERT');
    const columns = readInsertedColumns(parser, table);
    const values = storedValues(
      parser,
      table,
      columns,
      readRows(parser, (index) => lowerValueFor(parser, columns[index])).flat(),
    );
    const action = `INSERT (${columnList(columns)}) VALUES (${values.join(', ')})`;
    return { when, test, kind: 'INSERT', action, givenIds: givenIdsOf(table, columns) };
  });
}

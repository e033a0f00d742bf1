/** The state tables, and what the pipeline's queries read. */
import type { Database } from '../../database/database.js';
import { inexactTypes, LOOKUP_READ, roundingProblem, sourceRead, type ExactRead } from '../../database/exact-read.js';
import { stateTableNames } from '../../state/all-layouts.js';
import { RUNS, WATERMARKS } from '../../state/layouts.js';
import { targetFor } from '../../targets/kinds.js';
import { findColumn, namesOf } from '../../workspace/relation.js';
import type { Session } from '../session.js';
import { checkRights, RIGHTS_TO_WRITE } from './check-table.js';
import type { Verdict } from './verdict.js';

export async function checkDatabases(session: Session, verdict: Verdict): Promise<void> {
  const { pipeline, connection } = session;
  for (const database of new Set([
    session.database,
    ...pipeline.targets.map((target) => targetFor(session, target).database),
  ]))
    await checkStateRights(database, database === session.database ? RUNS.name : WATERMARKS.name, verdict);

  const { source } = pipeline;
  if (source.type === 'sql') {
    const [database, query] = [connection(source.connection), source.query ?? `SELECT * FROM ${source.table}`];
    const columns = namesOf(await database.describeQuery(query));
    await checkExactRead(database, query, columns, sourceRead(source), verdict.refuse);
  }
  for (const { name, query, input, output, connection: connectionName } of pipeline.lookups) {
    const database = connection(connectionName);
    const columns = [...Object.values(input), ...Object.values(output)];
    await checkExactRead(database, query, columns, LOOKUP_READ, (problem) =>
      verdict.refuse(`Lookup ${name} failed: ${problem}`),
    );
    for (const index of (await database.missingLookupIndexes?.(query, Object.values(input))) ?? [])
      verdict.advise(`Lookup ${name} has no index to search, so each new value reads a whole table. Run: ${index}`);
  }
}

/** Of the tables that are missing, only `needed` is certain to be made. */
async function checkStateRights(database: Database, needed: string, verdict: Verdict): Promise<void> {
  for (const name of stateTableNames(database)) {
    const table = database.table(name);
    if (name === `dbo.${needed}` || (await table.describe())) await checkRights(table, name, RIGHTS_TO_WRITE, verdict);
  }
}

/** A pass refuses the same in the rows that it reads. This looks at all of them. */
async function checkExactRead(
  database: Database,
  query: string,
  columns: string[],
  read: ExactRead,
  refuse: Verdict['refuse'],
): Promise<void> {
  const described = await database.describeQuery(query);
  for (const { message } of inexactTypes(
    columns.flatMap((name) => findColumn(described, name) ?? []),
    read,
  ))
    refuse(message);
  if (!read.remedyForRounding) return;
  for (const name of (await database.roundedColumns?.(query, columns)) ?? []) refuse(roundingProblem(name, read));
}

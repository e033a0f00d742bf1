/** The state tables, and what the pipeline's queries read. */
import type { Database } from '../../database/database.js';
import { typeNameOf } from '../../database/declared-type.js';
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
    const remedy = 'Set subMicroseconds: round on the source to accept that.';
    await checkExactRead(
      { database, query, columns, owner: 'the source' },
      source.subMicroseconds ? undefined : remedy,
      verdict,
    );
  }
  for (const { name, query, input, output, connection: connectionName } of pipeline.lookups) {
    const database = connection(connectionName);
    const columns = [...Object.values(input), ...Object.values(output)];
    await checkExactRead(
      { database, query, columns, owner: `lookup ${name}` },
      'Cast it to six digits in the query.',
      verdict,
    );
    for (const index of (await database.missingLookupIndexes?.(query, Object.values(input))) ?? [])
      verdict.advise(`Lookup ${name} has no index to search, so each new value reads a whole table. Run: ${index}`);
  }
}

/** Of the tables that are missing, only `needed` is certain to be made. */
async function checkStateRights(database: Database, needed: string, verdict: Verdict): Promise<void> {
  for (const name of stateTableNames(database)) {
    const table = database.table(name);
    if (table.missingRights && (name === `dbo.${needed}` || (await table.describe())))
      await checkRights(table, name, RIGHTS_TO_WRITE, verdict);
  }
}

/** Without `remedyForRounding`, the user has accepted it. */
async function checkExactRead(
  { database, query, columns, owner }: { database: Database; query: string; columns: string[]; owner: string },
  remedyForRounding: string | undefined,
  verdict: Verdict,
): Promise<void> {
  const described = await database.describeQuery(query);
  for (const name of columns) {
    const type = typeNameOf(findColumn(described, name) ?? {});
    if (['sql_variant', 'geography', 'geometry', 'udt'].includes(type))
      verdict.refuse(
        `The column ${name} of ${owner} is ${type}, whose text leaves out part of a value. Convert it in a query, as you want it.`,
      );
  }
  if (!remedyForRounding) return;
  for (const name of (await database.roundedColumns?.(query, columns)) ?? [])
    verdict.refuse(
      `The column ${name} of ${owner} has times with a seventh digit after the second, which are read rounded. ${remedyForRounding}`,
    );
}

import type { DeltaRows } from '../../delta/delta-rows.js';
import { DataError } from '../../errors.js';
import { fieldsFor, intoFields, labelsOf } from '../../transform/fields.js';
import { KeyedRows } from '../../transform/keyed-rows.js';
import {
  byKeys,
  conform,
  distinct,
  filtered,
  findColumn,
  namesOf,
  numbered,
  project,
  renamed,
  type Column,
  type Relation,
} from '../../workspace/relation.js';
import { anyNull, nameList, quoteName, quoteText, readParquet } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { SourceContext } from '../source.js';
import { UnreadableFile } from './limits.js';
import { needsSoundKeys } from './reading-rules.js';

function requireOwnColumns({ pipeline }: SourceContext, found: Column[], known: Column[]): void {
  const missing = pipeline.key.find((name) => !findColumn(found, name));
  const has = `It has ${namesOf(found).slice(0, 30).join(', ').slice(0, 500)}`;
  if (missing) throw new UnreadableFile(`it has no key column ${missing}. ${has}. Check its header.`);
  if (known.length > 0 && !found.some(({ name }) => findColumn(known, name)))
    throw new UnreadableFile(
      `it has none of the columns ${namesOf(known).join(', ')}. ${has}. Check its header, or leave it out with pattern.`,
    );
}

/** A file that would stop the targets for good is refused while it can still be told from the others. */
async function requireSoundKeys(context: SourceContext, keyed: KeyedRows, found: Relation): Promise<void> {
  const { pipeline, workspace } = context;
  const rows = intoFields(found, keyed.fields);
  if (!needsSoundKeys(pipeline) || (await keyed.contendersIfUnique(rows))) return;
  if (pipeline.onInvalid === 'fail' && (await workspace.count(keyed.withoutKey(rows))) > 0)
    throw new UnreadableFile(
      `a row has no value for its key ${labelsOf(keyed.keyFields).join(', ')}. Correct the file, or set onInvalid: quarantine.`,
    );
  await keyed.winners(keyed.contenders(rows)).catch((error: unknown) => {
    throw error instanceof DataError ? new UnreadableFile(error.message.replace('The source', 'it')) : error;
  });
}

/** Writes one file's rows into the journal, where they take the place of earlier rows with their keys. Returns their number. */
export async function storeRows(
  context: SourceContext,
  journal: DeltaRows,
  found: Relation,
  known: Column[],
): Promise<number> {
  const { pipeline, workspace } = context;
  const existing = await journal.describe();
  requireOwnColumns(context, found.columns, existing ?? []);
  const all = [...(existing ?? []), ...found.columns, ...known];
  const columns = all.filter((column) => findColumn(all, column.name) === column);
  await (existing ? journal.reshape(columns) : journal.create(columns, pipeline.key)).catch((error: unknown) => {
    throw error instanceof DataError ? new UnreadableFile(error.message) : error;
  });
  const keyed = await KeyedRows.bind(context, fieldsFor(columns));
  if (keyed.key.length === 0) return journal.insert(found);
  if (await journal.isEmpty()) {
    const count = await journal.insert(found);
    await requireSoundKeys(context, keyed, await journal.read({ columns: namesOf(columns) }));
    return count;
  }

  const copy = workspace.scratchPath();
  const count = await workspace.run(`COPY (FROM ${found.sql}) TO ${quoteText(copy)} (FORMAT parquet)`);
  const rows = conform(await workspace.view(`FROM ${readParquet([copy])}`), columns);
  await requireSoundKeys(context, keyed, rows);
  const key = labelsOf(keyed.keyFields);
  const delivered = await workspace.store(`FROM ${distinct(project(filtered(rows, `NOT ${anyNull(key)}`), key)).sql}`);
  const orderBy = pipeline.orderBy && findColumn(columns, pipeline.orderBy)?.name;
  const keys = orderBy ? await keysNotOlder(workspace, journal, rows, delivered, orderBy) : delivered;
  await journal.merge(key, byKeys(rows, 'SEMI', keys), keys);
  const keyless = filtered(rows, anyNull(key));
  if ((await workspace.count(keyless)) > 0) await journal.insert(keyless);
  return count;
}

/** Those of a file's keys whose greatest `orderBy` is at least that of the journal's rows. */
async function keysNotOlder(
  workspace: Workspace,
  journal: DeltaRows,
  rows: Relation,
  keys: Relation,
  orderBy: string,
): Promise<Relation> {
  const key = namesOf(keys.columns);
  const keyList = nameList(namesOf(numbered(keys).columns));
  const greatest = (of: Relation): string =>
    `(SELECT * FROM (SELECT ${nameList(key, 'r')}, max(r.${quoteName(orderBy)}) FROM ${of.sql} r GROUP BY ${nameList(key, 'r')}) g(${keyList}, greatest_value))`;
  const held = await journal.read({ columns: [...new Set([...key, orderBy])], matching: keys });
  const notOlder = await workspace.store(
    `SELECT ${keyList} FROM ${greatest(byKeys(rows, 'SEMI', keys))} later LEFT JOIN ${greatest(held)} earlier USING (${keyList})
     WHERE earlier.greatest_value IS NULL OR later.greatest_value >= earlier.greatest_value`,
  );
  return renamed(notOlder, key);
}

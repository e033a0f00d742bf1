import { DataError } from '../../errors.js';
import { anyNull } from '../../transform/columns.js';
import { KeyedRows } from '../../transform/keyed-rows.js';
import type { Connections } from '../../pass/session.js';
import type { DeltaRows } from '../../delta/delta-rows.js';
import {
  byKeys,
  conform,
  filtered,
  findColumn,
  namesOf,
  type Column,
  type Relation,
} from '../../workspace/relation.js';
import { nameList, quoteName, quoteText, readParquet } from '../../workspace/sql.js';
import { UnreadableFile } from './limits.js';
import { needsSoundKeys } from './reading-rules.js';

function requireOwnColumns({ pipeline }: Connections, found: Column[], known: Column[]): void {
  const missing = pipeline.key.find((name) => !findColumn(found, name));
  const has = `It has ${namesOf(found).slice(0, 30).join(', ').slice(0, 500)}`;
  if (missing) throw new UnreadableFile(`it has no key column ${missing}. ${has}. Check its header.`);
  if (known.length > 0 && !found.some(({ name }) => findColumn(known, name)))
    throw new UnreadableFile(
      `it has none of the columns ${namesOf(known).join(', ')}. ${has}. Check its header, or leave it out with pattern.`,
    );
}

/** A file that would stop the targets for good is refused while it can still be told from the others. */
async function requireSoundKeys(connections: Connections, keyed: KeyedRows, rows: Relation): Promise<void> {
  const { pipeline, workspace } = connections;
  if (!needsSoundKeys(pipeline) || (await keyed.unrivalled(rows))) return;
  if (pipeline.onInvalid === 'fail' && (await workspace.count(keyed.withoutKey(rows))) > 0)
    throw new UnreadableFile(
      `a row has no value for its key ${keyed.key.join(', ')}. Correct the file, or set onInvalid: quarantine.`,
    );
  await keyed.winners(keyed.contenders(rows)).catch((error: unknown) => {
    throw error instanceof DataError ? new UnreadableFile(error.message.replace('The source', 'it')) : error;
  });
}

/** Writes one file's rows into the journal, where they take the place of earlier rows with their keys. Returns their number. */
export async function storeRows(
  connections: Connections,
  journal: DeltaRows,
  found: Relation,
  known: Column[],
): Promise<number> {
  const { pipeline, workspace } = connections;
  const existing = await journal.describe();
  requireOwnColumns(connections, found.columns, existing ?? []);
  const all = [...(existing ?? []), ...found.columns, ...known];
  const columns = all.filter((column) => findColumn(all, column.name) === column);
  await (existing ? journal.reshape(columns) : journal.create(columns, pipeline.key)).catch((error: unknown) => {
    throw error instanceof DataError ? new UnreadableFile(error.message) : error;
  });
  const keyed = await KeyedRows.bind(connections, columns);
  if (keyed.key.length === 0) return journal.insert(found);
  if (await journal.isEmpty()) {
    const count = await journal.insert(found);
    await requireSoundKeys(connections, keyed, await journal.read({ columns: namesOf(columns) }));
    return count;
  }

  const copy = workspace.scratchPath();
  const count = await workspace.run(`COPY (FROM ${found.sql}) TO ${quoteText(copy)} (FORMAT parquet)`);
  const rows = conform(await workspace.view(`FROM ${readParquet([copy])}`), columns);
  await requireSoundKeys(connections, keyed, rows);
  let keys: Relation = await workspace.store(`FROM ${keyed.keysOf(filtered(rows, `NOT ${anyNull(keyed.key)}`)).sql}`);
  if (pipeline.orderBy) {
    const [key, order] = [nameList(keyed.key), quoteName(pipeline.orderBy)];
    const greatest = (of: Relation): string =>
      `(SELECT ${key}, max(${order}) AS __greatest FROM ${of.sql} GROUP BY ${key})`;
    const held = await journal.read({
      columns: [...new Set([...keyed.key, findColumn(columns, pipeline.orderBy)?.name ?? ''])],
      matching: keys,
    });
    keys = await workspace.store(
      `SELECT ${key} FROM ${greatest(byKeys(rows, 'SEMI', keys))} later LEFT JOIN ${greatest(held)} earlier USING (${key}) WHERE earlier.__greatest IS NULL OR later.__greatest >= earlier.__greatest`,
    );
  }
  await journal.merge(keyed.key, byKeys(rows, 'SEMI', keys), keys);
  const keyless = filtered(rows, anyNull(keyed.key));
  if ((await workspace.count(keyless)) > 0) await journal.insert(keyless);
  return count;
}

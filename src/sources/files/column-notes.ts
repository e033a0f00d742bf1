/** Keeps what files have shown, in the notes of the journal. */
import { namesOf, type Column } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import type { Journal } from '../journal/journal.js';
import type { FileTable } from './file-table.js';
import { NO_MEMORY, type KnownColumn, type Memory } from './memory.js';
import { declaredColumn, hasName, type ReadingRules } from './reading-rules.js';
import { isText } from './values/types.js';

/** It is part of the stored format. */
type Notes = Omit<Memory, 'columns'> & { untyped: string[]; spelled: string[] };

/** For a journal from before there were notes. */
async function emptyTextColumns(journal: Journal, columns: Column[]): Promise<string[]> {
  const names = namesOf(columns.filter(({ type }) => isText(type)));
  if (names.length === 0) return [];
  const rows = await (await journal.rows()).read({ columns: names });
  const { counts } = await journal.context.workspace.row<{ counts: string[] }>(
    `SELECT [${names.map((name) => `count(${quoteName(name)})`).join(', ')}] AS counts FROM ${rows.sql}`,
  );
  return names.filter((_, index) => counts[index] === '0');
}

export async function readMemory(journal: Journal): Promise<Memory> {
  const stored = await (await journal.rows()).describe();
  if (!stored) return NO_MEMORY;
  const text = await journal.readNote('notes');
  const { untyped, spelled, ...rest }: Notes = text
    ? (JSON.parse(text) as Notes)
    : { ...NO_MEMORY, untyped: await emptyTextColumns(journal, stored), spelled: [] };
  const columns = stored.map(({ name, type }) => ({
    name,
    type,
    isDeclared: false,
    isUntyped: untyped.includes(name),
    isSpelled: spelled.includes(name),
  }));
  return { ...rest, columns };
}

/** Call it in the transaction of the journal's commit. */
export function writeMemory(journal: Journal, { columns, ...rest }: Memory): Promise<void> {
  const notes: Notes = {
    ...rest,
    untyped: namesOf(columns.filter((column) => column.isUntyped)),
    spelled: namesOf(columns.filter((column) => column.isSpelled)),
  };
  return journal.writeNote('notes', JSON.stringify(notes));
}

/** The memory after one more table. A table without rows settles nothing. */
export function remembering(
  { memory, declared, unpivot }: ReadingRules,
  { columns, rowCount, plans = [], lastClocks = {} }: Omit<FileTable, 'rows'>,
): Memory {
  if (rowCount === 0) return memory;
  const stated = declared.filter(({ name }) => !unpivot || hasName(unpivot.keep, name)).map(declaredColumn);
  const all = new Map<string, KnownColumn>();
  for (const column of [...memory.columns, ...columns]) all.set(column.name.toLowerCase(), column);
  const numbers = plans.filter(({ profile, type }) => profile.holds === 'number' && !isText(type));
  const assumed = numbers.filter(
    ({ separator, profile: { numbers } }) => separator === '.' && !numbers.shown && numbers.doubt?.text.includes(','),
  );
  return {
    ...memory,
    unpivot: unpivot?.shape,
    ...(Object.keys(lastClocks).length > 0 && { lastClocks: { ...memory.lastClocks, ...lastClocks } }),
    columns: [...all.values(), ...stated.filter(({ name }) => !all.has(name.toLowerCase()))],
    separators: [...new Set([...memory.separators, ...numbers.flatMap(({ profile }) => profile.numbers.shown ?? [])])],
    assumedThousands: [...new Set([...memory.assumedThousands, ...namesOf(assumed)])],
  };
}

import { BOOLEAN } from '@duckdb/node-api';
import type { DeltaRows } from '../../../delta/delta-rows.js';
import { DataError } from '../../../errors.js';
import type { TransformContext } from '../../../transform/context.js';
import { MissingInputError } from '../../../transform/expression.js';
import { fieldsFor, intoFields, labelsOf, underLabels } from '../../../transform/fields.js';
import {
  byKeys,
  filtered,
  findColumn,
  namesOf,
  project,
  union,
  type Column,
  type Relation,
} from '../../../workspace/relation.js';
import { anyNull } from '../../../workspace/sql.js';
import type { Conversion } from '../../../table/conversion.js';
import { mergeInRanges } from '../../journal/merge-in-ranges.js';
import { emptyCellTest, IS_EMPTY, withOneEmptyCell } from './empty-cells.js';
import { FileKeys, ROW_NUMBER } from './file-keys.js';
import { withHeldJson } from './same-json.js';
import { UnreadableFile } from '../limits.js';
import { hasName, needsSoundKeys, type ReadingRules } from '../reading-rules.js';
import { conversionOf } from '../values/conversion.js';

export interface Arrival {
  /** From `Staging`. */
  rows: Relation;
  tableCount: number;
  /** The columns in which JSON had objects. */
  nested: string[];
  /** They know of the rows' columns already. */
  rules: ReadingRules;
  /** Otherwise nothing is stored if two tables share a key, since a target must see each of its versions. */
  mayJoinVersions: boolean;
  /** For a file that is older than some that are stored: those of its keys that the later ones have. */
  keysOfLaterFiles?(fileKeys: FileKeys, keys: Relation): Promise<Relation>;
  /** For a snapshot: its time says that it is older than the stored one. `orderBy` may know better. */
  seemsOlder?: boolean;
  /** Called if rows are left out because a later one ties with them in `orderBy`. */
  noteTies(): void;
}

/** Gives the journal the columns that the rules remember, and converts its values where a type has changed. */
async function fitJournal(
  { workspace }: TransformContext,
  journal: DeltaRows,
  rules: ReadingRules,
  key: string[],
): Promise<void> {
  const { columns } = rules.memory;
  const existing = await journal.describe();
  const conversions: Conversion[] = [];
  for (const { name, type } of existing ?? []) {
    const column = findColumn(columns, name);
    if (column && String(column.type) !== String(type))
      conversions.push(await conversionOf(workspace, await journal.read({ columns: [name] }), column, rules));
  }
  await (existing ? journal.reshape(columns, conversions) : journal.create(columns, key)).catch((error: unknown) => {
    throw error instanceof DataError ? new UnreadableFile(error.message) : error;
  });
}

/** Without a journal, a column that `prepare` misses may be the fault of this one file. */
function bindKeys(context: TransformContext, { memory }: ReadingRules, isFirst: boolean): Promise<FileKeys> {
  return FileKeys.bind(context, memory.columns).catch((error: unknown) => {
    if (!(isFirst && error instanceof MissingInputError && error.setting.startsWith('prepare.'))) throw error;
    const has = namesOf(memory.columns).slice(0, 30).join(', ');
    throw new UnreadableFile(
      `it has no column ${error.column}, which prepare needs. It has ${has}. Check its header, or correct prepare.`,
    );
  });
}

/**
 * Writes rows into the journal, where they take the place of earlier rows with their keys, or with `snapshot`, of all.
 * Nothing is stored if the tables have to go `one by one`, or a snapshot is `older` than the stored one.
 * @throws UnreadableFile
 */
export async function storeRows(
  context: TransformContext,
  journal: DeltaRows,
  arrival: Arrival,
): Promise<'stored' | 'one by one' | 'older'> {
  const { pipeline, workspace } = context;
  const { rules, tableCount } = arrival;
  const given = fieldsFor(rules.memory.columns);
  const isEmptyCell = emptyCellTest(pipeline, given);
  const filled = isEmptyCell ? filtered(arrival.rows, `NOT ${isEmptyCell}`) : arrival.rows;
  const stored = (rows: Relation): Relation =>
    findColumn(rows.columns, IS_EMPTY) ? filtered(rows, `NOT ${IS_EMPTY}`) : rows;
  const labelled = (rows: Relation): Relation => underLabels(stored(rows), given);
  const fileKeys = pipeline.key.length > 0 ? await bindKeys(context, rules, !(await journal.describe())) : undefined;
  const order = fileKeys?.keyed.order;
  if (arrival.seemsOlder && !order) return 'older';
  const storedKey = labelsOf(fileKeys?.origins ?? []);
  await fitJournal(context, journal, rules, storedKey);
  const isEmpty = await journal.isEmpty();
  if (!fileKeys) {
    if (isEmpty || !rules.options.snapshot) await journal.insert(labelled(filled));
    else await mergeInRanges(workspace, journal, labelsOf(given), labelled(await workspace.compactCopy(filled)), 'all');
    return 'stored';
  }
  if (isEmpty && tableCount === 1 && !order) {
    await journal.insert(labelled(filled));
    await fileKeys.requireSound(fileKeys.prepared(intoFields(await journal.read({ columns: labelsOf(given) }), given)));
    return 'stored';
  }

  const added = (rows: Relation, value: string, column: Column): Relation => ({
    sql: `(SELECT *, ${value} AS ${column.name} FROM ${rows.sql})`,
    columns: [...rows.columns, column],
  });
  const mayReplace = isEmptyCell !== undefined && !rules.options.snapshot;
  const arrived = mayReplace ? added(arrival.rows, isEmptyCell, { name: IS_EMPTY, type: BOOLEAN }) : filled;
  let rows = fileKeys.prepared(
    await workspace.compactCopy(order ? added(arrived, 'row_number() OVER ()', ROW_NUMBER) : arrived),
  );
  if (mayReplace) rows = await workspace.compactCopy(withOneEmptyCell(rows, fileKeys.keyed.key));
  const winners = tableCount > 1 ? await fileKeys.winningTables(rows) : undefined;
  if (winners?.rowCount && !arrival.mayJoinVersions) return 'one by one';
  await fileKeys.requireSound(rows, Boolean(winners?.rowCount));
  if (winners?.rowCount) rows = union(byKeys(rows, 'ANTI', fileKeys.keysOf(winners)), byKeys(rows, 'SEMI', winners));
  const ties = order && needsSoundKeys(pipeline) ? await fileKeys.earlierInTies(rows) : undefined;
  if (ties?.rowCount) {
    rows = byKeys(rows, 'ANTI', ties);
    arrival.noteTies();
  }
  if (order && rules.options.snapshot && !isEmpty) {
    const compared = await fileKeys.comparedWith(journal, rows, await workspace.stored(fileKeys.keysOf(rows)));
    const { older, newer } = await workspace.row<{ older: boolean; newer: boolean }>(
      `SELECT bool_or(NOT has_arrived) IS true AS older, bool_or(NOT is_held) IS true AS newer FROM ${compared.sql}`,
    );
    if (older === newer ? arrival.seemsOlder : older) return 'older';
  }
  const nested = given.filter(({ label }) => hasName(arrival.nested, label) && !hasName(storedKey, label));
  if (nested.length > 0 && !isEmpty) {
    const held = await fileKeys.heldRows(journal, await workspace.stored(fileKeys.keysOf(rows)), nested);
    rows = await withHeldJson(workspace, rows, held, fileKeys.keyed.key, nested);
  }
  if (isEmpty) await journal.insert(labelled(rows));
  else if (rules.options.snapshot) await mergeInRanges(workspace, journal, storedKey, labelled(rows), 'all');
  else {
    const keys = await keysToWrite(context, journal, fileKeys, rows, arrival);
    const written = byKeys(rows, 'SEMI', keys);
    await mergeInRanges(
      workspace,
      journal,
      storedKey,
      labelled(written),
      await fileKeys.storedKeys(journal, written, keys),
    );
    const keyless = filtered(rows, anyNull(fileKeys.keyed.key));
    if ((await workspace.count(keyless)) > 0) await journal.insert(labelled(keyless));
  }
  return 'stored';
}

/** Those of the rows' keys that the journal does not have from a later file, or with a greater `orderBy`. */
async function keysToWrite(
  { workspace }: TransformContext,
  journal: DeltaRows,
  fileKeys: FileKeys,
  rows: Relation,
  { keysOfLaterFiles }: Arrival,
): Promise<Relation> {
  const keys = await workspace.stored(fileKeys.keysOf(rows));
  const outranked = await keysOfLaterFiles?.(fileKeys, keys);
  if (!fileKeys.keyed.order) return workspace.stored(outranked ? byKeys(keys, 'ANTI', outranked) : keys);
  const compared = await fileKeys.comparedWith(journal, rows, keys);
  const keysWhere = (condition: string): Relation => project(filtered(compared, condition), fileKeys.keyed.key);
  const lost = keysWhere('NOT has_arrived');
  return workspace.stored(
    byKeys(keys, 'ANTI', outranked ? union(lost, byKeys(keysWhere('is_held'), 'SEMI', outranked)) : lost),
  );
}

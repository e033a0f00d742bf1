import { filtered, findColumn, namesOf, type Relation, type StoredRelation } from '../workspace/relation.js';
import { bitmapOf, bitsOfHex, quoteName, sameValues } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';

const SIDES = ['old', 'new'] as const;
type Side = (typeof SIDES)[number];

type Outcome = 'paired' | 'same';

/** How many rows have a partner, and how many equal it. For each side, a bit for each row tells which, in hexadecimal. */
type Pairs = Record<Outcome, number> & Record<`${Side}_${Outcome}`, string> & { isOneToOne: boolean };

/** The old or the new rows, by what the other side has for their key. */
export interface PairedSide {
  /** One different row. */
  changed: Relation;
  /** An equal row. */
  same: Relation;
  /** Nothing. */
  alone: Relation;
  aloneCount: number;
}

export interface PairedRows {
  changedCount: number;
  sameCount: number;
  old: PairedSide;
  new: PairedSide;
}

/**
 * Compares two tables in one join, and notes the outcome as a bit for each row, so that no later statement has to join
 * them again. Undefined unless each key that both have has one row in both. `goesByHash` is quicker for many values.
 */
export async function pairRows(
  workspace: Workspace,
  key: string[],
  tables: Record<Side, StoredRelation>,
  goesByHash: boolean,
): Promise<PairedRows | undefined> {
  // A column of such a name hides DuckDB's row numbers, which leaves the slower comparison.
  if (['rowid', 'file_index', 'file_row_number'].some((name) => findColumn(tables.old.columns, name))) return undefined;
  const first = { old: await firstRowNumber(workspace, tables.old), new: await firstRowNumber(workspace, tables.new) };
  const numberOf = (side: Side): string => `(${rowNumber(tables[side], 'r')} - ${first[side]})::INTEGER`;
  // A bitmap goes in as a constant. From a subquery, DuckDB would copy it for each of 2,048 rows at a time.
  const has = (side: Side, pairs: Pairs, outcome: Outcome): string =>
    pairs[outcome] === 0 || pairs[outcome] === tables[side].rowCount
      ? String(pairs[outcome] > 0)
      : `get_bit(${bitsOfHex(pairs[`${side}_${outcome}`])}, ${numberOf(side)}) = 1`;
  const others = namesOf(tables.new.columns).filter((name) => !key.includes(name));
  const names = others.length > 0 ? others : key;
  const plainNames = names.map((_, index) => `c${index}`);

  /** Pairs the rows that pass `condition`, and compares `values` of theirs. */
  async function compare(values: string[], condition: (side: Side) => string): Promise<Pairs> {
    const keyValues = key.map((name) => `r.${quoteName(name)}`);
    const [keyNames, valueNames] = [keyValues.map((_, index) => `k${index}`), plainNames.slice(0, values.length)];
    const [old, fresh] = SIDES.map(
      (side) =>
        `(SELECT ${numberOf(side)}, ${[...keyValues, ...values].join(', ')}
          FROM ${tables[side].sql} r WHERE ${condition(side)}) ${side[0]}(number, ${[...keyNames, ...valueNames].join(', ')})`,
    );
    const bitmaps = SIDES.map((side) => {
      const bits = bitmapOf(`${side}_row`, tables[side].rowCount);
      return `${bits} AS ${side}_paired, ${bits} FILTER (same) AS ${side}_same`;
    });
    // One pair too many proves that a key has several rows, whose pairs could number billions.
    return workspace.row<Pairs>(
      `SELECT paired::DOUBLE AS paired, same::DOUBLE AS same, hex(COLUMNS('^(old|new)_')::BLOB),
         paired = 0 OR (bit_count(old_paired) = paired AND bit_count(new_paired) = paired) AS "isOneToOne"
       FROM (SELECT count(*) AS paired, count(*) FILTER (same) AS same, ${bitmaps.join(', ')}
             FROM (SELECT o.number AS old_row, n.number AS new_row, ${sameValues(valueNames, 'o', 'n')} AS same
                   FROM ${old} JOIN ${fresh} ON ${sameValues(keyNames, 'o', 'n')}
                   LIMIT ${Math.min(tables.old.rowCount, tables.new.rowCount) + 1}))`,
    );
  }

  // Rows with different hashes differ, so only the others have to be held in a join.
  const values = names.map((name) => `r.${quoteName(name)}`);
  const pairs = await compare(goesByHash ? [`hash(${values.join(', ')})`] : values, () => 'true');
  if (!pairs.isOneToOne) return undefined;
  const exact = goesByHash && pairs.same > 0 ? await compare(values, (side) => has(side, pairs, 'same')) : pairs;

  const split = (side: Side): PairedSide => {
    const table = tables[side];
    const [isPaired, isSame] = [has(side, pairs, 'paired'), has(side, exact, 'same')];
    return {
      changed: filtered(table, `${isPaired} AND NOT (${isSame})`),
      same: filtered(table, isSame),
      alone: filtered(table, `NOT (${isPaired})`),
      aloneCount: table.rowCount - pairs.paired,
    };
  };
  return { changedCount: pairs.paired - exact.same, sameCount: exact.same, old: split('old'), new: split('new') };
}

/** Equal values have equal hashes only within one type. */
export function haveAlikeHashes(stored: Relation, rows: Relation): boolean {
  return rows.columns.every(({ name, type }) => String(findColumn(stored.columns, name)?.type) === String(type));
}

/** SQL for the number of a stored row. The numbers rise by one from row to row. */
function rowNumber(rows: StoredRelation, alias: string): string {
  return rows.rowNumber?.(alias) ?? `${alias}.rowid`;
}

/** The rows of an open transaction are numbered from a large offset. */
async function firstRowNumber(workspace: Workspace, rows: StoredRelation): Promise<string> {
  if (rows.rowNumber) return '0';
  return (await workspace.row<{ first: string }>(`SELECT coalesce(min(rowid), 0) AS first FROM ${rows.sql}`)).first;
}

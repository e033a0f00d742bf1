import { filtered, findColumn, namesOf, type Relation, type StoredRelation } from '../relation.js';
import { firstRowNumber, rowNumber } from '../row-numbers.js';
import { quoteName, sameValues } from '../sql.js';
import type { Workspace } from '../workspace.js';

const SIDES = ['old', 'new'] as const;
type Side = (typeof SIDES)[number];

/** `bits` has one row: for each side, a bit for each of its rows that is paired, and for each that equals its partner. */
interface Pairs {
  bits: Relation;
  paired: number;
  same: number;
  isOneToOne: boolean;
}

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
  const hasBit = (side: Side, pairs: Relation, bitmap: string): string =>
    `get_bit((SELECT ${side}_${bitmap} FROM ${pairs.sql}), ${numberOf(side)}) = 1`;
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
      const bits = `bitstring_agg(${side}_row, 0, ${tables[side].rowCount})`;
      return `${bits} AS ${side}_paired, ${bits} FILTER (same) AS ${side}_same`;
    });
    // One pair too many proves that a key has several rows, whose pairs could number billions.
    const bits = await workspace.table(
      `SELECT count(*) AS paired, count(*) FILTER (same) AS same, ${bitmaps.join(', ')}
       FROM (SELECT o.number AS old_row, n.number AS new_row, ${sameValues(valueNames, 'o', 'n')} AS same
             FROM ${old} JOIN ${fresh} ON ${sameValues(keyNames, 'o', 'n')}
             LIMIT ${Math.min(tables.old.rowCount, tables.new.rowCount) + 1})`,
      [],
    );
    const counts = await workspace.row<Omit<Pairs, 'bits'>>(
      `SELECT paired::DOUBLE AS paired, same::DOUBLE AS same,
         paired = 0 OR (bit_count(old_paired) = paired AND bit_count(new_paired) = paired) AS "isOneToOne" FROM ${bits.sql}`,
    );
    return { ...counts, bits };
  }

  // Rows with different hashes differ, so only the others have to be held in a join.
  const values = names.map((name) => `r.${quoteName(name)}`);
  const pairs = await compare(goesByHash ? [`hash(${values.join(', ')})`] : values, () => 'true');
  if (!pairs.isOneToOne) return undefined;
  const exact =
    goesByHash && pairs.same > 0 ? await compare(values, (side) => hasBit(side, pairs.bits, 'same')) : pairs;

  const split = (side: Side): PairedSide => {
    const table = tables[side];
    const has = (bits: Relation, bitmap: string, count: number): string =>
      count === 0 || count === table.rowCount ? String(count > 0) : hasBit(side, bits, bitmap);
    const isPaired = has(pairs.bits, 'paired', pairs.paired);
    const isSame = has(exact.bits, 'same', exact.same);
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

/** Makes a row of each cell, for rows that have a column for each tag. */
import { DOUBLE, DuckDBTypeId, VARCHAR, type DuckDBType } from '@duckdb/node-api';
import type { Unpivot } from '../definition/unpivot.js';
import { duckType } from '../delta/log/schema.js';
import { findColumn, isNested, namesOf, renamed, type Column, type Relation } from '../workspace/relation.js';
import { quoteName, quoteText, SAFE_DIGITS } from '../workspace/sql.js';

/** Says why a cell is no value, or is NULL. It is part of the stored format of a journal of files. */
export const CELL_FAILURE: Column = { name: 'contextualizer_cell_failure', type: VARCHAR };

const { BOOLEAN, TINYINT, SMALLINT, INTEGER, BIGINT, FLOAT, DECIMAL } = DuckDBTypeId;
const SHORT_NUMBERS = [BOOLEAN, TINYINT, SMALLINT, INTEGER];
const MAY_HOLD_NUMBERS = [...SHORT_NUMBERS, BIGINT, FLOAT, DECIMAL, DuckDBTypeId.DOUBLE, DuckDBTypeId.VARCHAR];

const NUMBER = String.raw`[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?`;
const NO_VALUE = String.raw`(?i)|null|#?n/a|nan?|\\N`;

/** It never follows the source's columns, which come and go. */
export function valueType({ type }: Unpivot): DuckDBType {
  return type ? duckType(type.replace(' ', '')) : DOUBLE;
}

function isTextType({ typeId }: DuckDBType): boolean {
  return typeId === DuckDBTypeId.VARCHAR;
}

/** SQL for the number that a plain text spells, and NULL if it spells none that the type gives back. */
export function exactNumber(text: string, type: DuckDBType): string {
  const digitsOf = (some: string): string => String.raw`trim(regexp_replace(${some}, '[eE].*|\D', '', 'g'), '0')`;
  const [number, digits] = [`TRY_CAST(${text} AS ${type})`, digitsOf(text)];
  const isDouble = type.typeId === DuckDBTypeId.DOUBLE;
  const isShort = `strlen(${text}) <= ${SAFE_DIGITS} AND NOT regexp_matches(${text}, '[eE]')`;
  // A program may print a double with more digits than it needs.
  const isPrintedLong = `${digitsOf(`printf('%.' || least(100, greatest(0, strlen(${digits}) - 1)) || 'e', ${number})`)} = ${digits}`;
  return `CASE WHEN NOT regexp_full_match(${text}, '${NUMBER}') THEN NULL ${isDouble ? `WHEN ${isShort} THEN ${number}` : ''}
    WHEN ${digitsOf(`${number}::VARCHAR`)} = ${digits} THEN ${number} ${isDouble ? `WHEN ${isPrintedLong} THEN ${number}` : ''} END`;
}

/** SQL that spells the states of a digital tag as numbers. */
export function withStates(text: string, otherwise: string): string {
  return `CASE lower(${text}) WHEN 'true' THEN '1' WHEN 'false' THEN '0' ELSE ${otherwise} END`;
}

export const CELL_REMEDIES =
  '(list it in nullValues if it stands for no value, add a column of words to unpivot.keep, or set unpivot.type)';

/** What to do about a cell that is no value. */
export function cellProblem(type: DuckDBType): string {
  const name = String(type).toLowerCase().replace('bigint', 'long');
  return `is no number that a ${name} holds exactly ${CELL_REMEDIES}`;
}

/** SQL for `CELL_FAILURE`. `text` is NULL for an empty cell. */
export function cellFailure(text: string, value: string, type: DuckDBType): string {
  return `CASE WHEN ${value} IS NULL THEN '"' || left(${text}, 200) || '" ' || ${quoteText(cellProblem(type))} END`;
}

/** `unpivot`, bound to the source's columns at one version. */
export interface Unpivoting {
  kept: Column[];
  tags: Column[];
  /** The kept ones, the name, the value and `CELL_FAILURE`. */
  columns: Column[];
  /** Further columns of the rows stay at the end. With `keepsEmpty`, an empty cell gives a row with no value. */
  apply(rows: Relation, keepsEmpty?: boolean): Relation;
}

/** `refuse` makes the error for columns that do not go with `keep`. */
export function bindUnpivot(unpivot: Unpivot, given: Column[], refuse: (problem: string) => Error): Unpivoting {
  const type = valueType(unpivot);
  const kept = unpivot.keep.map((name) => {
    const column = findColumn(given, name);
    if (column) return column;
    throw refuse(`there is no column ${name}. The first columns are ${namesOf(given).slice(0, 30).join(', ')}.`);
  });
  const tags = given.filter((column) => !kept.includes(column));
  const odd = tags.find((tag) =>
    isTextType(type)
      ? isNested(tag.type) || tag.type.typeId === DuckDBTypeId.BLOB
      : !MAY_HOLD_NUMBERS.includes(tag.type.typeId),
  );
  if (odd)
    throw refuse(
      `the column ${odd.name} is of type ${odd.type}, and so is no tag. Add it to unpivot.keep, and to drop if you do not want it.`,
    );
  const columns = [...kept, { name: unpivot.name, type: VARCHAR }, { name: unpivot.value, type }, CELL_FAILURE];
  const nullValues = (unpivot.nullValues ?? []).map((each) => String(each).trim());

  // Other cells go by their digits, so that none is rounded.
  const isExact = ({ type: own }: Column): boolean =>
    !isTextType(type) &&
    (String(own) === String(type) ||
      (type.typeId !== DECIMAL && SHORT_NUMBERS.includes(own.typeId)) ||
      (type.typeId === DuckDBTypeId.DOUBLE && own.typeId === DECIMAL && own.width <= SAFE_DIGITS));
  const [exact, spelled] = [tags.filter(isExact), tags.filter((tag) => !isExact(tag))];
  const cellsOf = (some: Column[], as: DuckDBType, gap = 0): string => {
    const cells = some.map(({ name, type }) => `r.${quoteName(name)}${String(type) === String(as) ? '' : `::${as}`}`);
    return cells.length > 0 ? `[${'NULL, '.repeat(gap)}${cells.join(', ')}]` : `NULL::${as}`;
  };

  function apply(rows: Relation, keepsEmpty = false): Relation {
    const further = rows.columns.slice(given.length);
    const carried = [...kept, ...further].map(({ name }, index) => `r.${quoteName(name)} AS k${index}`);
    const names = `[${namesOf([...exact, ...spelled]).map(quoteText)}]::VARCHAR[] AS name`;
    const cells = [`${cellsOf(exact, type)} AS number`, `${cellsOf(spelled, VARCHAR, exact.length)} AS cell`];
    let sql = `(SELECT ${[...carried, names, ...cells].join(', ')} FROM ${rows.sql} r)`;
    // A list that is built inside `unnest` takes ten times as long.
    const lists = ['name', exact.length > 0 ? 'number' : [], spelled.length > 0 ? 'cell' : []].flat();
    sql = `(SELECT * REPLACE (${lists.map((list) => `unnest(${list}) AS ${list}`).join(', ')}) FROM ${sql})`;
    const add = (column: string): string => (sql = `(SELECT *, ${column} FROM ${sql})`);

    const trimmed = String.raw`trim(cell, ' ' || chr(9) || chr(160))`;
    const isNull = [
      isTextType(type) ? `${trimmed} = ''` : `regexp_full_match(${trimmed}, '${NO_VALUE}')`,
      ...nullValues.map((each) => `${trimmed} = ${quoteText(each)}`),
    ];
    let [value, failure] = ['number', 'NULL::VARCHAR'];
    if (spelled.length > 0)
      add(`CASE WHEN NOT (${isNull.join(' OR ')}) THEN ${isTextType(type) ? 'cell' : trimmed} END AS text`);
    if (spelled.length > 0 && isTextType(type)) value = 'text';
    else if (spelled.length > 0) {
      add(`${withStates('text', 'text')} AS plain`);
      add(`coalesce(number, ${exactNumber('plain', type)}) AS found`);
      [value, failure] = ['found', cellFailure('text', 'found', type)];
    }
    const marks = isTextType(type) ? [] : nullValues.filter((each) => new RegExp(`^${NUMBER}$`).test(each));
    const nulls = marks.map((each) => exactNumber(quoteText(each), type));
    if (type.typeId === DuckDBTypeId.DOUBLE) nulls.push(`'NaN'::DOUBLE`);
    if (nulls.length > 0) value = `CASE WHEN ${value} IN (${nulls.join(', ')}) THEN NULL ELSE ${value} END`;

    const numbers = carried.map((_, index) => `k${index}`);
    const list = numbers.toSpliced(kept.length, 0, 'name', 'value', 'failure');
    add(`${value} AS value, ${failure} AS failure`);
    const all = [...columns, ...further];
    const long = {
      sql: `(SELECT ${list.join(', ')} FROM ${sql} ${keepsEmpty ? '' : 'WHERE value IS NOT NULL OR failure IS NOT NULL'})`,
      columns: all.map((column, index) => ({ name: list[index] as string, type: column.type })),
    };
    return renamed(long, namesOf(all));
  }
  return { kept, tags, columns, apply };
}

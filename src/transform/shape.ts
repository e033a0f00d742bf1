import { findColumn, namesOf, type Column, type Relation } from '../workspace/relation.js';
import { quoteName } from '../workspace/sql.js';
import { storableValue } from '../delta/storable.js';
import { fieldError, requireColumn } from './columns.js';
import { rowExpression } from './expression.js';
import type { Session } from '../pass/session.js';

export interface Shape {
  columns: Column[];
  /** The key's columns under their new names. */
  key: string[];
  /** The result's name for a column that passes through as it is. */
  carriedAs(column: Column): string | undefined;
  apply(rows: Relation): Relation;
}

/** `derive`, `rename` and `drop`, for rows with the columns of `sample`. */
export async function bindShape(
  session: Session,
  sample: Relation,
  sourceKey: string[],
  keepsNested: boolean,
): Promise<Shape> {
  const { pipeline, workspace } = session;
  const selectLists: string[] = [];
  const selectFrom = (rows: Relation): string =>
    selectLists.reduce((from, list) => `(SELECT ${list} FROM ${from})`, rows.sql);

  let derived = sample;
  for (const [name, text] of Object.entries(pipeline.derive)) {
    const replaced = findColumn(derived.columns, name)?.name;
    if (replaced && sourceKey.includes(replaced))
      throw fieldError(pipeline, `derive.${name}`, 'a key column cannot be replaced. Choose another name.');
    const value = await rowExpression(session, `derive.${name}`, text, derived);
    selectLists.push(replaced ? `* REPLACE (${value} AS ${quoteName(replaced)})` : `*, ${value} AS ${quoteName(name)}`);
    derived = await workspace.view(`FROM ${selectFrom(sample)}`);
  }

  const newNames = new Map(
    Object.entries(pipeline.rename).map(([from, to]) => [
      requireColumn(pipeline, 'rename', derived.columns, from).name,
      to,
    ]),
  );
  const renamed = derived.columns.map((column) => ({
    ...column,
    name: newNames.get(column.name) ?? column.name,
    value: storableValue(column, keepsNested),
  }));
  const key = sourceKey.map((name) => newNames.get(name) ?? name);
  const twice = renamed.find((column) => findColumn(renamed, column.name) !== column);
  if (twice) throw fieldError(pipeline, 'rename', `two columns would be named ${twice.name}. Choose another name.`);

  const dropped = namesOf(pipeline.drop.map((name) => requireColumn(pipeline, 'drop', renamed, name)));
  const droppedKey = key.find((name) => dropped.includes(name));
  if (droppedKey)
    throw fieldError(pipeline, 'drop', `${droppedKey} is part of the key, which the target needs. Keep it.`);
  const kept = renamed.filter((column) => !dropped.includes(column.name));
  if (kept.length === 0) throw fieldError(pipeline, 'drop', 'no column is left. Keep at least one.');

  selectLists.push(kept.map((column) => `${column.value} AS ${quoteName(column.name)}`).join(', '));
  const { columns } = await workspace.view(`FROM ${selectFrom(sample)}`);
  const derivedNames = Object.keys(pipeline.derive).map((name) => ({ name }));
  const carriedAs = ({ name, type }: Column): string | undefined => {
    const result = findColumn(derivedNames, name) ? undefined : findColumn(columns, newNames.get(name) ?? name);
    return result?.type.toString() === type.toString() ? result.name : undefined;
  };
  return { columns, key, carriedAs, apply: (rows) => ({ sql: selectFrom(rows), columns }) };
}

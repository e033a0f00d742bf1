/** SQL for a lookup's input values. They are stored as a JSON text `input`, and joined by typed columns `_in0`, `_in1`… */
import { DuckDBTypeId } from '@duckdb/node-api';
import type { LookupDefinition } from '../../definition/pipeline.js';
import { valuesText } from '../../state/values-text.js';
import type { Column } from '../../workspace/relation.js';
import { nameList, quoteName } from '../../workspace/sql.js';
import { valuesLabel } from '../fields.js';

/** Values with their `input` also as typed columns. */
export function withTypedInputs(values: string, inputs: Column[]): string {
  const typed = inputs.map(({ type }, index) => `TRY_CAST(input ->> ${index} AS ${type}) AS _in${index}`);
  return `(SELECT *, ${typed.join(', ')} FROM ${values})`;
}

export function inputValues(inputs: Column[]): string[] {
  // Adding zero turns -0.0, which equals 0.0 but has another text, into 0.0.
  const isFloat = ({ type }: Column): boolean =>
    type.typeId === DuckDBTypeId.FLOAT || type.typeId === DuckDBTypeId.DOUBLE;
  return inputs.map((column) => quoteName(column.name) + (isFloat(column) ? ' + 0' : ''));
}

/** A row's `input`. */
export function inputText(inputs: Column[]): string {
  return valuesText(inputValues(inputs));
}

/** A query for each `input` of some rows, with these aggregates. */
export function byInput(rows: string, inputs: Column[], aggregates: string): string {
  return `SELECT ${inputText(inputs)} AS input, ${aggregates} FROM ${rows} GROUP BY ${nameList(inputs.map(({ name }) => name))}`;
}

/** Whether the row `r` has the input of a value. */
export function sameInputs(inputs: Column[], value: string): string {
  return inputs.map(({ name }, index) => `r.${quoteName(name)} = ${value}._in${index}`).join(' AND ');
}

/** An `input` as messages show it. */
export function inputLabel({ input }: LookupDefinition): string {
  return valuesLabel(Object.keys(input).map((label, index) => ({ label, name: `(input ->> ${index})` })));
}

import { noSuchColumn } from '../definition/messages/field-error.js';
import type { Pipeline } from '../definition/pipeline.js';
import { conform, namesOf, renamed, type Column, type Relation } from '../workspace/relation.js';
import { quoteText } from '../workspace/sql.js';

/**
 * A column between reading and writing. Statements call it `name`, which is ours (`c0`, `c1`…), so no name that a user
 * chose can meet a column that a statement adds. `label` is what the user calls it.
 */
export interface Field extends Column {
  label: string;
  /** It is the JSON text of a nested value in which an empty field is as good as none. */
  isStructText?: boolean;
}

/** Fields for users' columns, numbered from `first`. */
export function fieldsFor(columns: Column[], first = 0): Field[] {
  return columns.map(({ name, type }, index) => ({ name: `c${first + index}`, label: name, type }));
}

export function labelsOf(fields: Field[]): string[] {
  return fields.map((field) => field.label);
}

/** Labels match in any letter case. */
export function findField(fields: Field[], label: string): Field | undefined {
  return fields.find((field) => field.label.toLowerCase() === label.toLowerCase());
}

/** `setting` is the place in the pipeline file that names it. */
export function requireField(pipeline: Pipeline, setting: string, fields: Field[], label: string): Field {
  const field = findField(fields, label);
  if (field) return field;
  throw noSuchColumn(pipeline, setting, label, labelsOf(fields));
}

/** Rows under users' names, as these fields. A field that they lack, as an older version's rows may, is NULL. */
export function intoFields(rows: Relation, fields: Field[]): Relation {
  const labelled = fields.map(({ label, type }) => ({ name: label, type }));
  const isAsLabelled =
    rows.columns.length === labelled.length &&
    rows.columns.every(
      ({ name, type }, at) => name === labelled[at]?.name && String(type) === String(labelled[at].type),
    );
  return renamed(isAsLabelled ? rows : conform(rows, labelled), namesOf(fields));
}

/** Some fields of these rows, under users' names. */
export function underLabels(rows: Relation, fields: Field[]): Relation {
  return renamed({ sql: rows.sql, columns: fields }, labelsOf(fields));
}

/** SQL for a text such as `site=A, id=7`, for messages. */
export function valuesLabel(fields: Pick<Field, 'name' | 'label'>[]): string {
  const parts = fields.map(
    ({ name, label }) => `${quoteText(`${label}=`)} || coalesce(left(CAST(${name} AS VARCHAR), 200), 'NULL')`,
  );
  return parts.join(` || ', ' || `);
}

/** SQL for a struct of these fields, under their labels. */
export function labelledStruct(fields: Field[]): string {
  return `{${fields.map(({ name, label }) => `${quoteText(label)}: ${name}`).join(', ')}}`;
}

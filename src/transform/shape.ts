import { fieldError } from '../definition/field-error.js';
import type { Pipeline } from '../definition/pipeline.js';
import { storableValue } from '../delta/storable.js';
import { emptyRelation, findColumn, type Relation } from '../workspace/relation.js';
import type { TransformContext } from './context.js';
import { RowExpression } from './expression.js';
import { fieldsFor, findField, requireField, type Field } from './fields.js';

export interface Shape {
  /** The result's columns. One that passes through keeps its `name`, whatever its label becomes. */
  fields: Field[];
  /** Those of them that are the key. */
  key: Field[];
  apply(rows: Relation): Relation;
}

/** `derive`, `rename` and `drop`, for rows with these fields. The fields of `key` must reach the result. */
export async function bindShape(
  context: TransformContext,
  fields: Field[],
  key: Field[],
  keepsNested: boolean,
): Promise<Shape> {
  const { pipeline, workspace } = context;
  const derived = await bindDerived(context, fields, key);
  const kept = withoutDropped(pipeline, withNewLabels(pipeline, derived.fields), key);
  const list = kept.map((field) => `${storableValue(field, keepsNested)} AS ${field.name}`).join(', ');
  const query = (rows: Relation): string => `SELECT ${list} FROM ${derived.addValues(rows).sql}`;
  const { columns } = await workspace.view(query(emptyRelation(fields)));
  const result = columns.map((column, index) => ({ ...(kept[index] as Field), ...column }));
  return {
    fields: result,
    key: key.flatMap(({ name }) => findColumn(result, name) ?? []),
    apply: (rows) => ({ sql: `(${query(rows)})`, columns }),
  };
}

async function bindDerived(
  context: TransformContext,
  given: Field[],
  key: Field[],
): Promise<{ fields: Field[]; addValues(rows: Relation): Relation }> {
  const values: { name: string; expression: RowExpression }[] = [];
  let fields = given;
  for (const [label, text] of Object.entries(context.pipeline.derive)) {
    const replaced = findField(fields, label);
    if (replaced && key.includes(replaced))
      throw fieldError(context.pipeline, `derive.${label}`, 'a key column cannot be replaced. Choose another name.');
    const expression = await RowExpression.bind(context, `derive.${label}`, text, fields);
    const [field] = fieldsFor(
      [{ name: replaced?.label ?? label, type: expression.type }],
      given.length + values.length,
    ) as [Field];
    values.push({ name: field.name, expression });
    fields = replaced ? fields.with(fields.indexOf(replaced), field) : [...fields, field];
  }
  return {
    fields,
    addValues: (rows) => values.reduce((soFar, { name, expression }) => expression.addValue(soFar, name), rows),
  };
}

function withNewLabels(pipeline: Pipeline, fields: Field[]): Field[] {
  const labels = new Map(
    Object.entries(pipeline.rename).map(([from, to]) => [requireField(pipeline, 'rename', fields, from), to]),
  );
  const relabelled = fields.map((field) => ({ ...field, label: labels.get(field) ?? field.label }));
  const twice = relabelled.find((field) => findField(relabelled, field.label) !== field);
  if (twice) throw fieldError(pipeline, 'rename', `two columns would be named ${twice.label}. Choose another name.`);
  return relabelled;
}

function withoutDropped(pipeline: Pipeline, fields: Field[], key: Field[]): Field[] {
  const dropped = pipeline.drop.map((label) => requireField(pipeline, 'drop', fields, label));
  const droppedKey = dropped.find(({ name }) => findColumn(key, name));
  if (droppedKey)
    throw fieldError(pipeline, 'drop', `${droppedKey.label} is part of the key, which the target needs. Keep it.`);
  const kept = fields.filter((field) => !dropped.includes(field));
  if (kept.length === 0) throw fieldError(pipeline, 'drop', 'no column is left. Keep at least one.');
  return kept;
}

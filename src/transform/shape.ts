import { fieldError } from '../definition/messages/field-error.js';
import type { Pipeline } from '../definition/pipeline.js';
import { storableValue } from '../delta/storable.js';
import { emptyRelation, findColumn, isNested, namesOf, type Column, type Relation } from '../workspace/relation.js';
import { COMPUTED_FAILURE, withComputed, type Computed } from './computed-fields.js';
import type { TransformContext } from './context.js';
import { RowExpression } from './expression.js';
import { fieldsFor, findField, requireField, type Field } from './fields.js';
import type { KeyedRows } from './keyed-rows.js';

export interface Shape {
  /** The result's columns. One that passes through keeps its `name`, whatever its label becomes. */
  fields: Field[];
  /** Those of them that are the pipeline's key; none unless they are all there. */
  key: Field[];
  /** Those whose values depend on the clock or on chance. */
  unrepeatable: Field[];
  /** An expression may fail on a row. */
  canFail: boolean;
  /** The result has the fields and `failure`, which says why an expression fails on the row, or is NULL. The `carried` columns of `rows` follow. */
  apply(rows: Relation, carried?: Column[]): Relation;
  columns: Column[];
}

/** `derive`, `rename` and `drop`, for rows with these fields. With `needsKey`, the key must reach the result as it is. */
export async function bindShape(
  context: TransformContext,
  { keyFields, where, failure }: KeyedRows,
  given: Field[],
  { needsKey, keepsNested }: { needsKey: boolean; keepsNested: boolean },
): Promise<Shape> {
  const { pipeline, workspace } = context;
  const requiredKey = needsKey ? keyFields : [];
  const { fields, derived } = await bindDerived(context, given, requiredKey);
  const shown = fields.filter((field) => field !== failure);
  const kept = withoutDropped(pipeline, withNewLabels(pipeline, shown), requiredKey);

  const failures = [
    ...(failure ? [failure.name] : []),
    ...(where ? ['where_failure'] : []),
    ...(derived.length > 0 ? [COMPUTED_FAILURE] : []),
  ];
  const list = [
    ...kept.map((field) => `${storableValue(field, keepsNested)} AS ${field.name}`),
    `coalesce(${[...failures, 'NULL::VARCHAR'].join(', ')}) AS failure`,
  ];
  const query = (rows: Relation, carried: Column[] = []): string => {
    const from = withComputed(where?.addFailure(rows, 'where_failure') ?? rows, given, derived);
    return `SELECT ${[...list, ...namesOf(carried)].join(', ')} FROM ${from.sql}`;
  };
  const { columns } = await workspace.view(query(emptyRelation(given)));
  const result = kept.map((field, index): Field => {
    const { type } = columns[index] as Column;
    return {
      ...field,
      type,
      isStructText: isNested(field.type) && !isNested(type) && !String(field.type).includes('MAP('),
    };
  });
  const inResult = (some: Field[]): Field[] => some.flatMap(({ name }) => findColumn(result, name) ?? []);
  return {
    fields: result,
    key: inResult(keyFields).length === keyFields.length ? inResult(keyFields) : [],
    unrepeatable: inResult(unrepeatableAmong(derived)),
    canFail: failures.length > 0,
    apply: (rows, carried = []) => ({ sql: `(${query(rows, carried)})`, columns: [...columns, ...carried] }),
    columns,
  };
}

async function bindDerived(
  context: TransformContext,
  given: Field[],
  key: Field[],
): Promise<{ fields: Field[]; derived: Computed[] }> {
  const derived: Computed[] = [];
  let fields = given;
  for (const [label, text] of Object.entries(context.pipeline.derive)) {
    const replaced = findField(fields, label);
    if (replaced && key.includes(replaced))
      throw fieldError(context.pipeline, `derive.${label}`, 'a key column cannot be replaced. Choose another name.');
    const expression = await RowExpression.bind(context, `derive.${label}`, text, fields);
    const [field] = fieldsFor(
      [{ name: replaced?.label ?? label, type: expression.type }],
      given.length + derived.length,
    ) as [Field];
    derived.push({ field, expression });
    fields = replaced ? fields.with(fields.indexOf(replaced), field) : [...fields, field];
  }
  return { fields, derived };
}

function unrepeatableAmong(derived: Computed[]): Field[] {
  const found: Field[] = [];
  for (const { field, expression } of derived)
    if (expression.changesWithTime || expression.inputs.some((input) => found.includes(input))) found.push(field);
  return found;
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
  const wanted =
    pipeline.edge?.keeps.map((label) => requireField(pipeline, 'targets.columns', fields, label)) ?? fields;
  const kept = fields.filter((field) => wanted.includes(field) && !dropped.includes(field));
  if (kept.length === 0) throw fieldError(pipeline, 'drop', 'no column is left. Keep at least one.');
  return kept;
}

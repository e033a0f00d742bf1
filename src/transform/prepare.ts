import { VARCHAR } from '@duckdb/node-api';
import { fieldError } from '../definition/messages/field-error.js';
import { storableValue } from '../delta/storable.js';
import { emptyRelation, unusedName, type Column, type Relation } from '../workspace/relation.js';
import { COMPUTED_FAILURE, withComputed, type Computed } from './computed-fields.js';
import type { TransformContext } from './context.js';
import { RowExpression } from './expression.js';
import { fieldsFor, findField, labelsOf, type Field } from './fields.js';
import { CELL_FAILURE } from './unpivot.js';

/** With `unpivot` too, since a cell may fail as an expression does. */
export function hasPrepare({ prepare, unpivot }: TransformContext['pipeline']): boolean {
  return Object.keys(prepare).length > 0 || unpivot !== undefined;
}

/** The pipeline's `prepare`, bound to the source's columns at one version. */
export interface Preparation {
  /** The source's own columns. */
  given: Field[];
  /** What the pipeline sees. If it has `prepare`, the last one says why an expression fails on the row, or is NULL. */
  fields: Field[];
  /** For rows in the `given` fields. The result has `fields`, and then the columns of `rows` that are `carried`. */
  apply(rows: Relation, carried?: Column[]): Relation;
  /** The source's own columns from which these are computed. */
  originsOf(labels: string[]): Field[];
  /** Whether the column is one of the source's own, with its values unchanged. */
  isUnchanged(label: string): boolean;
}

export async function bindPrepare(context: TransformContext, columns: Column[]): Promise<Preparation> {
  const { pipeline, workspace } = context;
  const given = fieldsFor(columns);
  const origins = new Map(given.map((field) => [field, [field]]));
  const originsOf = (some: Field[]): Field[] => [...new Set(some.flatMap((field) => origins.get(field) ?? []))];
  const steps: Computed[] = [];
  const cellFailure = pipeline.unpivot && findField(given, CELL_FAILURE.name);
  let fields = given.filter((field) => field !== cellFailure);
  for (const [label, text] of Object.entries(pipeline.prepare)) {
    const expression = await RowExpression.bind(context, `prepare.${label}`, text, fields);
    if (expression.changesWithTime)
      throw fieldError(pipeline, `prepare.${label}`, 'it must give a row the same value each time. Use derive.');
    const replaced = findField(fields, label);
    const field = { name: `c${given.length + steps.length}`, label: replaced?.label ?? label, type: expression.type };
    steps.push({ field, expression });
    origins.set(field, originsOf(expression.inputs));
    fields = replaced ? fields.with(fields.indexOf(replaced), field) : [...fields, field];
  }

  const values = fields.map(
    (field) => `${given.includes(field) ? field.name : storableValue(field, true)} AS ${field.name}`,
  );
  const query = (rows: Relation, carried: Column[] = []): string => {
    const from = withComputed(rows, given, steps);
    return `SELECT ${[...values, ...carried.map(({ name }) => name)].join(', ')} FROM ${from.sql}`;
  };
  let result = fields;
  if (hasPrepare(pipeline)) {
    const name = `c${given.length + steps.length}`;
    const failures = [cellFailure?.name ?? 'NULL::VARCHAR', ...(steps.length > 0 ? [COMPUTED_FAILURE] : [])];
    values.push(`coalesce(${failures.join(', ')}) AS ${name}`);
    const { columns: typed } = await workspace.view(query(emptyRelation(given)));
    const taken = labelsOf(fields).map((label) => ({ name: label }));
    result = [
      ...fields.map((field, index) => ({ ...field, type: (typed[index] as Column).type })),
      { name, label: unusedName(taken, 'prepare_failure'), type: VARCHAR },
    ];
  }
  return {
    given,
    fields: result,
    apply: (rows, carried = []) => ({ sql: `(${query(rows, carried)})`, columns: [...result, ...carried] }),
    originsOf: (labels) => originsOf(labels.flatMap((label) => findField(fields, label) ?? [])),
    isUnchanged: (label) => given.includes(findField(fields, label) as Field),
  };
}

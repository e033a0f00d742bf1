/** Finds a measure's columns in one pipeline's target. */
import { DOUBLE, DuckDBTypeId } from '@duckdb/node-api';
import type { RowMeasure } from '../../definition/measures.js';
import { fieldError, isTime, requireColumn, requireTimeColumn } from '../../definition/messages/field-error.js';
import type { TargetSession } from '../../pass/open-target.js';
import type { Condition } from '../../table/table.js';
import { resultType } from '../../targets/summary.js';
import { StatementError, TsqlError } from '../../tsql/errors.js';
import { lowerRowCondition } from '../../tsql/row-condition.js';
import { namesOf, type Column } from '../../workspace/relation.js';

export type MeasureKind = 'count' | 'sum' | 'avg' | 'min' | 'max' | 'timeAvg' | 'hours' | 'episodes' | 'bursts';

export interface BoundMeasure {
  target: TargetSession;
  kind: MeasureKind;
  /** The columns that name a row's group. The first is its asset. */
  by: Column[];
  time: Column;
  /** Where a span ends. */
  end?: Column;
  /** The measured column, in the type that it is measured in. */
  value?: Column;
  /** The length of a window of `bursts`. */
  minutes?: number;
  condition?: Condition;
}

export const isNumber = ({ type }: Column): boolean => resultType('sum', type) !== undefined;
export const isDate = ({ type }: Column): boolean => type.typeId === DuckDBTypeId.DATE;

export function kindOf({ aggregate, spans, bursts }: RowMeasure): MeasureKind {
  return aggregate?.kind ?? spans?.kind ?? (bursts ? 'bursts' : 'count');
}

/** `report` has the file that names the columns. The target's table must exist. */
export function bindMeasure(target: TargetSession, report: { file: string }, measure: RowMeasure): BoundMeasure {
  const { name, asset, time, where, aggregate, spans, bursts } = measure;
  const [columns, field] = [target.table.existing ?? [], `measures.${name}`];
  const timeField = `${field}.${spans?.kind ?? 'time'}`;
  return {
    target,
    kind: kindOf(measure),
    by: [requireColumn(report, `${field}.asset`, columns, asset)],
    time: requireTimeColumn(report, timeField, columns, time),
    end: spans && requireTimeColumn(report, timeField, columns, spans.end),
    value: aggregate && valueOf(report, `${field}.${aggregate.kind}`, columns, aggregate),
    minutes: bursts?.minutes,
    condition: where === undefined ? undefined : conditionOf(report, `${field}.where`, columns, where),
  };
}

function valueOf(
  report: { file: string },
  field: string,
  columns: Column[],
  { kind, column: name }: NonNullable<RowMeasure['aggregate']>,
): Column {
  const column = requireColumn(report, field, columns, name);
  const canMeasure = (each: Column): boolean => isNumber(each) || (isTime(each) && ['min', 'max'].includes(kind));
  const type = kind === 'avg' || kind === 'timeAvg' ? DOUBLE : resultType(kind, column.type);
  if (type && canMeasure(column)) return { name: column.name, type };
  const others = namesOf(columns.filter(canMeasure)).join(', ');
  const remedy = others ? `Use one of ${others}, or cast` : 'Cast';
  throw fieldError(report, field, `${column.name} is not a number. ${remedy} it with derive in the pipeline.`);
}

/** It is lowered for a server too, so that every target takes the same conditions, and each is one expression. */
function conditionOf(report: { file: string }, field: string, columns: Column[], tsql: string): Condition {
  try {
    return { tsql, lowered: lowerRowCondition(tsql, columns) };
  } catch (error) {
    if (!(error instanceof StatementError || error instanceof TsqlError)) throw error;
    throw fieldError(
      report,
      field,
      `${error.reason} It is a T-SQL condition on the columns ${namesOf(columns).join(', ')}.`,
    );
  }
}

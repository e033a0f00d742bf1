/** The measures of a report file. */
import * as z from 'zod';
import { messageOf } from '../errors.js';
import { countGiven, text } from './fields.js';
import { parseFormula, PERIOD_HOURS } from './formula.js';
import { didYouMean } from './messages/guess.js';
import { MINUTES_IN_A_DAY } from '../time-units.js';

const AGGREGATES = ['sum', 'avg', 'min', 'max', 'timeAvg'] as const;
const SPAN_KINDS = ['hours', 'episodes'] as const;
const KINDS = [...AGGREGATES, ...SPAN_KINDS, 'bursts'] as const;

const span = z.array(text).length(2, 'name two columns, as in [time_on, time_off]');

export const measureSchema = z.strictObject({
  pipeline: text.optional(),
  asset: text.optional(),
  time: text.optional(),
  where: text.optional(),
  sum: text.optional(),
  avg: text.optional(),
  min: text.optional(),
  max: text.optional(),
  timeAvg: text.optional(),
  hours: span.optional(),
  episodes: span.optional(),
  bursts: z.strictObject({ over: z.int().min(0), minutes: z.int().min(1).max(MINUTES_IN_A_DAY) }).optional(),
  formula: z.union([text, z.number()]).transform(String).optional(),
});

type MeasureFields = z.output<typeof measureSchema>;

/** A measure of a pipeline's rows. With none of `aggregate`, `spans` and `bursts`, it counts them. */
export interface RowMeasure {
  name: string;
  /** A name or a pattern. */
  pipeline: string;
  /** Columns of the pipeline's target. For spans, `time` is their start. */
  asset: string;
  time: string;
  /** A condition in T-SQL. */
  where?: string;
  aggregate?: { kind: (typeof AGGREGATES)[number]; column: string };
  spans?: { kind: (typeof SPAN_KINDS)[number]; end: string };
  bursts?: { over: number; minutes: number };
}

export interface FormulaMeasure {
  name: string;
  formula: string;
}

export type MeasureDefinition = RowMeasure | FormulaMeasure;

/** Each problem starts with its field. */
export function measureProblems(measures: Record<string, MeasureFields>): string[] {
  return Object.entries(measures).flatMap(([name, fields], index, all) => {
    const above = all.slice(0, index).map(([other]) => other);
    const problem = fields.formula ? formulaProblem(fields, above, Object.keys(measures)) : rowsProblem(fields);
    if (name === PERIOD_HOURS)
      return `measures.${name}: a formula knows this name as the length of the period. Choose another.`;
    return problem ? `measures.${name}${problem}` : [];
  });
}

function formulaProblem(
  { formula = '', ...others }: MeasureFields,
  above: string[],
  all: string[],
): string | undefined {
  const [other] = Object.keys(others);
  if (other) return `.${other}: a formula takes no other field. Remove it.`;
  try {
    const known = [...above, PERIOD_HOURS];
    const unknown = parseFormula(formula).names.find((name) => !known.includes(name));
    if (unknown === undefined) return undefined;
    return all.includes(unknown)
      ? `.formula: it can use only the measures above it, and ${unknown} is not one. Move this measure down.`
      : `.formula: there is no measure ${unknown}. It can use ${known.join(', ')}.${didYouMean(unknown, known)}`;
  } catch (error) {
    return `.formula: ${messageOf(error)}`;
  }
}

function rowsProblem(fields: MeasureFields): string | undefined {
  const { pipeline, asset, time, hours, episodes } = fields;
  const [start] = hours ?? episodes ?? [];
  if (countGiven(...KINDS.map((kind) => fields[kind])) > 1) return `: give at most one of ${KINDS.join(', ')}.`;
  if (start && time && time !== start) return `.time: a span goes by its start, ${start}. Leave time out.`;
  const [missing] = Object.entries({ pipeline, asset, time: start ?? time }).find(([, value]) => !value) ?? [];
  return missing && `: ${missing} is missing. A measure needs pipeline, asset and time, or else a formula.`;
}

/** Takes fields that have no problem. */
export function toMeasure(name: string, fields: MeasureFields): MeasureDefinition {
  const { pipeline = '', asset = '', time = '', where, bursts, formula } = fields;
  if (formula) return { name, formula };
  const [aggregate] = AGGREGATES.flatMap((kind) => (fields[kind] ? { kind, column: fields[kind] } : []));
  const kind = SPAN_KINDS.find((each) => fields[each]);
  const [start = time, end = ''] = kind ? (fields[kind] ?? []) : [];
  return { name, pipeline, asset, time: start, where, aggregate, spans: kind && { kind, end }, bursts };
}

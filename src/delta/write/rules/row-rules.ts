/** What a table declares of its rows: lengths, nested values that cannot be NULL, invariants and CHECK constraints. */
import { ContextualizerError, DataError } from '../../../errors.js';
import type { Relation } from '../../../workspace/relation.js';
import { quoteName, quoteText } from '../../../workspace/sql.js';
import type { RowRule } from '../../../table/table.js';
import type { LogState } from '../../log/actions.js';
import { nestedFields, parseSchema, type DeltaType, type Field } from '../../log/schema.js';
import type { TableFiles } from '../../table-files.js';
import { parseCondition } from './spark-condition.js';
import { UnsupportedExpression } from './spark-tokens.js';
import { DECLARED_TEXT_TYPE, textLimits } from './text-limits.js';

const CONSTRAINT = 'delta.constraints.';

/** A way in which a value is wrong. `test` gives SQL that is true if it is. */
interface Flaw {
  reason: string;
  test(value: string): string;
}

/** Fails if the table has a rule that we cannot evaluate. */
export function rulesOf(url: string, state: LogState): RowRule[] {
  const { fields } = parseSchema(state);
  const condition = (what: string, text: string): RowRule => {
    try {
      const { columns, sql } = parseCondition(text, fields);
      return {
        columns,
        reason: `the row breaks ${what}: ${text}`,
        isBroken: (valueOf) => `(${sql(valueOf)}) IS NOT true`,
      };
    } catch (error) {
      if (!(error instanceof UnsupportedExpression)) throw error;
      throw new ContextualizerError(
        `Version ${state.version} of ${url} has ${what}, ${text}, in which Contextualizer cannot evaluate ${error.message}. Write it in another way, or drop it.`,
      );
    }
  };
  const constraints = Object.entries(state.metadata.configuration ?? {})
    .filter(([name]) => name.startsWith(CONSTRAINT))
    .map(([name, text]) =>
      condition(`the constraint ${name.slice(CONSTRAINT.length)} (writer feature checkConstraints)`, text ?? ''),
    );
  const invariants = nestedFields(fields).flatMap(({ field, path }) => {
    const json = field.metadata?.['delta.invariants'];
    if (typeof json !== 'string') return [];
    const { expression } = JSON.parse(json) as { expression?: { expression?: string } };
    return condition(`the invariant of ${path.join('.')} (writer feature invariants)`, expression?.expression ?? json);
  });
  return [...fields.flatMap(columnRules), ...invariants, ...constraints];
}

function columnRules(field: Field): RowRule[] {
  const declared =
    field.metadata?.[DECLARED_TEXT_TYPE] ?? (typeof field.type === 'string' ? field.type : field.type.type);
  return flawsOf(field.type, textLimits(field)).map(({ reason, test }) => ({
    columns: [field.name],
    reason: `column ${field.name} (${String(declared)}): the value ${reason}`,
    isBroken: (valueOf) => test(valueOf(field.name)),
  }));
}

/** `limits` has an entry for each plain value within the type, in their order, and is used up. */
function flawsOf(type: DeltaType, limits: (number | undefined)[]): Flaw[] {
  if (typeof type === 'string') {
    const limit = limits.shift();
    if (type === 'void') return [{ reason: 'is not NULL', test: (value) => `${value} IS NOT NULL` }];
    return limit === undefined ? [] : [{ reason: 'is too long', test: (value) => `length(${value}) > ${limit}` }];
  }
  const inPart = (part: DeltaType, mayBeNull = true): Flaw[] => [
    ...(mayBeNull ? [] : [{ reason: 'has a NULL where none is allowed', test: (value: string) => `${value} IS NULL` }]),
    ...flawsOf(part, limits),
  ];
  const inAnyOf = (listOf: (value: string) => string, flaws: Flaw[]): Flaw[] =>
    flaws.map(({ reason, test }) => ({
      reason,
      test: (value) => `len(list_filter(${listOf(value)}, lambda item: ${test('item')})) > 0`,
    }));
  if (type.type === 'array') return inAnyOf((list) => list, inPart(type.elementType, type.containsNull));
  if (type.type === 'map')
    return [
      ...inAnyOf((map) => `map_keys(${map})`, inPart(type.keyType)),
      ...inAnyOf((map) => `map_values(${map})`, inPart(type.valueType, type.valueContainsNull)),
    ];
  return type.fields.flatMap((field) =>
    inPart(field.type, field.nullable).map(({ reason, test }) => ({
      reason,
      test: (value: string) => `(${value} IS NOT NULL AND ${test(`(${value}).${quoteName(field.name)}`)})`,
    })),
  );
}

/** A pipeline sets most invalid rows aside before they get here, but it does not see the columns that it leaves alone. */
export async function requireRulesKept(
  { workspace, storage }: TableFiles,
  rules: RowRule[],
  rows: Relation,
): Promise<void> {
  if (rules.length === 0) return;
  const cases = rules.map(
    ({ isBroken, reason }) => `WHEN ${isBroken((column) => `r.${quoteName(column)}`)} THEN ${quoteText(reason)}`,
  );
  const { problem } = await workspace.row<{ problem: string | null }>(
    `SELECT min(CASE ${cases.join(' ')} END) AS problem FROM ${rows.sql} r`,
  );
  if (problem)
    throw new DataError(`A row cannot be stored in ${storage.url}: ${problem}. Correct the row, or alter the table.`);
}

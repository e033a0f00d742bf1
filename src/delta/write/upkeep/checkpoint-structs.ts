/** The typed copies of statistics and partition values that `delta.checkpoint.writeStatsAsStruct` asks for. */
import { findColumn } from '../../../workspace/relation.js';
import { quoteText } from '../../../workspace/sql.js';
import type { LogState } from '../../log/actions.js';
import { duckType, parseSchema, physicalName } from '../../log/schema.js';
import type { MeasuredField } from '../parquet/chunk-statistics.js';
import { measuredFields } from '../parquet/statistics.js';

/** DuckDB reads a number in JSON as a double, which would round the bounds of a wider decimal. */
const TYPES_WITH_BOUNDS = /^(byte|short|integer|long|float|double|string|date|timestamp|decimal\((\d|1[0-5]),)/;

function parsedStatistics(structure: object): string {
  return `stats_parsed := from_json(add.stats, ${quoteText(JSON.stringify(structure))})`;
}

export const PARSED_ROW_COUNT = parsedStatistics({ numRecords: 'BIGINT' });

/** SQL for the fields `stats_parsed` and `partitionValues_parsed` of the checkpoint's column `add`. */
export function parsedFields(state: LogState): string[] {
  const schema = parseSchema(state);
  const fields = measuredFields(schema, state.metadata);
  const bounds = structureOf(fields, (type) => (TYPES_WITH_BOUNDS.test(type) ? String(duckType(type)) : undefined));
  const nullCount = structureOf(fields, () => 'BIGINT');
  const structure = { numRecords: 'BIGINT', minValues: bounds, maxValues: bounds, nullCount, tightBounds: 'BOOLEAN' };
  const added = [parsedStatistics(structure)];

  const partitions = schema.partitionColumns
    .flatMap((name) => findColumn(schema.fields, name) ?? [])
    .map((field) => {
      const name = quoteText(physicalName(field, schema));
      return `${name}: CAST(nullif(add.partitionValues[${name}], '') AS ${duckType(field.type)})`;
    });
  if (partitions.length > 0) added.push(`"partitionValues_parsed" := {${partitions.join(', ')}}`);
  return added;
}

/** The argument that tells `from_json` what to read. Undefined if it would be empty. */
function structureOf(fields: MeasuredField[], typeFor: (type: string) => string | undefined): object | undefined {
  const entries = fields
    .map((field) => [field.name, 'fields' in field ? structureOf(field.fields, typeFor) : typeFor(field.type)])
    .filter(([, inner]) => inner !== undefined);
  return entries.length > 0 ? (Object.fromEntries(entries) as object) : undefined;
}

/** Puts a variant together from its typed parts, as Parquet's VariantShredding.md defines them. */
import * as duck from '@duckdb/node-api';
import { keysOf, membersOf, valueText } from './encoding.js';
import * as json from './json-text.js';

/** What is the same for every part of one variant. */
interface Context {
  keys: string[];
  trueName(fieldName: string): string;
}

/** The JSON text of a struct of `metadata`, `value` and, if it is shredded, `typed_value`. */
export function variantText(
  variant: duck.DuckDBStructValue,
  type: duck.DuckDBType,
  trueNames: Map<string, string>,
): string {
  const metadata = bytesOf(variant.entries.metadata);
  if (!metadata) throw new Error('it has no metadata');
  const trueName = (name: string): string => trueNames.get(name) ?? name;
  // DuckDB puts an annotated variant together itself, so the names that it changed can be among the keys too.
  return partText(variant, type, { keys: keysOf(metadata).map(trueName), trueName }) ?? 'null';
}

function bytesOf(value: duck.DuckDBValue | undefined): Buffer | undefined {
  return value instanceof duck.DuckDBBlobValue ? Buffer.from(value.bytes) : undefined;
}

/** A part is a struct of `value` and `typed_value`. Undefined if it has neither, as a key that an object lacks. */
function partText(part: duck.DuckDBValue | undefined, type: duck.DuckDBType, context: Context): string | undefined {
  const { keys, trueName } = context;
  if (!(part instanceof duck.DuckDBStructValue) || type.typeId !== duck.DuckDBTypeId.STRUCT) return undefined;
  const [encoded, typed] = [bytesOf(part.entries.value), part.entries.typed_value];
  if (typed === null || typed === undefined) return encoded && valueText(encoded, keys);

  const typedType = type.typeForEntry('typed_value');
  if (typed instanceof duck.DuckDBListValue && typedType.typeId === duck.DuckDBTypeId.LIST)
    return `[${typed.items.map((item) => partText(item, typedType.valueType, context) ?? 'null').join(',')}]`;
  if (typed instanceof duck.DuckDBStructValue && typedType.typeId === duck.DuckDBTypeId.STRUCT) {
    // The keys that were not shredded stay in `value`.
    const members = encoded ? membersOf(encoded, keys) : new Map<string, string>();
    typedType.entryNames.forEach((name, index) => {
      const text = partText(typed.entries[name], typedType.entryTypes[index] as duck.DuckDBType, context);
      if (text !== undefined) members.set(trueName(name), text);
    });
    return json.objectText(members);
  }
  return scalarText(typed, typedType);
}

function scalarText(value: duck.DuckDBValue, type: duck.DuckDBType): string {
  if (typeof value === 'number')
    return type.typeId === duck.DuckDBTypeId.FLOAT ? json.floatText(value) : json.doubleText(value);
  if (typeof value === 'bigint' || typeof value === 'boolean') return String(value);
  if (value instanceof duck.DuckDBDecimalValue) return json.decimalText(value.value, value.scale);
  if (value instanceof duck.DuckDBDateValue) return json.dateText(value.days);
  if (value instanceof duck.DuckDBTimestampTZValue) return json.timestampText(value.micros, 6, 'Z');
  if (value instanceof duck.DuckDBTimestampValue) return json.timestampText(value.micros, 6, '');
  if (value instanceof duck.DuckDBTimestampNanosecondsValue) return json.timestampText(value.nanos, 9, '');
  if (value instanceof duck.DuckDBTimeValue) return json.timeText(value.micros);
  if (value instanceof duck.DuckDBBlobValue) return json.binaryText(value.bytes);
  return JSON.stringify(String(value));
}

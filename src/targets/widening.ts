import { DuckDBStructType, DuckDBTypeId, LIST, MAP, type DuckDBType } from '@duckdb/node-api';
import { isVariantBytes } from '../delta/log/schema.js';
import { fieldsOf } from '../workspace/nested.js';
import { findColumn, namesOf } from '../workspace/relation.js';

const INTEGER_DIGITS: Partial<Record<DuckDBTypeId, number>> = {
  [DuckDBTypeId.TINYINT]: 3,
  [DuckDBTypeId.SMALLINT]: 5,
  [DuckDBTypeId.INTEGER]: 10,
  [DuckDBTypeId.BIGINT]: 19,
};

const DIGITS_EXACT_IN_DOUBLE = 15;

/** Whether `to` is another type that holds every value of `from`. */
export function isWidening(from: DuckDBType, to: DuckDBType): boolean {
  if (from.toString() === to.toString()) return false;
  if (isVariantBytes(from) && to.typeId === DuckDBTypeId.VARCHAR) return true;
  const holds = (inner: DuckDBType, wider: DuckDBType): boolean =>
    inner.toString() === wider.toString() || isWidening(inner, wider);
  if (from.typeId === DuckDBTypeId.LIST) return to.typeId === from.typeId && holds(from.valueType, to.valueType);
  if (from.typeId === DuckDBTypeId.MAP)
    return to.typeId === from.typeId && holds(from.keyType, to.keyType) && holds(from.valueType, to.valueType);
  if (from.typeId === DuckDBTypeId.STRUCT)
    return (
      to.typeId === from.typeId &&
      from.entryNames.every(
        (name) => to.entryNames.includes(name) && holds(from.typeForEntry(name), to.typeForEntry(name)),
      )
    );
  if (from.typeId === DuckDBTypeId.DATE) return to.typeId === DuckDBTypeId.TIMESTAMP;
  if (from.typeId === DuckDBTypeId.FLOAT) return to.typeId === DuckDBTypeId.DOUBLE;
  const isDecimal = from.typeId === DuckDBTypeId.DECIMAL;
  const digits = isDecimal ? from.width - from.scale : INTEGER_DIGITS[from.typeId];
  if (digits === undefined) return false;
  if (to.typeId === DuckDBTypeId.DECIMAL)
    return to.width - to.scale >= digits && to.scale >= (isDecimal ? from.scale : 0);
  if (isDecimal) return false;
  if (to.typeId === DuckDBTypeId.VARCHAR) return true;
  return digits < (to.typeId === DuckDBTypeId.DOUBLE ? DIGITS_EXACT_IN_DOUBLE : (INTEGER_DIGITS[to.typeId] ?? 0));
}

/** A type that holds every value of both, such as a struct with the fields of both. Undefined if there is none. */
export function commonType(old: DuckDBType, wanted: DuckDBType): DuckDBType | undefined {
  if (old.toString() === wanted.toString() || isWidening(old, wanted)) return wanted;
  if (isWidening(wanted, old)) return old;
  if (old.typeId === DuckDBTypeId.LIST && wanted.typeId === old.typeId) {
    const element = commonType(old.valueType, wanted.valueType);
    return element && LIST(element);
  }
  if (old.typeId === DuckDBTypeId.MAP && wanted.typeId === old.typeId) {
    const [key, value] = [commonType(old.keyType, wanted.keyType), commonType(old.valueType, wanted.valueType)];
    return key && value && MAP(key, value);
  }
  if (old.typeId !== DuckDBTypeId.STRUCT || wanted.typeId !== old.typeId) return undefined;
  const [oldFields, wantedFields] = [fieldsOf('', old), fieldsOf('', wanted)];
  const fields = [
    ...oldFields.map((field) => findColumn(wantedFields, field.name) ?? field),
    ...wantedFields.filter(({ name }) => !findColumn(oldFields, name)),
  ];
  const types = fields.map(({ name, type }) => commonType(findColumn(oldFields, name)?.type ?? type, type));
  return types.every((type) => type !== undefined) ? new DuckDBStructType(namesOf(fields), types) : undefined;
}

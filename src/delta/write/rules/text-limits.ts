import type { DeltaType, Field } from '../../log/schema.js';

/** Delta's schema has only `string`. Spark keeps a column's `varchar(3)` or `struct<a:char(2)>` under this key. */
export const DECLARED_TEXT_TYPE = '__CHAR_VARCHAR_TYPE_STRING';

/** The most characters for each plain value within a column, in their order. Undefined where there is no limit. */
export function textLimits(field: Field): (number | undefined)[] {
  let rest = String(field.metadata?.[DECLARED_TEXT_TYPE] ?? '');
  const take = (pattern: RegExp): string => {
    const [taken = ''] = pattern.exec(rest) ?? [];
    rest = rest.slice(taken.length);
    return taken;
  };
  // Field names are not quoted in the text, so the schema has to guide the reading.
  const read = (type: DeltaType): (number | undefined)[] => {
    const word = take(/^[>,]*\w+(\([\d, ]+\)|<)?/);
    if (typeof type === 'string') return [Number(/char\((\d+)\)/.exec(word)?.[1]) || undefined];
    if (type.type === 'array') return read(type.elementType);
    if (type.type === 'map') return [...read(type.keyType), ...read(type.valueType)];
    return type.fields.flatMap((inner, index) => {
      if (index > 0) take(/^>*,/);
      rest = rest.slice(rest.indexOf(':', inner.name.length) + 1);
      return read(inner.type);
    });
  };
  return read(field.type);
}

/** `varchar(n)` or `char(n)`, if Spark declared the column so. */
export function declaredTextType(field: Field): { declaredType: string; maxLength: number } | undefined {
  const [declaredType, length] = /^(?:var)?char\((\d+)\)$/.exec(String(field.metadata?.[DECLARED_TEXT_TYPE])) ?? [];
  return declaredType ? { declaredType, maxLength: Number(length) } : undefined;
}

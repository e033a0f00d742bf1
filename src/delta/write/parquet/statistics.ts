import { quoteName } from '../../../workspace/sql.js';
import type { Metadata } from '../../log/actions.js';
import { physicalName, type Field, type Schema } from '../../log/schema.js';
import { measuresByPath, type MeasuredField, type Measures } from './chunk-statistics.js';
import type { ChunkedColumn } from './footer.js';

/** The fields that the table wants statistics for: the named ones, or else the first few, or else all. */
export function measuredFields(schema: Schema, { configuration }: Metadata): MeasuredField[] {
  const named = configuration?.['delta.dataSkippingStatsColumns'];
  const wanted = named ? pathsIn(named) : undefined;
  const limit = Number(configuration?.['delta.dataSkippingNumIndexedCols'] ?? -1);
  let count = 0;
  const isWanted = (path: string[]): boolean =>
    wanted?.some((prefix) => prefix.every((name, depth) => name === path[depth])) ??
    (!(limit >= 0) || ++count <= limit);

  const measured = (fields: Field[], parent: string[]): MeasuredField[] =>
    fields.flatMap((field): MeasuredField[] => {
      const [name, path, { type }] = [physicalName(field, schema), [...parent, field.name.toLowerCase()], field];
      if (typeof type === 'string' || type.type !== 'struct')
        return isWanted(path) ? [{ name, type: typeof type === 'string' ? type : type.type }] : [];
      const inner = measured(type.fields, path);
      return inner.length > 0 ? [{ name, fields: inner }] : [];
    });
  return measured(
    schema.fields.filter((field) => !schema.partitionColumns.includes(field.name)),
    [],
  );
}

/** Reads a list such as ``id, place.site, `a.b` ``, in lower case. */
function pathsIn(list: string): string[][] {
  const paths: string[][] = [[]];
  for (const [token, quoted] of list.toLowerCase().matchAll(/`((?:[^`]|``)*)`|[^\s.,`]+|,/g)) {
    if (token === ',') paths.push([]);
    else paths.at(-1)?.push(quoted?.replaceAll('``', '`') ?? token);
  }
  return paths.filter((path) => path.length > 0);
}

/** Delta keeps milliseconds, so a maximum is rounded up. */
function timeBound(text: string, isMax: boolean, zone: string): string | undefined {
  const [, seconds, fraction = ''] = /^(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)(\.\d+)?$/.exec(text) ?? [];
  if (!seconds) return undefined;
  const time = new Date(
    Date.parse(`${seconds.replace(' ', 'T')}${fraction.slice(0, 4)}Z`) + (isMax && fraction.length > 4 ? 1 : 0),
  );
  return time.getUTCFullYear() > 9999 ? undefined : `"${time.toISOString().replace('Z', zone)}"`;
}

/** JSON text, so that no digit is lost. */
function bound(text: string, type: string, isMax: boolean): string | undefined {
  if (/^(byte|short|integer|long|decimal|float|double)/.test(type)) return text.replace(/^(-?)\./, '$10.');
  if (type === 'boolean') return String(text === '1');
  if (type === 'string' || type === 'date') return JSON.stringify(text);
  return type.startsWith('timestamp') ? timeBound(text, isMax, type === 'timestamp' ? 'Z' : '') : undefined;
}

/** The `stats` of a file with a deletion vector, whose bounds may be those of deleted rows. */
export async function withWideBounds(stats: string): Promise<string> {
  // The text is edited in place, since JSON.parse would round the bounds of 64-bit integers and decimals.
  const { applyEdits, modify } = await import('jsonc-parser');
  return applyEdits(stats, modify(stats, ['tightBounds'], false, {}));
}

/** The `stats` of an `add` action. */
export function statisticsText(columns: ChunkedColumn[], rowCount: number, fields: MeasuredField[]): string {
  const byPath = measuresByPath(columns, fields);
  const valueOf = (field: MeasuredField, measure: keyof Measures, path: string): string | undefined => {
    if ('fields' in field) {
      const inner = members(field.fields, measure, `${path}.`);
      return inner ? `{${inner}}` : undefined;
    }
    const text = byPath.get(path)?.[measure];
    return text === undefined || measure === 'nullCount' ? text : bound(text, field.type, measure === 'max');
  };
  const members = (among: MeasuredField[], measure: keyof Measures, parent = ''): string =>
    among
      .flatMap((field) => {
        const value = valueOf(field, measure, parent + quoteName(field.name));
        return value === undefined ? [] : `${JSON.stringify(field.name)}:${value}`;
      })
      .join(',');
  const [min, max, nulls] = (['min', 'max', 'nullCount'] as const).map((measure) => members(fields, measure));
  return `{"numRecords":${rowCount},"minValues":{${min}},"maxValues":{${max}},"nullCount":{${nulls}}}`;
}

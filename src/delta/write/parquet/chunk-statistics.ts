/**
 * The statistics of a file, from those of its chunks. What one chunk does not tell is left out. NaN is greater than any
 * number and no bound can say so, so DuckDB gives a chunk with NaN no bounds, and then its file has none.
 */
import { DuckDBDateValue, DuckDBDecimalValue, DuckDBTimestampValue } from '@duckdb/node-api';
import { isUtf8 } from 'node:buffer';
import { quoteName } from '../../../workspace/sql.js';
import { COLUMN, PHYSICAL_TYPE, STATISTICS, type Chunk, type ChunkedColumn } from './footer.js';
import { contentOf, fieldsOf, itemsOf, numberOf, textOf, type Value } from './thrift.js';

/** A column that has statistics, or a struct with such fields. The name is physical. */
export type MeasuredField = { name: string; type: string } | { name: string; fields: MeasuredField[] };

/** Longer bounds would swell the log. */
const MAX_CHARACTERS = 256;
const LAST_BEFORE_SURROGATES = '\uD7FF';
/** The years 1 to 9999, in days from 1970. */
const [FIRST_DAY, LAST_DAY] = [-719_162n, 2_932_896n];
const MICROSECONDS_PER_DAY = 86_400_000_000n;

const { INT32, INT64 } = PHYSICAL_TYPE;
/** The types whose bounds go into the log. */
const BOUNDED = /^(string|boolean|float|double|byte|short|integer|long|decimal|date|timestamp)/;

type Side = 'min' | 'max';

export type Measures = Partial<Record<Side | 'nullCount', string>>;

/** A path is the quoted names of a column and its fields, with dots between them. */
export function measuresByPath(columns: ChunkedColumn[], measured: MeasuredField[]): Map<string, Measures> {
  const types = new Map(typesByPath(measured));
  const byPath = new Map<string, Measures>();
  for (const { name, chunks } of columns)
    for (const [leaf, { metadata }] of (chunks[0] ?? []).entries()) {
      const path = [name, ...itemsOf(metadata[COLUMN.path]).slice(1).map(textOf)].map(quoteName).join('.');
      const [type, ofLeaf] = [types.get(path), chunks.map((leaves) => leaves[leaf] as Chunk)];
      if (type) byPath.set(path, measuresOf(ofLeaf, type));
    }
  return byPath;
}

/** Whether a chunk tells all that the log needs. Given a file without bounds, `deltalake` lets a filter skip its rows. */
export function isFullyMeasured(chunk: Chunk, type: string): boolean {
  const { min, max, nullCount } = measuresOf([chunk], type);
  const isAllNull = nullCount === String(numberOf(chunk.metadata[COLUMN.valueCount]));
  return nullCount !== undefined && ((min !== undefined && max !== undefined) || isAllNull || !BOUNDED.test(type));
}

function typesByPath(fields: MeasuredField[], parent = ''): [string, string][] {
  return fields.flatMap((field): [string, string][] => {
    const path = parent + quoteName(field.name);
    return 'fields' in field ? typesByPath(field.fields, `${path}.`) : [[path, field.type]];
  });
}

function measuresOf(chunks: Chunk[], type: string): Measures {
  const all = chunks.map(({ metadata }) => {
    const statistics = fieldsOf(metadata[COLUMN.statistics]);
    const nulls = statistics[STATISTICS.nullCount] ? numberOf(statistics[STATISTICS.nullCount]) : NaN;
    return { statistics, nulls, hasValues: nulls !== numberOf(metadata[COLUMN.valueCount]) };
  });
  const nulls = all.reduce((sum, chunk) => sum + chunk.nulls, 0);
  const [min, max] = (['min', 'max'] as const).map((side) => {
    const bounds = all.filter(({ hasValues }) => hasValues).map(({ statistics }) => statistics[STATISTICS[side]]);
    if (!BOUNDED.test(type) || bounds.length === 0 || bounds.includes(undefined)) return undefined;
    const values = (bounds as Value[]).map(contentOf);
    if (type === 'string') return textBound(values, side);
    if (type === 'float' || type === 'double') return floatBound(values, side);
    const isReversed = [INT32, INT64].includes(numberOf(chunks[0]?.metadata[COLUMN.type]));
    return numberBound(values, side, type, isReversed);
  });
  return { min, max, nullCount: Number.isInteger(nulls) ? String(nulls) : undefined };
}

/** A long minimum is cut. A long maximum is cut after a character that can be raised by one, and is. */
function textBound(values: Buffer[], side: Side): string | undefined {
  const bound = values.sort(Buffer.compare).at(side === 'min' ? 0 : -1) as Buffer;
  if (!isUtf8(bound)) return undefined;
  const characters = [...bound.toString()];
  const kept = characters.slice(0, MAX_CHARACTERS);
  if (side === 'min' || kept.length === characters.length) return kept.join('');
  const last = kept.findLastIndex((character) => character < LAST_BEFORE_SURROGATES);
  if (last < 0) return bound.toString();
  return kept.slice(0, last).join('') + String.fromCharCode((kept[last] as string).charCodeAt(0) + 1);
}

/** JSON has no infinity. */
function floatBound(values: Buffer[], side: Side): string | undefined {
  const bound = Math[side](...values.map((bytes) => (bytes.length === 4 ? bytes.readFloatLE() : bytes.readDoubleLE())));
  if (Object.is(bound, -0)) return '-0.0';
  return Number.isFinite(bound) ? String(bound) : undefined;
}

function numberBound(values: Buffer[], side: Side, type: string, isReversed: boolean): string | undefined {
  const numbers = values.map((bytes) => {
    const hex = (isReversed ? Buffer.from(bytes).reverse() : bytes).toString('hex');
    return BigInt.asIntN(8 * bytes.length, BigInt(`0x0${hex}`));
  });
  const bound = numbers.reduce((a, b) => (a < b === (side === 'min') ? a : b));
  const [, width, scale] = /^decimal\((\d+),\s*(\d+)\)/.exec(type) ?? [];
  if (width) return new DuckDBDecimalValue(bound, Number(width), Number(scale)).toString();
  if (type !== 'date' && !type.startsWith('timestamp')) return String(bound);
  const perDay = type === 'date' ? 1n : MICROSECONDS_PER_DAY;
  if (bound < FIRST_DAY * perDay || bound >= (LAST_DAY + 1n) * perDay) return undefined;
  return String(type === 'date' ? new DuckDBDateValue(Number(bound)) : new DuckDBTimestampValue(bound));
}

/** The statistics of a composed file, from those of its chunks. What one chunk does not tell is left out. */
import { DuckDBDateValue, DuckDBDecimalValue, DuckDBTimestampValue } from '@duckdb/node-api';
import { isUtf8 } from 'node:buffer';
import { quoteName } from '../../../workspace/sql.js';
import { isLittleEndian } from './copyable.js';
import { COLUMN, STATISTICS, type Chunk, type ChunkedColumn } from './footer.js';
import type { MeasuredField, WrittenFile } from './statistics.js';
import { contentOf, fieldsOf, itemsOf, numberOf, textOf, type Value } from './thrift.js';

/** Longer bounds would swell the log. */
const MAX_TEXT_BYTES = 256;
/** The years 1 to 9999, in days from 1970. */
const [FIRST_DAY, LAST_DAY] = [-719_162n, 2_932_896n];
const MICROSECONDS_PER_DAY = 86_400_000_000n;

type Side = 'min' | 'max';

/** In the form in which DuckDB reports them for the files that it writes. */
export function statisticsOfChunks(
  columns: ChunkedColumn[],
  measured: MeasuredField[],
): WrittenFile['column_statistics'] {
  const types = new Map(typesByPath(measured));
  return columns.flatMap(({ name, chunks }) =>
    (chunks[0] ?? []).flatMap(({ metadata }, leaf) => {
      const key = [name, ...itemsOf(metadata[COLUMN.path]).slice(1).map(textOf)].map(quoteName).join('.');
      const type = types.get(key);
      return type
        ? {
            key,
            value: measuresOf(
              chunks.map((leaves) => leaves[leaf] as Chunk),
              type,
            ),
          }
        : [];
    }),
  );
}

function typesByPath(fields: MeasuredField[], parent = ''): [string, string][] {
  return fields.flatMap((field): [string, string][] => {
    const path = parent + quoteName(field.name);
    return 'fields' in field ? typesByPath(field.fields, `${path}.`) : [[path, field.type]];
  });
}

function measuresOf(chunks: Chunk[], type: string): { key: string; value: string }[] {
  const all = chunks.map(({ metadata }) => {
    const statistics = fieldsOf(metadata[COLUMN.statistics]);
    const nulls = statistics[STATISTICS.nullCount] ? numberOf(statistics[STATISTICS.nullCount]) : NaN;
    return { statistics, nulls, hasValues: nulls !== numberOf(metadata[COLUMN.valueCount]) };
  });
  const nulls = all.reduce((sum, chunk) => sum + chunk.nulls, 0);
  const [min, max] = (['min', 'max'] as const).map((side) => {
    const bounds = all.filter(({ hasValues }) => hasValues).map(({ statistics }) => statistics[STATISTICS[side]]);
    if (bounds.length === 0 || bounds.includes(undefined)) return undefined;
    const values = (bounds as Value[]).map(contentOf);
    if (type === 'string') return textBound(values, side);
    return numberBound(values, side, type, isLittleEndian((chunks[0] as Chunk).metadata));
  });
  return Object.entries({
    ...(min !== undefined && max !== undefined && { min, max }),
    ...(Number.isInteger(nulls) && { null_count: String(nulls) }),
  }).map(([key, value]) => ({ key, value }));
}

function textBound(values: Buffer[], side: Side): string | undefined {
  const bound = values.sort(Buffer.compare).at(side === 'min' ? 0 : -1) as Buffer;
  return bound.length <= MAX_TEXT_BYTES && isUtf8(bound) ? bound.toString() : undefined;
}

function numberBound(values: Buffer[], side: Side, type: string, isReversed: boolean): string | undefined {
  if (!/^(byte|short|integer|long|decimal|date|timestamp)/.test(type)) return undefined;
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

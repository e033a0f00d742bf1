/** Which column chunks of another writer can stand in a table as they are. The numbers are those of parquet.thrift. */
import type { DeltaType } from '../../log/schema.js';
import { isFullyMeasured } from './chunk-statistics.js';
import { COLUMN, ELEMENT, PHYSICAL_TYPE, type ChunkedColumn } from './footer.js';
import type { Codec } from './parquet-writer.js';
import { fieldsOf, isTrue, itemsOf, numberOf, type Fields } from './thrift.js';

const { BOOLEAN, INT32, INT64, FLOAT, DOUBLE, BYTE_ARRAY, FIXED_BYTES } = PHYSICAL_TYPE;
const CONVERTED = { text: 0, decimal: 5, date: 6, micros: 10, int8: 15, int16: 16, int32: 17, int64: 18 };
const LOGICAL_TIMESTAMP = 8;
const TIMESTAMP = { isUtc: 1, unit: 2 };
const MICROS = 2;
const REPEATED = 2;
const CODECS: Record<Codec, number> = { snappy: 1, zstd: 6 };
/** Those that every reader knows: PLAIN, PLAIN_DICTIONARY, RLE, BIT_PACKED and RLE_DICTIONARY. */
const COMMON_ENCODINGS = [0, 2, 3, 4, 8];

/** A reader holds a page of each column on each thread. With larger ones, later passes would not fit in memory. */
const MOST_PAGE_BYTES = 32 * 2 ** 20;
/** The field of `PageEncodingStats` that counts pages. */
const PAGE_COUNT = 3;

/** By physical type and converted type. */
const PLAIN_TYPES: Record<string, string> = {
  [`${BOOLEAN}`]: 'boolean',
  [`${INT32} ${CONVERTED.int8}`]: 'byte',
  [`${INT32} ${CONVERTED.int16}`]: 'short',
  [`${INT32}`]: 'integer',
  [`${INT32} ${CONVERTED.int32}`]: 'integer',
  [`${INT32} ${CONVERTED.date}`]: 'date',
  [`${INT64}`]: 'long',
  [`${INT64} ${CONVERTED.int64}`]: 'long',
  [`${INT64} ${CONVERTED.micros}`]: 'timestamp',
  [`${FLOAT}`]: 'float',
  [`${DOUBLE}`]: 'double',
  [`${BYTE_ARRAY}`]: 'binary',
  [`${BYTE_ARRAY} ${CONVERTED.text}`]: 'string',
};

/** The Delta type that a schema element stores in the usual way. Undefined for any other, such as INT96 or a nested one. */
function deltaTypeOf(element: Fields): string | undefined {
  const [type, converted, logical] = [ELEMENT.type, ELEMENT.convertedType, ELEMENT.logicalType].map(
    (id) => element[id],
  );
  if (!type || numberOf(element[ELEMENT.repetition]) === REPEATED) return undefined;
  const time = fieldsOf(logical)[LOGICAL_TIMESTAMP];
  if (time) {
    const { [TIMESTAMP.isUtc]: isUtc, [TIMESTAMP.unit]: unit } = fieldsOf(time);
    if (!fieldsOf(unit)[MICROS]) return undefined;
    return isTrue(isUtc) ? 'timestamp' : 'timestamp_ntz';
  }
  if (!converted) return logical ? undefined : PLAIN_TYPES[numberOf(type)];
  if (numberOf(converted) === CONVERTED.decimal && [INT32, INT64, FIXED_BYTES].includes(numberOf(type)))
    return `decimal(${numberOf(element[ELEMENT.precision])},${numberOf(element[ELEMENT.scale])})`;
  return PLAIN_TYPES[`${numberOf(type)} ${numberOf(converted)}`];
}

/** A chunk that does not count its pages is taken for one. */
function meanPageBytes(metadata: Fields): number {
  const counts = itemsOf(metadata[COLUMN.encodingCounts]).map((kind) => numberOf(fieldsOf(kind)[PAGE_COUNT]));
  return numberOf(metadata[COLUMN.bytes]) / (counts.reduce((sum, count) => sum + count, 0) || 1);
}

/** The column as a table without column mapping can take it. Undefined if it has to be encoded anew. */
export function asCopied(column: ChunkedColumn, type: DeltaType, codec: Codec): ChunkedColumn | undefined {
  const [element = {}] = column.elements;
  const isUsual = column.chunks
    .flat()
    .every(
      ({ metadata }) =>
        numberOf(metadata[COLUMN.codec]) === CODECS[codec] &&
        meanPageBytes(metadata) <= MOST_PAGE_BYTES &&
        itemsOf(metadata[COLUMN.encodings]).every((encoding) => COMMON_ENCODINGS.includes(numberOf(encoding))),
    );
  if (!isUsual || deltaTypeOf(element) !== type) return undefined;
  if (!column.chunks.flat().every((chunk) => isFullyMeasured(chunk, type))) return undefined;
  return { ...column, elements: [{ ...element, [ELEMENT.fieldId]: undefined }] };
}

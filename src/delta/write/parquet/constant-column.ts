/** Encodes a text column whose rows all have one value. The names and numbers are those of parquet.thrift. */
import { lengthOf } from './compose.js';
import { COLUMN, ELEMENT, STATISTICS, type Chunk, type ChunkedColumn } from './footer.js';
import { int32, int64, list, struct, text, varint, type Value } from './thrift.js';

const PAGE = { type: 1, bytes: 2, compressedBytes: 3, dataHeader: 5, dictionaryHeader: 7 };
const PAGE_HEADER = { valueCount: 1, encoding: 2, definitionEncoding: 3, repetitionEncoding: 4 };

const [BYTE_ARRAY, OPTIONAL, UTF8, UNCOMPRESSED] = [int32(6), int32(1), int32(0), int32(0)];
const [PLAIN, PLAIN_DICTIONARY, RLE] = [int32(0), int32(2), int32(3)];
const [DATA_PAGE, DICTIONARY_PAGE] = [int32(0), int32(2)];

/** For row groups with these numbers of rows. */
export function constantColumn(name: string, value: string, rowCounts: number[]): ChunkedColumn {
  const element = { [ELEMENT.type]: BYTE_ARRAY, [ELEMENT.repetition]: OPTIONAL, [ELEMENT.convertedType]: UTF8 };
  return { name, elements: [element], chunks: rowCounts.map((rowCount) => [chunkOf(value, rowCount)]) };
}

function chunkOf(value: string, rowCount: number): Chunk {
  const dictionary = dictionaryPage(value);
  const pages = Buffer.concat([dictionary, dataPage(rowCount)]);
  const metadata = {
    [COLUMN.type]: BYTE_ARRAY,
    [COLUMN.encodings]: list([PLAIN_DICTIONARY, RLE]),
    [COLUMN.codec]: UNCOMPRESSED,
    [COLUMN.valueCount]: int64(rowCount),
    [COLUMN.bytes]: int64(pages.length),
    [COLUMN.compressedBytes]: int64(pages.length),
    [COLUMN.dataOffset]: int64(dictionary.length),
    [COLUMN.dictionaryOffset]: int64(0),
    [COLUMN.statistics]: struct({
      [STATISTICS.nullCount]: int64(0),
      [STATISTICS.max]: text(value),
      [STATISTICS.min]: text(value),
    }),
  };
  return { metadata, source: pages, start: 0, length: pages.length };
}

function dictionaryPage(value: string): Buffer {
  const header = struct({ [PAGE_HEADER.valueCount]: int32(1), [PAGE_HEADER.encoding]: PLAIN });
  const entry = Buffer.from(value);
  return page(DICTIONARY_PAGE, { [PAGE.dictionaryHeader]: header }, [lengthOf(entry), entry]);
}

/** Two runs over all rows: each has a value, and that is the dictionary's first. */
function dataPage(rowCount: number): Buffer {
  const header = struct({
    [PAGE_HEADER.valueCount]: int32(rowCount),
    [PAGE_HEADER.encoding]: PLAIN_DICTIONARY,
    [PAGE_HEADER.definitionEncoding]: RLE,
    [PAGE_HEADER.repetitionEncoding]: RLE,
  });
  const runOf = (number: number): Buffer => Buffer.concat([varint(2 * rowCount), Buffer.of(number)]);
  const [areDefined, bitsPerIndex, indexes] = [runOf(1), Buffer.of(1), runOf(0)];
  return page(DATA_PAGE, { [PAGE.dataHeader]: header }, [lengthOf(areDefined), areDefined, bitsPerIndex, indexes]);
}

function page(type: Value, ownHeader: Record<number, Value>, parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  const size = int32(body.length);
  const header = struct({ [PAGE.type]: type, [PAGE.bytes]: size, [PAGE.compressedBytes]: size, ...ownHeader });
  return Buffer.concat([header.bytes, body]);
}

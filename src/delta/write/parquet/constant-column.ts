/** Adds a column to a Parquet file without decoding the others. The names and numbers are those of parquet.thrift. */
import { appendFile, copyFile, open, truncate, type FileHandle } from 'node:fs/promises';
import { fieldsOf, int32, int64, itemsOf, list, numberOf, struct, text, varint, type Value } from './thrift.js';

const FILE = { schema: 2, rowGroups: 4, columnOrders: 7 };
const SCHEMA_ELEMENT = { type: 1, repetition: 3, name: 4, childCount: 5, convertedType: 6 };
const ROW_GROUP = { columns: 1, bytes: 2, rowCount: 3, compressedBytes: 6 };
const CHUNK = { fileOffset: 2, metadata: 3 };
const COLUMN = {
  type: 1,
  encodings: 2,
  path: 3,
  codec: 4,
  valueCount: 5,
  bytes: 6,
  compressedBytes: 7,
  dataOffset: 9,
  dictionaryOffset: 11,
  statistics: 12,
};
const STATISTICS = { nullCount: 3, max: 5, min: 6 };
const PAGE = { type: 1, bytes: 2, compressedBytes: 3, dataHeader: 5, dictionaryHeader: 7 };
const PAGE_HEADER = { valueCount: 1, encoding: 2, definitionEncoding: 3, repetitionEncoding: 4 };

const [BYTE_ARRAY, OPTIONAL, UTF8, UNCOMPRESSED] = [int32(6), int32(1), int32(0), int32(0)];
const [PLAIN, PLAIN_DICTIONARY, RLE] = [int32(0), int32(2), int32(3)];
const [DATA_PAGE, DICTIONARY_PAGE] = [int32(0), int32(2)];
const ORDER_OF_TYPE = struct({ 1: struct({}) });

const MAGIC = Buffer.from('PAR1');
const LENGTH_BYTES = 4;

export interface Constant {
  name: string;
  value: string;
}

/** Copies a file that DuckDB wrote, with one more text column, whose rows all have one value. Returns the copy's size. */
export async function copyWithConstant(from: string, to: string, constant: Constant): Promise<number> {
  const handle = await open(from);
  const { start, bytes } = await readFooter(handle).finally(() => handle.close());
  const ending = endingWith(constant, bytes, start);
  await copyFile(from, to);
  await truncate(to, start);
  await appendFile(to, ending);
  return start + ending.length;
}

async function readFooter(handle: FileHandle): Promise<{ start: number; bytes: Buffer }> {
  const read = async (start: number, count: number): Promise<Buffer> =>
    (await handle.read(Buffer.alloc(count), 0, count, start)).buffer;
  const end = (await handle.stat()).size - MAGIC.length - LENGTH_BYTES;
  const length = (await read(end, LENGTH_BYTES)).readUInt32LE();
  return { start: end - length, bytes: await read(end - length, length) };
}

/** What takes the place of the footer at `start`: the new column's chunk of each row group, and a footer that has them. */
function endingWith(constant: Constant, footer: Buffer, start: number): Buffer {
  const file = fieldsOf({ bytes: footer });
  const chunks: Buffer[] = [];
  let offset = start;
  const rowGroups = itemsOf(file[FILE.rowGroups]).map((rowGroup) => {
    const fields = fieldsOf(rowGroup);
    const { pages, chunk } = chunkOf(constant, numberOf(fields[ROW_GROUP.rowCount]), offset);
    chunks.push(pages);
    offset += pages.length;
    const grown = (size: Value | undefined): Value | undefined => size && int64(numberOf(size) + pages.length);
    return struct({
      ...fields,
      [ROW_GROUP.columns]: list([...itemsOf(fields[ROW_GROUP.columns]), chunk]),
      [ROW_GROUP.bytes]: grown(fields[ROW_GROUP.bytes]),
      [ROW_GROUP.compressedBytes]: grown(fields[ROW_GROUP.compressedBytes]),
    });
  });
  const orders = file[FILE.columnOrders];
  const { bytes } = struct({
    ...file,
    [FILE.schema]: schemaWith(constant, itemsOf(file[FILE.schema])),
    [FILE.rowGroups]: list(rowGroups),
    [FILE.columnOrders]: orders && list([...itemsOf(orders), ORDER_OF_TYPE]),
  });
  return Buffer.concat([...chunks, bytes, lengthOf(bytes), MAGIC]);
}

function schemaWith({ name }: Constant, [root, ...elements]: Value[]): Value {
  const rootFields = fieldsOf(root as Value);
  const childCount = int32(numberOf(rootFields[SCHEMA_ELEMENT.childCount]) + 1);
  const added = struct({
    [SCHEMA_ELEMENT.type]: BYTE_ARRAY,
    [SCHEMA_ELEMENT.repetition]: OPTIONAL,
    [SCHEMA_ELEMENT.name]: text(name),
    [SCHEMA_ELEMENT.convertedType]: UTF8,
  });
  return list([struct({ ...rootFields, [SCHEMA_ELEMENT.childCount]: childCount }), ...elements, added]);
}

function chunkOf({ name, value }: Constant, rowCount: number, offset: number): { pages: Buffer; chunk: Value } {
  const dictionary = dictionaryPage(value);
  const pages = Buffer.concat([dictionary, dataPage(rowCount)]);
  const metadata = struct({
    [COLUMN.type]: BYTE_ARRAY,
    [COLUMN.encodings]: list([PLAIN_DICTIONARY, RLE]),
    [COLUMN.path]: list([text(name)]),
    [COLUMN.codec]: UNCOMPRESSED,
    [COLUMN.valueCount]: int64(rowCount),
    [COLUMN.bytes]: int64(pages.length),
    [COLUMN.compressedBytes]: int64(pages.length),
    [COLUMN.dataOffset]: int64(offset + dictionary.length),
    [COLUMN.dictionaryOffset]: int64(offset),
    [COLUMN.statistics]: struct({
      [STATISTICS.nullCount]: int64(0),
      [STATISTICS.max]: text(value),
      [STATISTICS.min]: text(value),
    }),
  });
  return { pages, chunk: struct({ [CHUNK.fileOffset]: int64(0), [CHUNK.metadata]: metadata }) };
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

function lengthOf(bytes: Buffer): Buffer {
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32LE(bytes.length);
  return length;
}

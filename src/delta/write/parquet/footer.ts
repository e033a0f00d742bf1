/** Reads which column chunks a Parquet file has, and where they are. The names and numbers are those of parquet.thrift. */
import { open } from 'node:fs/promises';
import { fieldsOf, itemsOf, numberOf, struct, textOf, type Fields, type Value } from './thrift.js';

export const FILE = { version: 1, schema: 2, rowCount: 3, rowGroups: 4, createdBy: 6, columnOrders: 7, encryption: 8 };
export const ELEMENT = {
  type: 1,
  repetition: 3,
  name: 4,
  childCount: 5,
  convertedType: 6,
  scale: 7,
  precision: 8,
  fieldId: 9,
  logicalType: 10,
};
export const PHYSICAL_TYPE = { BOOLEAN: 0, INT32: 1, INT64: 2, FLOAT: 4, DOUBLE: 5, BYTE_ARRAY: 6, FIXED_BYTES: 7 };
export const ROW_GROUP = { columns: 1, bytes: 2, rowCount: 3, offset: 5, compressedBytes: 6 };
export const CHUNK = { otherFile: 1, offset: 2, metadata: 3 };
export const COLUMN = {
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
  encodingCounts: 13,
};
export const STATISTICS = { nullCount: 3, max: 5, min: 6 };
/** The one kind of `ColumnOrder` under which bounds compare as the values of their type do. */
export const TYPE_ORDER = 1;

export const MAGIC = Buffer.from('PAR1');
export const LENGTH_BYTES = 4;

/** The pages of one leaf of the schema in one row group. */
export interface Chunk {
  /** Its `ColumnMetaData`. */
  metadata: Fields;
  /** The pages, or the path of the file that has them. */
  source: Buffer | string;
  /** Where they begin in the source. */
  start: number;
  length: number;
}

/** A column at the top of the schema. */
export interface ChunkedColumn {
  name: string;
  /** Its `SchemaElement`, and then those of all that is nested in it. */
  elements: Fields[];
  /** For each row group, a chunk of each leaf. */
  chunks: Chunk[][];
}

export interface Contents {
  columns: ChunkedColumn[];
  /** Of each row group. */
  rowCounts: number[];
  /** Readers go by it to work around a writer's known faults. */
  createdBy: Value | undefined;
}

/** Fails unless the file is unencrypted and holds all its chunks itself. */
export async function readContents(path: string): Promise<Contents> {
  const { file, footerStart } = await readFooter(path);
  const rowGroups = itemsOf(file[FILE.rowGroups]).map(fieldsOf);
  const orders = itemsOf(file[FILE.columnOrders]).map(fieldsOf);
  const chunks = rowGroups.map((rowGroup) =>
    itemsOf(rowGroup[ROW_GROUP.columns]).map((value, leaf) => {
      const chunk = fieldsOf(value);
      const metadata = fieldsOf(chunk[CHUNK.metadata]);
      const [data, length] = [numberOf(metadata[COLUMN.dataOffset]), numberOf(metadata[COLUMN.compressedBytes])];
      // Some writers give a chunk without a dictionary the offset 0 for it.
      if (numberOf(metadata[COLUMN.dictionaryOffset]) === 0) metadata[COLUMN.dictionaryOffset] = undefined;
      if (!orders[leaf]?.[TYPE_ORDER]) metadata[COLUMN.statistics] = withoutBounds(metadata[COLUMN.statistics]);
      const start = Math.min(data, numberOf(metadata[COLUMN.dictionaryOffset]) || data);
      if (file[FILE.encryption] || chunk[CHUNK.otherFile] || start < MAGIC.length || start + length > footerStart)
        throw new Error(`${path} has a column chunk that is encrypted or lies elsewhere.`);
      return { metadata, source: path, start, length };
    }),
  );
  let leaves = 0;
  const columns = subtreesOf(itemsOf(file[FILE.schema]).slice(1).map(fieldsOf)).map((elements) => {
    const first = leaves;
    leaves += elements.filter(isLeaf).length;
    return {
      name: textOf(elements[0]?.[ELEMENT.name]),
      elements,
      chunks: chunks.map((all) => all.slice(first, leaves)),
    };
  });
  const rowCounts = rowGroups.map((rowGroup) => numberOf(rowGroup[ROW_GROUP.rowCount]));
  return { columns, rowCounts, createdBy: file[FILE.createdBy] };
}

export function isLeaf(element: Fields): boolean {
  return numberOf(element[ELEMENT.childCount]) === 0;
}

function withoutBounds(statistics: Value | undefined): Value {
  return struct({ [STATISTICS.nullCount]: fieldsOf(statistics)[STATISTICS.nullCount] });
}

/** A schema lists its tree depth first. */
function subtreesOf(elements: Fields[]): Fields[][] {
  const subtrees: Fields[][] = [];
  let awaited = 0;
  for (const element of elements) {
    if (awaited === 0) subtrees.push([]);
    else awaited--;
    subtrees.at(-1)?.push(element);
    awaited += numberOf(element[ELEMENT.childCount]);
  }
  return subtrees;
}

async function readFooter(path: string): Promise<{ file: Fields; footerStart: number }> {
  const handle = await open(path);
  try {
    const read = async (start: number, count: number): Promise<Buffer> =>
      (await handle.read(Buffer.alloc(count), 0, count, start)).buffer;
    const end = (await handle.stat()).size - MAGIC.length - LENGTH_BYTES;
    const tail = await read(end, LENGTH_BYTES + MAGIC.length);
    const footerStart = end - tail.readUInt32LE();
    if (!tail.subarray(LENGTH_BYTES).equals(MAGIC) || footerStart < MAGIC.length)
      throw new Error(`${path} does not end with a plain Parquet footer.`);
    return { file: fieldsOf({ bytes: await read(footerStart, end - footerStart) }), footerStart };
  } finally {
    await handle.close();
  }
}

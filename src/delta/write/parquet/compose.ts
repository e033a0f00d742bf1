/** Puts a Parquet file together from column chunks, without decoding them. */
import { open, type FileHandle } from 'node:fs/promises';
import {
  CHUNK,
  COLUMN,
  ELEMENT,
  FILE,
  isLeaf,
  LENGTH_BYTES,
  MAGIC,
  ROW_GROUP,
  TYPE_ORDER,
  type Chunk,
  type Contents,
} from './footer.js';
import { int32, int64, itemsOf, list, numberOf, struct, text, type Value } from './thrift.js';

const BUFFER_BYTES = 2 ** 20;

/** What describes the pages themselves. Page indexes and bloom filters lie outside them, and are left behind. */
const { type, encodings, codec, valueCount, bytes, compressedBytes, statistics, encodingCounts } = COLUMN;
const KEPT_METADATA = [type, encodings, codec, valueCount, bytes, compressedBytes, statistics, encodingCounts];

type Run = Pick<Chunk, 'source' | 'start' | 'length'>;

/** Each column gets its `name`, whatever it was called where its chunks come from. Returns the file's size. */
export async function composeFile(path: string, { columns, rowCounts, createdBy }: Contents): Promise<number> {
  const runs: Run[] = [];
  let size = 0;
  const append = ({ source, start, length }: Run): void => {
    const last = runs.at(-1);
    if (last?.source === source && last.start + last.length === start) last.length += length;
    else runs.push({ source, start, length });
    size += length;
  };
  append({ source: MAGIC, start: 0, length: MAGIC.length });

  const rowGroups = rowCounts.map((rowCount, index) => {
    const offset = size;
    let plainBytes = 0;
    const chunks = columns.flatMap(({ name, chunks }) =>
      (chunks[index] as Chunk[]).map((chunk) => {
        const moved = movedChunk(chunk, name, size);
        append(chunk);
        plainBytes += numberOf(chunk.metadata[COLUMN.bytes]);
        return moved;
      }),
    );
    return struct({
      [ROW_GROUP.columns]: list(chunks),
      [ROW_GROUP.bytes]: int64(plainBytes),
      [ROW_GROUP.rowCount]: int64(rowCount),
      [ROW_GROUP.offset]: int64(offset),
      [ROW_GROUP.compressedBytes]: int64(size - offset),
    });
  });
  const root = { [ELEMENT.name]: text('schema'), [ELEMENT.childCount]: int32(columns.length) };
  const elements = columns.flatMap(({ name, elements: [top, ...inner] }) => [
    { ...top, [ELEMENT.name]: text(name) },
    ...inner,
  ]);
  // The key-value metadata of a source would describe other columns, so there is none.
  const footer = struct({
    [FILE.version]: int32(1),
    [FILE.schema]: list([root, ...elements].map(struct)),
    [FILE.rowCount]: int64(rowCounts.reduce((sum, count) => sum + count, 0)),
    [FILE.rowGroups]: list(rowGroups),
    [FILE.createdBy]: createdBy,
    [FILE.columnOrders]: list(elements.filter(isLeaf).map(() => struct({ [TYPE_ORDER]: struct({}) }))),
  }).bytes;
  const ending = Buffer.concat([footer, lengthOf(footer), MAGIC]);
  append({ source: ending, start: 0, length: ending.length });
  await writeRuns(path, runs);
  return size;
}

export function lengthOf(content: Buffer): Buffer {
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeUInt32LE(content.length);
  return length;
}

/** The `ColumnChunk` for pages that now begin at `offset`. */
function movedChunk({ metadata, start }: Chunk, name: string, offset: number): Value {
  const moved = (old: Value | undefined): Value | undefined => old && int64(numberOf(old) - start + offset);
  return struct({
    [CHUNK.offset]: int64(0),
    [CHUNK.metadata]: struct({
      ...Object.fromEntries(KEPT_METADATA.map((id) => [id, metadata[id]])),
      [COLUMN.path]: list([text(name), ...itemsOf(metadata[COLUMN.path]).slice(1)]),
      [COLUMN.dataOffset]: moved(metadata[COLUMN.dataOffset]),
      [COLUMN.dictionaryOffset]: moved(metadata[COLUMN.dictionaryOffset]),
    }),
  });
}

async function writeRuns(path: string, runs: Run[]): Promise<void> {
  const target = await open(path, 'w');
  const sources = new Map<string, FileHandle>();
  const buffer = Buffer.allocUnsafe(BUFFER_BYTES);
  try {
    for (const { source, start, length } of runs) {
      if (typeof source !== 'string') {
        await target.appendFile(source.subarray(start, start + length));
        continue;
      }
      const from = sources.get(source) ?? (await open(source));
      sources.set(source, from);
      for (let done = 0; done < length;) {
        const { bytesRead } = await from.read(buffer, 0, Math.min(BUFFER_BYTES, length - done), start + done);
        if (bytesRead === 0) throw new Error(`${source} has become shorter while it was copied.`);
        await target.appendFile(buffer.subarray(0, bytesRead));
        done += bytesRead;
      }
    }
  } finally {
    await Promise.all([target, ...sources.values()].map((handle) => handle.close()));
  }
}

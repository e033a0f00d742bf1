import { CsvError, parse } from 'csv-parse';
import { createReadStream } from 'node:fs';
import { csvOptions, type CsvDialect } from './csv-dialect.js';
import { MAX_RECORD_LENGTH, UnreadableFile } from './limits.js';
import type { TextRecord, TextRecords } from './records.js';

const RECORDS_PER_BATCH = 500;

export function csvRecords(path: string, dialect: CsvDialect): TextRecords {
  const { delimiter, header, headerIndex } = dialect;

  function recordOf(fields: string[], line: number): TextRecord {
    if (fields.length < header.length)
      throw new UnreadableFile(
        `the row has ${fields.length} fields, and the header ${header.length}. The file may have been cut off; correct it.`,
        line,
      );
    const stray = fields.findIndex((field, index) => !header[index] && field.trim() !== '');
    if (stray >= 0)
      throw new UnreadableFile(
        `field ${stray + 1} has a value, and no column in the header. Put quotes around values that hold ${JSON.stringify(delimiter)}.`,
        line,
      );
    return { line, cells: fields.filter((_, index) => header[index]).map((field) => field || null) };
  }

  async function* read(): AsyncGenerator<TextRecord[]> {
    let batch: TextRecord[] = [];
    let [line, index, openBytes] = [1, 0, 0];
    // Records are taken as they are parsed, so that `line` is right when the parser fails.
    const take = (fields: string[]): null => {
      if (index++ > headerIndex && fields.some((field) => field.trim() !== '')) batch.push(recordOf(fields, line));
      for (const field of fields) if (field.includes('\n')) line += field.split('\n').length - 1;
      line++;
      openBytes = 0;
      return null;
    };
    const parser = parse({ ...csvOptions(dialect), max_record_size: MAX_RECORD_LENGTH, on_record: take });
    parser.on('error', () => undefined).resume();
    const feed = (chunk?: Buffer): Promise<void> =>
      new Promise((resolve, reject) => {
        const done = (error?: unknown): void => (error ? reject(explained(error, line)) : resolve());
        if (chunk) parser.write(chunk, done);
        else parser.end(done);
      });
    for await (const chunk of createReadStream(path)) {
      // The parser's own limit does not count delimiters.
      if (openBytes > MAX_RECORD_LENGTH) throw tooLong(line);
      openBytes += (chunk as Buffer).length;
      await feed(chunk as Buffer);
      if (batch.length < RECORDS_PER_BATCH) continue;
      yield batch;
      batch = [];
    }
    await feed();
    yield batch;
  }

  return {
    names: header.flatMap((name) => name ?? []),
    read,
    usualSeparator: delimiter === ';' ? ',' : '.',
    isSeparatorOpen: delimiter !== ',',
  };
}

function tooLong(line: number): UnreadableFile {
  return new UnreadableFile(`the row is longer than ${MAX_RECORD_LENGTH} bytes. Check its quotes and line ends.`, line);
}

function explained(error: unknown, line: number): unknown {
  if (!(error instanceof CsvError)) return error;
  if (error.code === 'CSV_MAX_RECORD_SIZE') return tooLong(line);
  return new UnreadableFile(
    'a quoted value is not closed as it should be. The file may have been cut off; correct it.',
    line,
  );
}

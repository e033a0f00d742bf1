import { open } from 'node:fs/promises';
import { ContextualizerError } from '../../errors.js';
import type { Relation } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';
import { cleanText, expanded, type Inspected } from './bytes.js';
import { planColumns } from './column-plan.js';
import { detectDialect } from './csv-dialect.js';
import { csvRecords } from './csv-records.js';
import { jsonRecords } from './json-records.js';
import { UnreadableFile } from './limits.js';
import { parquetRows } from './parquet-rows.js';
import type { ReadingRules, TextRecord } from './records.js';
import { carefulRows, quickRows } from './typed-rows.js';

const HEAD_BYTES = 2 ** 18;

export const KNOWN_ENDINGS = /\.(csv|tsv|txt|json|jsonl|ndjson|parquet)(\.gz)?$/i;

async function headOf(path: string): Promise<string> {
  const file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_BYTES)).finally(() => file.close());
  return buffer.toString('utf8', 0, bytesRead);
}

/**
 * Gives `use` a file's rows, and returns its result; undefined for a file with no columns. `use` may be called again
 * after it has failed, with rows that were read more carefully.
 * @throws UnreadableFile
 */
export async function withFileRows<T>(
  workspace: Workspace,
  landed: Inspected & { name: string },
  rules: ReadingRules,
  use: (rows: Relation) => Promise<T>,
): Promise<T | undefined> {
  const scratchPath = (): string => workspace.scratchPath();
  const file = await expanded(landed, scratchPath);
  const magic = file.head.toString('latin1', 0, 4);
  if (/\.parquet(\.gz)?$/i.test(landed.name) || (magic === 'PAR1' && !file.isUtf8))
    return use(await parquetRows(workspace, file.path, rules));
  if (magic === 'PK\x03\x04') throw new UnreadableFile('it is a ZIP archive or a workbook. Save it as CSV.');

  const path = await cleanText(file, rules.encoding, scratchPath);
  const head = await headOf(path);
  if (
    /\.(json|jsonl|ndjson)(\.gz)?$/i.test(landed.name) ||
    (!/\.[ct]sv(\.gz)?$/i.test(landed.name) && /^\s*(\{|\[\s*[{\]])/.test(head))
  ) {
    const rows = await carefulRows(workspace, jsonRecords(path), rules);
    return rows.columns.length > 0 ? use(rows) : undefined;
  }

  const dialect = detectDialect(head, rules);
  const isLong = file.size > HEAD_BYTES;
  if (!dialect && isLong)
    throw new UnreadableFile(`it has no header in its first ${HEAD_BYTES} bytes. Remove the blank lines.`, 1);
  if (!dialect) return undefined;
  const records = csvRecords(path, dialect);
  const reading = records.read()[Symbol.asyncIterator]();
  const first = (await reading.next()).value as TextRecord[];
  await reading.return?.();
  // A file with nothing but a header must not settle any type.
  if (first.length === 0) return undefined;

  // DuckDB counts the lines above the first row in its own way if they are blank or quoted.
  const isPlainTop = head
    .split('\n', dialect.headerIndex + 1)
    .every((line, index) => (index === dialect.headerIndex ? line.split('"').length % 2 === 1 : /^[^"]+$/.test(line)));
  const plans =
    isLong && isPlainTop && !dialect.isSpaced && rules.times.readsIso
      ? await planColumns(records, [first], rules).catch(() => undefined)
      : undefined;
  try {
    if (plans) return await use(quickRows(path, dialect, plans));
  } catch (error) {
    if (error instanceof ContextualizerError) throw error;
  }
  return use(await carefulRows(workspace, records, rules));
}

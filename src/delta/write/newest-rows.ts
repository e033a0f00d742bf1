/** Changes mostly hit the newest rows, again and again. In a small file of their own, those are quick to rewrite. */
import { filtered, namesOf, project, type Relation } from '../../workspace/relation.js';
import { liveRowsOf } from '../read/pruning.js';
import type { LiveFile } from '../read/row-set.js';
import { scanLiveRows } from '../read/scan.js';
import { isSmall } from './parquet/data-files.js';
import { placeColumns } from './locate.js';
import type { DeltaTransaction } from './transaction.js';

const SHARE_OF_END = 1 / 10;
/** Fewer changes could all be at the end by chance. */
const MIN_CHANGES = 5;

/** The first row of a large file's end, if it has lost several rows there and none before. */
export function startOfNewestRows(file: LiveFile): number | undefined {
  const { lostRows, deletionVector } = file;
  if (!lostRows || lostRows.count < MIN_CHANGES || isSmall(file)) return undefined;
  const rowCount = liveRowsOf(file) + lostRows.count + (deletionVector?.cardinality ?? 0);
  const start = Math.floor(rowCount * (1 - SHARE_OF_END));
  return 8 * lostRows.bits.findIndex((byte) => byte !== 0) >= start ? start : undefined;
}

/** The live rows of a file that has lost only rows at its end. */
export async function splitOffNewestRows(
  { tableFiles, schema, columns }: DeltaTransaction,
  file: LiveFile,
): Promise<Record<'start' | 'end', Relation>> {
  const [, rowNumber] = placeColumns([file], columns);
  const rows = await scanLiveRows(tableFiles, schema, [file], [rowNumber]);
  const part = (operator: '<' | '>='): Relation =>
    project(filtered(rows, `${rowNumber.name} ${operator} ${startOfNewestRows(file)}`), namesOf(columns));
  return { start: part('<'), end: part('>=') };
}

/**
 * The quick way to read a long text file: a regular expression proves that every record is spelled like the first ones,
 * and DuckDB then reads the text itself. Any doubt leaves the file to the careful way, which alone refuses files.
 */
import type { Relation } from '../../../workspace/relation.js';
import { UnreadableFile } from '../limits.js';
import type { ReadingRules } from '../reading-rules.js';
import type { TextRecord, TextRecords } from '../records.js';
import { ColumnPlanner, RECORDS_COMPARED, type ColumnPlan } from '../values/column-plan.js';

const MAX_SCANS = 6;

/** The pattern for a row of more columns takes too long to compile. */
const MAX_COLUMNS = 400;

export interface QuickRows {
  rows: Relation;
  rowCount: number;
  skippedLines: number;
}

export interface QuickFormat {
  /** Equal for two plans that would match the same records. */
  signature(plans: ColumnPlan[]): string;
  /** The rows, or the first records that do not match. */
  read(plans: ColumnPlan[]): Promise<QuickRows | TextRecord[]>;
}

/** A record that does not match may change the plans, as the first decimal in a column of whole numbers does. */
export async function quickRows(
  records: TextRecords,
  format: QuickFormat,
  rules: ReadingRules,
): Promise<(QuickRows & { plans: ColumnPlan[] }) | undefined> {
  const planner = new ColumnPlanner(records, rules);
  try {
    let sampled = 0;
    for await (const batch of records.read()) {
      // A file that starts on 1 February takes many rows to show which number is the day.
      planner.see(sampled < RECORDS_COMPARED ? batch : batch.slice(0, 1));
      if ((sampled += batch.length) >= RECORDS_COMPARED && !planner.awaitsDayOrder) break;
    }
    const tried = new Set<string>();
    while (sampled > 0 && tried.size < MAX_SCANS && records.names.length <= MAX_COLUMNS) {
      const plans = planner.plans();
      const signature = format.signature(plans);
      if (tried.has(signature)) break;
      tried.add(signature);
      const outcome = await format.read(plans);
      if (!Array.isArray(outcome)) return { ...outcome, plans };
      planner.see(outcome);
    }
  } catch (error) {
    if (!(error instanceof UnreadableFile)) throw error;
  }
  return undefined;
}

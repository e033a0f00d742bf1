/** Finds the keys that have rows in several parts of a snapshot, with little memory and without their other columns. */

import { UBIGINT } from '@duckdb/node-api';
import type { SnapshotPart } from '../../../delta/reader.js';
import { intoFields } from '../../../transform/fields.js';
import { type KeyMarks, keyMarks } from '../../../transform/key-marks.js';
import type { KeyedRows } from '../../../transform/keyed-rows.js';
import { filtered, emptyRelation } from '../../../workspace/relation.js';
import type { Workspace } from '../../../workspace/workspace.js';
import type { WorkArea } from '../../jobs/work-area.js';

/** The keys are compared a bucket at a time. */
const MAX_BUCKETS = 32;

/** Whether these bounds of each part's values prove that no value is in two parts. */
function areApart(ranges: [min: number, max: number][]): boolean {
  return ranges
    .toSorted(([a], [b]) => a - b)
    .every(([min, max], index, all) => min <= max && min > (all[index - 1]?.[1] ?? -Infinity));
}

export class SharedKeys {
  /** Empty if the log shows that there are none. */
  private readonly buckets: number[];
  private readonly marks: KeyMarks;
  private found: { isUnique: boolean } | undefined;

  constructor(
    private readonly workspace: Workspace,
    private readonly area: WorkArea,
    private readonly keyed: KeyedRows,
    private readonly parts: SnapshotPart[],
  ) {
    const { keyFields } = keyed;
    const needsSurvey =
      parts.length > 1 &&
      keyFields.length > 0 &&
      !keyFields.some(({ label }) => areApart(parts.map((part) => part.rangeOf(label))));
    const count = needsSurvey ? Math.min(MAX_BUCKETS, Math.ceil(parts.length / 2)) : 0;
    this.buckets = Array.from({ length: count }, (_, bucket) => bucket);
    this.marks = keyMarks(keyFields);
  }

  /** Saves the marks of a part's keys. */
  async survey(index: number): Promise<void> {
    const { workspace, area, buckets, marks } = this;
    if (buckets.length === 0) return;
    await area.once(`marked-${index}`, async () => {
      const rows = intoFields(await (this.parts[index] as SnapshotPart).read(), this.keyed.fields);
      const all = await workspace.view(`SELECT *, ${index} AS part FROM ${marks.tally(rows.sql)}`);
      const tally = buckets.length > 1 ? await workspace.stored(all) : all;
      for (const bucket of buckets)
        await area.saveRows(`marks-${index}-${bucket}`, filtered(tally, `hash(word) % ${buckets.length} = ${bucket}`));
      return {};
    });
  }

  /** Whether the survey proves that every row has a key, and that none repeats. Does whatever of it is not done. */
  async provesUnique(): Promise<boolean> {
    const { area, buckets } = this;
    if (buckets.length === 0) return false;
    this.found ??= await area.once('repeats', async () => {
      for (const index of this.parts.keys()) await this.survey(index);
      const notes = [];
      for (const bucket of buckets) notes.push(await area.once(`repeats-${bucket}`, () => this.compare(bucket)));
      return { isUnique: notes.every((note) => note.isUnique) };
    });
    return this.found.isUnique;
  }

  /** SQL that is true of a row with a shared key, and rarely of another. Undefined if there is none. */
  async test(): Promise<string | undefined> {
    if (this.buckets.length === 0 || (await this.provesUnique())) return undefined;
    const shared = await this.area.rows(this.buckets.map((bucket) => `shared-marks-${bucket}`));
    const { word, bit } = this.marks;
    return (await this.workspace.count(shared)) > 0 ? `hash(${word}, ${bit}) IN (FROM ${shared.sql})` : undefined;
  }

  private async compare(bucket: number): Promise<{ isUnique: boolean }> {
    const { workspace, area, marks } = this;
    const tally = await area.rows(this.parts.map((_, index) => `marks-${index}-${bucket}`));
    const repeated = await workspace.store(marks.wordsWithRepeats(tally.sql));
    const shared = `(SELECT hash(word, bit) AS h FROM (FROM ${tally.sql} SEMI JOIN ${repeated.sql} USING (word)), ${marks.allBits}
                     WHERE bits & bit <> 0 GROUP BY word, bit HAVING min(part) < max(part))`;
    const columns = [{ name: 'h', type: UBIGINT }];
    await area.saveRows(
      `shared-marks-${bucket}`,
      repeated.rowCount > 0 ? { sql: shared, columns } : emptyRelation(columns),
    );
    return { isUnique: repeated.rowCount === 0 };
  }
}

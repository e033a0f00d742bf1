/** One measure's subtotals from all its pipelines, with assets as text. */
import type { RowMeasure } from '../../definition/measures.js';
import { hasNoRows, isNested, type Relation } from '../../workspace/relation.js';
import { storedName } from '../copies.js';
import type { Timing } from '../periods.js';
import { isNumber, kindOf, type BoundMeasure } from './bind.js';
import type { Counting } from './group-figures.js';
import { subtotalsOf, type Fault } from './subtotals.js';

/** SQL for the list of the assets that a subtotal names, if `many: array` can make them several. */
export function assetListOf({ target, by: [asset] }: BoundMeasure): string | undefined {
  const arrays = target.pipeline.lookups.flatMap(({ many, output }) => (many === 'array' ? Object.keys(output) : []));
  if (!asset || !arrays.some((name) => storedName(target, name) === asset.name)) return undefined;
  const list = `list_distinct(${isNested(asset.type) ? 'group0::VARCHAR[]' : `from_json(group0, '["VARCHAR"]')`})`;
  return `CASE WHEN len(${list}) > 0 THEN ${list} ELSE [NULL] END`;
}

export class Measured {
  /** Otherwise its figures are times. */
  isNumber = true;
  /** The pipelines whose rows it has. */
  readonly pipelines: string[] = [];
  /** Why some pipeline could not be read. */
  error: string | undefined;
  private hasShared = false;
  private readonly queries: Record<Fault | 'sound', string[]> = { sound: [], untimed: [], reversed: [] };

  constructor(readonly definition: RowMeasure) {}

  get counting(): Counting {
    return { kind: kindOf(this.definition), over: this.definition.bursts?.over, hasShared: this.hasShared };
  }

  /** SQL for the subtotals, with `asset` in place of `group0`. Undefined if there are none. */
  subtotals(of: Fault | 'sound' = 'sound'): string | undefined {
    return this.queries[of].length > 0 ? `(${this.queries[of].join(' UNION ALL ')})` : undefined;
  }

  /** `sound` are the subtotals of one target. */
  async add(measure: BoundMeasure, timing: Timing, sound: Relation): Promise<void> {
    const untimed = await subtotalsOf(measure, timing, { fault: 'untimed' });
    const reversed = measure.end && (await subtotalsOf(measure, timing, { fault: 'reversed' }));
    const list = assetListOf(measure);
    const place = this.pipelines.push(measure.target.pipeline.name);
    // Each table numbers its shared rows from 1. A subtotal of several assets is shared too.
    const numbered = ({ sql }: Relation): string =>
      `SELECT * EXCLUDE (group0, row) REPLACE (CASE WHEN row = 0 THEN 0 ELSE row + ${BigInt(place) << 40n} END AS shared),
         ${list ? `unnest(${list})` : 'group0::VARCHAR'} AS asset
       FROM (SELECT *, ${list ? 'CASE WHEN shared = 0 THEN -row_number() OVER () ELSE shared END' : 'shared'} AS row FROM ${sql})`;
    for (const [of, rows] of Object.entries({ sound, untimed, reversed }))
      if (rows && !hasNoRows(rows)) this.queries[of as Fault].push(numbered(rows));
    const { workspace } = measure.target;
    this.hasShared ||=
      list !== undefined || (await workspace.rows(`FROM ${sound.sql} WHERE shared > 0 LIMIT 1`)).length > 0;
    this.isNumber &&= !measure.value || isNumber(measure.value);
  }
}

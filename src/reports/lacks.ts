/** What a measure's figures leave out, counted and named. The counts cover all assets, whatever the filters. */
import type { Workspace } from '../workspace/workspace.js';
import { counted } from '../status/reasons.js';
import type { Assets } from './assets/assets.js';
import { micros } from './calendar.js';
import { onceInGroup } from './measures/group-figures.js';
import type { Measured } from './measures/measured.js';
import { clockText, type Timing } from './periods.js';
import { quoteText } from '../workspace/sql.js';

const NAMES_SHOWN = 5;

export interface Lacks {
  /** Source rows of the period that are linked to no asset, or only to assets that the query does not list. */
  unlinkedRows: number;
  unlistedRows: number;
  /** Source rows with no time, which are in no period. */
  untimedRows: number;
  /** Spans of the period that end before they begin. */
  reversedSpans: number;
  /** The time of the newest row up to the period's end, among those that the figures rest on. */
  newest: string | null;
}

export const NO_LACKS: Lacks = { unlinkedRows: 0, unlistedRows: 0, untimedRows: 0, reversedSpans: 0, newest: null };

const rowsText = (count: number): string => counted(count, 'row', 'rows');

function some(names: string[]): string {
  return names.slice(0, NAMES_SHOWN).join(', ') + (names.length > NAMES_SHOWN ? ' and others' : '');
}

function eachOnce(subtotals: string): string {
  return onceInGroup(`(SELECT *, 0 AS grp FROM ${subtotals})`);
}

/** The number of source rows in some subtotals. */
export async function countOnce(workspace: Workspace, subtotals: string): Promise<number> {
  return (await workspace.row<{ n: number }>(`SELECT coalesce(sum(n), 0)::DOUBLE AS n FROM ${eachOnce(subtotals)}`)).n;
}

type Unlisted = Pick<Lacks, 'unlinkedRows' | 'unlistedRows'> & {
  measure: string;
  names: string[] | null;
  newestMs: number;
};

/** A query for one `Unlisted`. Undefined for a measure without rows. */
function unlistedQuery(measured: Measured, assets: Assets, timing: Timing): string | undefined {
  const sound = measured.subtotals();
  const from = micros(timing.current.fromMs);
  const isInPeriod = `n > 0 AND ${measured.definition.spans ? `hi > ${from}` : `lo >= ${from}`}`;
  const listed = (join: string): string =>
    `(FROM ${sound} ${join} JOIN ${assets.sql} ON asset = id WHERE ${isInPeriod})`;
  // A source row with several answers is left out only if none of them is listed.
  const shared = `UNION ALL SELECT max(asset), max(n) FROM ${listed('ANTI')} WHERE shared <> 0 AND shared NOT IN (SELECT shared FROM ${listed('SEMI')}) GROUP BY shared`;
  return (
    sound &&
    `SELECT ${quoteText(measured.definition.name)} AS measure, coalesce(sum(n) FILTER (asset IS NULL), 0)::DOUBLE AS "unlinkedRows",
       coalesce(sum(n) FILTER (asset IS NOT NULL), 0)::DOUBLE AS "unlistedRows",
       min(asset, ${NAMES_SHOWN + 1}) AS names, (SELECT max(newest) // 1000 FROM ${sound})::DOUBLE AS "newestMs"
     FROM (SELECT asset, sum(n) AS n FROM (SELECT asset, n FROM ${listed('ANTI')} WHERE shared = 0 ${measured.counting.hasShared ? shared : ''}) GROUP BY asset)`
  );
}

/** `texts` complete "Left out:". */
type NamedLacks = Lacks & { texts: string[] };

/** By the name of the measure. */
export async function lacksOf(
  workspace: Workspace,
  measures: Measured[],
  assets: Assets,
  timing: Timing,
): Promise<Map<string, NamedLacks>> {
  const queries = measures.flatMap((measured) => unlistedQuery(measured, assets, timing) ?? []);
  const unlisted = queries.length > 0 ? await workspace.rows<Unlisted>(queries.join(' UNION ALL ')) : [];
  const lacks = new Map<string, NamedLacks>();
  for (const measured of measures) {
    const { name } = measured.definition;
    const own = unlisted.find(({ measure }) => measure === name);
    lacks.set(name, await lacksOfOne(workspace, measured, own, timing));
  }
  return lacks;
}

async function lacksOfOne(
  workspace: Workspace,
  measured: Measured,
  unlisted: Unlisted | undefined,
  timing: Timing,
): Promise<NamedLacks> {
  const found: NamedLacks = { ...NO_LACKS, texts: [] };
  const clock = (ms: number): string => clockText(timing.periods.timeZone, ms);
  const [untimed, reversed] = [measured.subtotals('untimed'), measured.subtotals('reversed')];
  if (unlisted) {
    const { unlinkedRows, unlistedRows, names, newestMs } = unlisted;
    Object.assign(found, { unlinkedRows, unlistedRows, newest: new Date(newestMs).toISOString() });
    if (unlinkedRows > 0) found.texts.push(`${rowsText(unlinkedRows)} of this period with no asset`);
    if (names?.length)
      found.texts.push(
        `${rowsText(unlistedRows)} of this period whose asset the report does not list (${some(names)})`,
      );
  }
  if (untimed) {
    const count = await countOnce(workspace, untimed);
    const { names } = await workspace.row<{ names: string[] | null }>(
      `SELECT min(asset, ${NAMES_SHOWN + 1}) AS names FROM (SELECT DISTINCT asset FROM ${untimed})`,
    );
    found.untimedRows = count;
    found.texts.push(
      `${rowsText(count)} with no time in ${measured.definition.time}${names?.length ? ` (of ${some(names)})` : ''}`,
    );
  }
  if (reversed) {
    const spans = await workspace.rows<{ asset: string | null; fromMs: number; untilMs: number; count: number }>(
      `SELECT asset, (lo // 1000)::DOUBLE AS "fromMs", (hi // 1000)::DOUBLE AS "untilMs", sum(n) OVER ()::DOUBLE AS count
       FROM ${eachOnce(reversed)} ORDER BY lo, asset LIMIT ${NAMES_SHOWN + 1}`,
    );
    found.reversedSpans = spans[0]?.count ?? 0;
    const named = spans.map(
      ({ asset, fromMs, untilMs }) => `${asset ?? 'no asset'} from ${clock(fromMs)} to ${clock(untilMs)}`,
    );
    found.texts.push(
      `${counted(found.reversedSpans, 'span that ends before it begins', 'spans that end before they begin')} (${some(named)})`,
    );
  }
  return found;
}

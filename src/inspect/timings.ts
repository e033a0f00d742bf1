/** Finds the dated links that hold at the time of an explained row. */
import { labelledStruct } from '../transform/fields.js';
import { inputText } from '../transform/lookups/input-values.js';
import type { Lookup } from '../transform/lookups/lookup.js';
import { linksOf, timeText } from '../transform/lookups/spans.js';
import { encodeAll } from '../workspace/encode.js';
import { quoteName } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Cover, Span } from './timing-text.js';

export interface Timing {
  time: string | null;
  stored: Cover;
  now: Cover;
}

/** By the JSON of the rows' input. Empty for a lookup without dates. The lookup must have been applied to `rows`, which is SQL. */
export async function timingsOf(workspace: Workspace, lookup: Lookup, rows: string): Promise<Map<string, Timing>> {
  const { dated, definition, inputs } = lookup;
  const timings = new Map<string, Timing>();
  if (!dated) return timings;
  const sides = `SELECT input, answer, 'stored' AS side FROM (${lookup.storedAnswers()})
                 UNION ALL SELECT input, answer, 'now' FROM (${lookup.tally()})`;
  const asked = `(SELECT DISTINCT ${labelledStruct(inputs)} AS named, ${inputText(inputs)} AS input, epoch_us(${quoteName(dated.time.name)}) AS moment FROM ${rows})`;
  const span = (lo: string, hi: string): string => `{'from': ${timeText(lo)}, 'until': ${timeText(hi)}}`;
  const found = await workspace.view(
    `SELECT named, ${timeText('moment')} AS time, side,
       list(DISTINCT ${span('lo', 'hi')}) FILTER (lo <= moment AND moment < hi) AS links,
       ${span('max(hi) FILTER (hi <= moment)', 'min(lo) FILTER (lo > moment)')} AS around
     FROM ${asked} LEFT JOIN ${linksOf(definition, `FROM (${sides}) SEMI JOIN ${asked} USING (input)`)} USING (input)
     GROUP BY named, moment, side`,
  );
  type Found = {
    named: object;
    time: string | null;
    side: 'stored' | 'now' | null;
    links: Span[] | null;
    around: Span;
  };
  for (const { named, time, side, links, around } of (await encodeAll(workspace, found)) as unknown as Found[]) {
    const timing = timings.get(JSON.stringify(named)) ?? { time, stored: { links: [] }, now: { links: [] } };
    const inOrder = links?.sort((a, b) => (a.from ?? '').localeCompare(b.from ?? ''));
    if (side && time) timing[side] = inOrder ? { links: inOrder } : { links: [], gap: around };
    timings.set(JSON.stringify(named), timing);
  }
  return timings;
}

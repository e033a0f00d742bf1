import { setImmediate } from 'node:timers/promises';
import type { Pipeline } from '../definition/pipeline.js';
import { withSession, type Session } from '../pass/session.js';
import type { Runtime } from '../runtime/runtime.js';
import { NO_ANSWER } from '../state/stored-answers.js';
import { quoteText } from '../workspace/sql.js';
import { answeredValues } from './count-answers.js';
import { byColumn, lookupsNamed, readLookupValues, type Input, type LookupValues } from '../pass/lookup-values.js';
import { Suggester, type Suggestion } from './suggester.js';

/** After this many values, a server gets the chance to answer other requests. */
const VALUES_PER_TURN = 2000;

/** SQL for the order of `missedValues`. */
export const QUEUE_ORDER = 'row_count DESC, lookup_at, input';

export interface UnmatchedValue {
  lookup: string;
  input: Input;
  rows: number;
  suggestions: Suggestion[];
  /** The value has dated links, but none covers these rows. No decision helps them, so there are no suggestions. */
  gap?: true;
  /** What it has been accepted as. Either no pass has run since, or the graph has lost that name. */
  accepted?: Input;
}

export interface UnmatchedFilter {
  lookup?: string;
  /** Text that the value holds, in any letter case. */
  search?: string;
  /** Leaves out the values whose accepted decision only waits for a pass. */
  open?: boolean;
  offset?: number;
  limit?: number;
}

export interface UnmatchedPage {
  /** How many values pass the filter on all pages, and how many rows have them. */
  total: number;
  rows: number;
  values: UnmatchedValue[];
}

export interface MatchSummary {
  lookups: { lookup: string; rows: number; matchedRows: number }[];
  unmatched: UnmatchedValue[];
  /** With a limit, there may be more than are listed. */
  unmatchedCount: number;
}

/** Input values with no answer at the last pass, by rows affected. */
export async function listUnmatched(runtime: Runtime, pipeline: Pipeline): Promise<UnmatchedValue[]> {
  return (await pageOfUnmatched(runtime, pipeline)).values;
}

/** Some of `listUnmatched`. Suggestions are worked out only for those, and are the same on any page. */
export function pageOfUnmatched(
  runtime: Runtime,
  pipeline: Pipeline,
  filter: UnmatchedFilter = {},
): Promise<UnmatchedPage> {
  return withSession(runtime, pipeline, async (session) =>
    findUnmatched(session, await readLookupValues(session), filter),
  );
}

export async function summarizeMatches(session: Session, limit?: number): Promise<MatchSummary> {
  const all = await readLookupValues(session);
  const lookups = [];
  for (const { definition, values } of all) {
    const counts = await session.workspace.row<{ rows: number; matchedRows: number }>(
      `SELECT coalesce(sum(row_count), 0)::DOUBLE AS "rows",
         coalesce(sum(row_count - unanswered), 0)::DOUBLE AS "matchedRows" FROM ${values}`,
    );
    lookups.push({ lookup: definition.name, ...counts });
  }
  const { values, total } = await findUnmatched(session, all, { limit });
  return { lookups, unmatched: values, unmatchedCount: total };
}

export async function findUnmatched(
  session: Session,
  all: LookupValues[],
  { offset = 0, limit, ...filter }: UnmatchedFilter,
): Promise<UnmatchedPage> {
  const lookups = lookupsNamed(all, filter.lookup);
  if (lookups.length === 0) return { total: 0, rows: 0, values: [] };
  const missed = `(FROM ${await missedValues(session, lookups, filter)} WHERE NOT is_settled)`;
  const counts = await session.workspace.row<{ total: number; rows: number }>(
    `SELECT count(*)::DOUBLE AS total, coalesce(sum(row_count), 0)::DOUBLE AS "rows" FROM ${missed}`,
  );
  const values = await withSuggestions(session, lookups, missed, { offset, limit: limit ?? counts.total });
  return { ...counts, values };
}

/** Some of the rows of `missed`, which is SQL as `missedValues` gives it. */
export async function withSuggestions(
  session: Session,
  lookups: LookupValues[],
  missed: string,
  { offset, limit }: { offset: number; limit: number },
): Promise<UnmatchedValue[]> {
  const { workspace, runtime } = session;
  const page = await workspace.rows<{
    lookup_at: number;
    input: string;
    row_count: string;
    stands_for: string | null;
    is_gap: boolean;
  }>(`FROM ${missed} ORDER BY ${QUEUE_ORDER} LIMIT ${BigInt(limit)} OFFSET ${BigInt(offset)}`);

  const decisions = page.length > 0 ? await session.decisions.list() : [];
  const suggesters: Suggester[] = [];
  const values: UnmatchedValue[] = [];
  for (const { lookup_at: at, input, row_count, stands_for, is_gap } of page) {
    const lookup = lookups[at] as LookupValues;
    const { name, input: columns } = lookup.definition;
    const parts = JSON.parse(input) as (string | null)[];
    const suggestions =
      !is_gap && parts.every((part) => part !== null)
        ? (suggesters[at] ??= await Suggester.open(session, lookup, decisions)).suggest(parts)
        : [];
    const accepted = stands_for !== null && { accepted: byColumn(columns, JSON.parse(stands_for) as string[]) };
    const value = { lookup: name, input: byColumn(columns, parts), rows: Number(row_count), suggestions };
    values.push({ ...value, ...(is_gap && { gap: true }), ...accepted });
    if (values.length % VALUES_PER_TURN > 0) continue;
    runtime.log.progress(`Suggestions for ${values.length} of ${page.length} values`);
    await setImmediate();
  }
  return values;
}

/** SQL for the values that the search finds. `lookup_at` is a position in `lookups`, and `open` is to leave out `is_settled`. */
export async function missedValues(
  session: Session,
  lookups: LookupValues[],
  { search, open }: UnmatchedFilter,
): Promise<string> {
  const text = `array_to_string(input ->> '$[*]', ' ')`;
  const isWanted = search ? `contains(lower(${text}), lower(${quoteText(search)}))` : 'true';
  const queries = [];
  for (const [at, { definition, values }] of lookups.entries()) {
    const accepted = await session.decisions.accepted(definition.name);
    const missed = `(SELECT ${at} AS lookup_at, input, unanswered AS row_count, answer <> ${NO_ANSWER} AS is_gap,
        CASE WHEN NOT is_gap THEN stands_for END AS stands_for, method, decided_ms
      FROM ${values} LEFT JOIN ${await session.decisions.acceptedWhen(definition.name)} USING (input)
      WHERE unanswered > 0 AND ${isWanted})`;
    const standIns = `SELECT stands_for FROM ${missed} WHERE stands_for IS NOT NULL`;
    const settled = open && accepted && (await answeredValues(session, definition, standIns));
    const isSettled = settled ? `coalesce(stands_for IN (SELECT value FROM ${settled}), false)` : 'false';
    queries.push(`SELECT *, ${isSettled} AS is_settled FROM ${missed}`);
  }
  return `(${queries.join(' UNION ALL ')})`;
}

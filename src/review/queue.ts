/** A page of a review. It begins at a value, not at a position, so that what others decide moves no name past it. */
import * as z from 'zod';
import type { Pipeline } from '../definition/pipeline.js';
import { UsageError } from '../errors.js';
import { readLookupValues, lookupsNamed } from '../pass/lookup-values.js';
import { withSession } from '../pass/session.js';
import type { Runtime } from '../runtime/runtime.js';
import { quoteText } from '../workspace/sql.js';
import { byValue, standingsOf, type Standing } from './standing.js';
import { missedValues, QUEUE_ORDER, withSuggestions, type UnmatchedFilter, type UnmatchedValue } from './unmatched.js';

export interface QueueChoice extends UnmatchedFilter {
  limit: number;
  /** The `next` or `previous` of another page. `offset` counts from there. */
  from?: string;
  /** The `asOf` of an earlier page. A value that was accepted since then keeps its place, unless that was by score. */
  since?: number;
}

export interface QueueValue extends UnmatchedValue {
  decisions: Standing[];
}

export interface QueuePage {
  /** How many values pass the filter, and how many rows have them. Those that only keep their place do not count. */
  total: number;
  rows: number;
  /** The accepted values whose rows wait for a pass, if the filter leaves those out. */
  waiting: number;
  /** The length of the whole list, and this page's position in it. */
  listed: number;
  offset: number;
  next?: string;
  previous?: string;
  asOf: number;
  values: QueueValue[];
}

const placeSchema = z.tuple([z.int(), z.int(), z.string()]);

/** SQL for whether a value comes before the place in the list that `from` names. */
function isBefore(from: string): string {
  try {
    const [rows, lookupAt, input] = placeSchema.parse(JSON.parse(Buffer.from(from, 'base64url').toString()));
    return `(-row_count, lookup_at, input) < (${-rows}, ${lookupAt}, ${quoteText(input)})`;
  } catch {
    throw new UsageError('from takes the "next" or "previous" of a page. Leave it out to start at the top.');
  }
}

export function pageOfQueue(runtime: Runtime, pipeline: Pipeline, choice: QueueChoice): Promise<QueuePage> {
  const { from, since, limit } = choice;
  return withSession(runtime, pipeline, async (session) => {
    const { workspace, decisions } = session;
    const lookups = lookupsNamed(await readLookupValues(session), choice.lookup);
    const asOf = await decisions.latestMs();
    if (lookups.length === 0) return { total: 0, rows: 0, waiting: 0, listed: 0, offset: 0, asOf, values: [] };
    const isKept = since === undefined ? 'false' : `method <> 'score' AND decided_ms > ${since}`;
    const { sql } = await workspace.store(
      `SELECT *, NOT is_settled OR ${isKept} AS is_listed FROM ${await missedValues(session, lookups, choice)}`,
    );
    const { passed, ...counts } = await workspace.row<
      Record<'total' | 'rows' | 'waiting' | 'listed' | 'passed', number>
    >(
      `SELECT (count(*) FILTER (NOT is_settled))::DOUBLE AS total,
         coalesce(sum(row_count) FILTER (NOT is_settled), 0)::DOUBLE AS "rows",
         (count(*) FILTER (is_settled))::DOUBLE AS waiting, (count(*) FILTER (is_listed))::DOUBLE AS listed,
         (count(*) FILTER (is_listed AND ${from ? isBefore(from) : 'false'}))::DOUBLE AS passed FROM ${sql}`,
    );
    const offset = passed + (choice.offset ?? 0);
    const listed = `FROM ${sql} WHERE is_listed`;
    async function placeAt(at: number): Promise<string | undefined> {
      const [row] = await workspace.rows<{ place: string }>(
        `SELECT json_array(row_count::BIGINT, lookup_at, input)::VARCHAR AS place
         FROM (${listed} ORDER BY ${QUEUE_ORDER} LIMIT 1 OFFSET ${at})`,
      );
      return row && Buffer.from(row.place).toString('base64url');
    }

    const values = await withSuggestions(session, lookups, `(${listed})`, { offset, limit });
    const storedAbout = byValue(await decisions.signed(`SELECT input FROM ${sql}`));
    const definitions = new Map(lookups.map(({ definition }) => [definition.name, definition]));
    return {
      ...counts,
      offset,
      next: offset + limit < counts.listed ? await placeAt(offset + limit) : undefined,
      previous: offset > limit ? await placeAt(offset - limit) : undefined,
      asOf,
      values: values.map((value) => {
        const definition = definitions.get(value.lookup)!;
        return { ...value, decisions: standingsOf(definition, storedAbout(value.lookup, Object.values(value.input))) };
      }),
    };
  });
}

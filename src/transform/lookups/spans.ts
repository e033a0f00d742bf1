/**
 * SQL that cuts the dated links of each input value into spans, in each of which the answer stays the same. A stored link is
 * a JSON array of its outputs, its start and perhaps its end. Times are microseconds since 1970, in UTC.
 */
import type { LookupDefinition } from '../../definition/pipeline.js';
import { NO_ANSWER } from '../../state/stored-answers.js';

/** Open ends. They lie beyond any year that a database holds, and their difference still fits a BIGINT. */
const OPEN_START = `(-${2n ** 61n})`;
const OPEN_END = `${2n ** 61n}`;

/** NULL unless the text is a date or time. DuckDB alone would take 01/02/24 for a day in the year 1. */
function microsOf(text: string): string {
  return String.raw`CASE WHEN regexp_matches(${text}, '^\d{4}-\d\d-\d\d') THEN epoch_us(TRY_CAST(${text} AS TIMESTAMPTZ)) END`;
}

/** SQL for such a time as ISO text, or NULL for an open end. */
export function timeText(micros: string): string {
  const text = `replace(make_timestamp(${micros})::VARCHAR, ' ', 'T') || 'Z'`;
  return `CASE WHEN ${micros} > ${OPEN_START} AND ${micros} < ${OPEN_END} THEN ${text} END`;
}

/**
 * `answers` is a query for `input`, `answer` and a `side`, by which one input can have two sets of links. A link has those,
 * its `outputs`, its ends `lo` and `hi`, and `start_text` and `end_text` as they were given.
 */
export function linksOf({ output, during }: LookupDefinition, answers: string): string {
  const count = Object.keys(output).length;
  const [start, end] = [1, 2].map((at) => `nullif(trim(link[${count + at}]), '')`);
  const nextStart =
    'min(lo) OVER (PARTITION BY input, side ORDER BY lo RANGE BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING)';
  return `(SELECT *, coalesce(${during?.until ? microsOf('end_text') : nextStart}, ${OPEN_END}) AS hi
           FROM (SELECT input, side, link[:${count}] AS outputs, ${start} AS start_text, ${end} AS end_text,
                   coalesce(${microsOf('start_text')}, ${OPEN_START}) AS lo
                 FROM (SELECT input, side, unnest(from_json(answer, '[["VARCHAR"]]')) AS link FROM (${answers}))))`;
}

/** A query for the first of these links with an end that is no time, or that ends before it begins. */
export function firstBadLink(links: string): string {
  const isNoTime = (text: string, micros: string, open: string): string =>
    `${text} IS NOT NULL AND ${micros} = ${open}`;
  return `SELECT input, start_text AS "from", end_text AS "until",
            CASE WHEN ${isNoTime('start_text', 'lo', OPEN_START)} THEN 'from' WHEN ${isNoTime('end_text', 'hi', OPEN_END)} THEN 'until' WHEN hi < lo THEN 'order' END AS fault
          FROM ${links} WHERE fault IS NOT NULL ORDER BY ALL LIMIT 1`;
}

/**
 * A query for the spans of `answers`, whose `links` are a table. They cover all time: `input`, `lo`, `hi`, and for each of
 * the `sides` a column of that name, with the answer in the form that a lookup without dates has.
 */
export function spansOf(links: string, answers: string, sides: string[]): string {
  const lists = sides.map(
    (side) => `CAST(to_json(list_sort(list(outputs) FILTER (side = '${side}'))) AS VARCHAR) AS ${side}`,
  );
  // The ends are numbered, so that a link finds its spans without being compared with all the others.
  return `WITH cuts AS MATERIALIZED (
        SELECT input, lo, lead(lo) OVER in_order AS hi, row_number() OVER in_order AS place
        FROM (SELECT input, unnest([lo, hi]) AS lo FROM ${links} UNION SELECT input, unnest([${OPEN_START}, ${OPEN_END}]) FROM (${answers}))
        WINDOW in_order AS (PARTITION BY input ORDER BY lo)),
      covered AS (
        SELECT l.input, side, outputs, unnest(range(a.place, b.place)) AS place
        FROM ${links} l JOIN cuts a ON a.input = l.input AND a.lo = l.lo JOIN cuts b ON b.input = l.input AND b.lo = l.hi)
    SELECT input, lo, hi, ${sides.map((side) => `coalesce(${side}, ${NO_ANSWER}) AS ${side}`).join(', ')}
    FROM cuts LEFT JOIN (SELECT input, place, ${lists.join(', ')} FROM (SELECT DISTINCT * FROM covered) GROUP BY input, place) USING (input, place)
    WHERE hi IS NOT NULL`;
}

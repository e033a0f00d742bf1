/** Completes a name of the graph from a part of it, or of its answer. */
import type { Pipeline } from '../definition/pipeline.js';
import { UsageError } from '../errors.js';
import { byColumn, lookupsNamed, readLookupValues, type Input } from '../pass/lookup-values.js';
import { withSession } from '../pass/session.js';
import type { Runtime } from '../runtime/runtime.js';
import { quoteText } from '../workspace/sql.js';
import { readCandidates, type Suggestion } from './suggester.js';

const MAX_COMPLETIONS = 8;

export interface Completion extends Pick<Suggestion, 'input' | 'answers' | 'answerCount'> {
  /** The text is this whole name or, if it is no name, a whole answer of it. */
  isExact: boolean;
}

export interface Completions {
  total: number;
  names: Completion[];
}

/** The names that hold every word of the text, in themselves or in their answers. The closest come first. */
export function completeName(
  runtime: Runtime,
  pipeline: Pipeline,
  { lookup, search }: { lookup?: string; search: string },
): Promise<Completions> {
  return withSession(runtime, pipeline, async (session) => {
    const [found, other] = lookupsNamed(await readLookupValues(session), lookup);
    if (!found) throw new UsageError('The pipeline has no lookup, so there are no names.');
    if (other) throw new UsageError('Name the lookup, since the pipeline has several.');
    const { definition } = found;
    const text = quoteText(search.trim());
    const words = `regexp_split_to_array(lower(${text}), '[\\s,]+')`;
    const rows = await session.workspace.rows<{
      name: string;
      answers: string;
      answerCount: number;
      isExact: boolean;
      total: number;
    }>(
      `WITH texts AS (
         SELECT *, trim(array_to_string(name ->> '$[*]', ', ')) AS own,
           list_transform(answers ->> '$[*][*]', lambda part: lower(trim(part))) AS parts,
           lower(own || ' ' || array_to_string(parts, ' ')) AS whole
         FROM ${(await readCandidates(session, definition)).sql}),
       ranked AS (
         SELECT *, CASE WHEN own = ${text} THEN 0 WHEN lower(own) = lower(${text}) THEN 1
           WHEN list_contains(parts, lower(${text})) THEN 2 WHEN starts_with(lower(own), lower(${text})) THEN 3
           WHEN contains(lower(own), lower(${text})) THEN 4 ELSE 5 END AS distance
         FROM texts WHERE list_bool_and(list_transform(${words}, lambda word: contains(whole, word))))
       SELECT name, answers, "answerCount", distance = least(2, min(distance) OVER ()) AS "isExact",
         (count(*) OVER ())::INTEGER AS total
       FROM ranked ORDER BY distance, length(own), own LIMIT ${MAX_COMPLETIONS}`,
    );
    const names = rows.map(({ name, answers, answerCount, isExact }) => ({
      input: byColumn(definition.input, JSON.parse(name) as string[]),
      answers: (JSON.parse(answers) as (string | null)[][]).map((each): Input => byColumn(definition.output, each)),
      answerCount,
      isExact,
    }));
    return { total: rows[0]?.total ?? 0, names };
  });
}

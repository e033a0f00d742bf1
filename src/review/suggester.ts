import type { LookupDefinition } from '../definition/pipeline.js';
import { idOf } from '../digest.js';
import type { Pair } from '../matching/lessons.js';
import type { Span } from '../matching/ranking.js';
import { SuggestionIndex } from '../matching/suggestions.js';
import type { Session } from '../pass/session.js';
import type { StoredDecision } from '../state/decisions.js';
import { valuesText } from '../state/values-text.js';
import { findColumn, type Relation } from '../workspace/relation.js';
import { anyNull, quoteName } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { byColumn, type Input, type LookupValues } from '../pass/lookup-values.js';
import { Recent } from './recent.js';

const MAX_ANSWERS_SHOWN = 10;

/** This many of a lookup's values show well enough what is common among them. */
const MAX_VALUES_STUDIED = 200_000;

export interface Suggestion {
  /** The graph's name for the value. */
  input: Input;
  score: number;
  /** Another name is nearly as likely, so this one is never accepted by its score. */
  hasCloseRival: boolean;
  /** The parts of the unmatched value that stand for the name. `start` counts UTF-16 units from 0. */
  matched: { column: string; start: number; text: string }[];
  /** What the lookup answers for the name, by new column: the first ten of `answerCount`. */
  answers: Input[];
  answerCount: number;
}

/** One of the graph's names. `name` and `answers` are JSON. */
interface Candidate {
  name: string;
  answers: string;
  answerCount: number;
  /** Equal for names with the same answers. */
  answerId: string;
}

interface Indexed {
  candidates: Candidate[];
  index: SuggestionIndex;
  /** Of the accepted pairs that the index has learned from. */
  acceptedId: string;
}

/** The index of a large graph takes seconds to build, and someone who searches or turns pages needs it again at once. */
const RECENT_INDEX = new Recent<Indexed>(2 * 60_000);

/** The columns of a value are compared as one text. */
const asText = (parts: string[]): string => parts.join(' ');
const partsOf = (json: string): string[] => JSON.parse(json) as string[];

/** Suggests names of the graph for the values of one lookup. */
export class Suggester {
  private constructor(
    private readonly definition: LookupDefinition,
    private readonly candidates: Candidate[],
    private readonly index: SuggestionIndex,
    private readonly rejected: Set<string>,
  ) {}

  static async open(session: Session, lookup: LookupValues, decisions: StoredDecision[]): Promise<Suggester> {
    const { definition, values } = lookup;
    const { workspace } = session;
    const decided = (kind: string): StoredDecision[] =>
      decisions.filter((each) => each.lookup === definition.name && each.decision === kind);
    const accepted = decided('accept').map(({ input, standsFor }): Pair => [asText(input), asText(standsFor)]);
    const names = await readCandidates(session, definition);
    const { digests } = await workspace.row<{ digests: string[] }>(
      `SELECT [(SELECT bit_xor(md5_number(name || "answerId")) FROM ${names.sql}),
               (SELECT bit_xor(md5_number(input)) FROM ${values})]::VARCHAR[] AS digests`,
    );
    const indexed = await RECENT_INDEX.get(JSON.stringify(digests), () =>
      buildIndex(workspace, names, values, accepted),
    );
    const acceptedId = idOf(JSON.stringify(accepted));
    if (indexed.acceptedId !== acceptedId)
      Object.assign(indexed, { index: indexed.index.withAccepted(accepted), acceptedId });
    const rejected = decided('reject').map(({ input, standsFor }) => JSON.stringify([input, standsFor]));
    return new Suggester(definition, indexed.candidates, indexed.index, new Set(rejected));
  }

  /** Best first. */
  suggest(parts: string[]): Suggestion[] {
    const { definition, candidates, rejected } = this;
    const nameAt = (index: number): string[] => partsOf(candidates[index]!.name);
    const isRejected = (index: number): boolean =>
      rejected.size > 0 && rejected.has(JSON.stringify([parts, nameAt(index)]));
    return this.index.suggest(asText(parts), isRejected).map(({ index, score, hasCloseRival, spans }) => {
      const { answers, answerCount } = candidates[index]!;
      return {
        input: byColumn(definition.input, nameAt(index)),
        score,
        hasCloseRival,
        matched: matchedParts(Object.keys(definition.input), parts, spans),
        answers: (JSON.parse(answers) as (string | null)[][]).map((answer) => byColumn(definition.output, answer)),
        answerCount,
      };
    });
  }
}

async function buildIndex(workspace: Workspace, names: Relation, values: string, accepted: Pair[]): Promise<Indexed> {
  const candidates = await workspace.rows<Candidate>(`FROM ${names.sql} ORDER BY name`);
  const studied = await workspace.rows<{ input: string }>(
    `SELECT input FROM ${values} ORDER BY md5(input) LIMIT ${MAX_VALUES_STUDIED}`,
  );
  const index = new SuggestionIndex(
    candidates.map(({ name }) => asText(partsOf(name))),
    {
      answers: candidates.map(({ answerId }) => answerId),
      values: studied.map(({ input }) => asText(partsOf(input))),
      accepted,
    },
  );
  return { candidates, index, acceptedId: idOf(JSON.stringify(accepted)) };
}

/** A `Candidate` for each name that leads to an answer which the lookup can use. */
export async function readCandidates(
  { workspace, connection }: Session,
  { query, input, output, many, during, connection: connectionName }: LookupDefinition,
): Promise<Relation> {
  const wanted = [...Object.values(input), ...Object.values(output)].map((name) => ({ name }));
  const rows = await connection(connectionName).readQuery(
    query,
    wanted.filter((column) => findColumn(wanted, column.name) === column).map(({ name }) => name),
  );
  const [inputs, outputs] = [Object.values(input), Object.values(output).map(quoteName)];
  const pairs = `SELECT ${valuesText(inputs.map(quoteName))} AS name, [${outputs.map((name) => `CAST(${name} AS VARCHAR)`).join(', ')}] AS answer
                 FROM ${rows.sql} WHERE NOT ${anyNull(inputs)}`;
  return workspace.store(
    `SELECT name, CAST(to_json(every[:${MAX_ANSWERS_SHOWN}]) AS VARCHAR) AS answers, len(every)::INTEGER AS "answerCount",
       md5(CAST(to_json(every) AS VARCHAR)) AS "answerId"
     FROM (SELECT name, list_sort(list(answer)) AS every FROM (${pairs}) GROUP BY name HAVING max(list_count(answer)) > 0)
     WHERE ${many === 'error' && !during ? 'len(every) = 1' : 'true'}`,
  );
}

/** Divides spans of the whole text among its columns. */
function matchedParts(columns: string[], parts: string[], spans: Span[]): Suggestion['matched'] {
  let offset = 0;
  return parts.flatMap((part, at) => {
    const inPart = spans.map(([from, to]) => {
      const start = Math.max(0, from - offset);
      return { column: columns[at] as string, start, text: part.slice(start, Math.max(0, to - offset)) };
    });
    offset += part.length + 1;
    return inPart.filter(({ text }) => text !== '');
  });
}

import type { LookupDefinition } from '../definition/pipeline.js';
import { idOf } from '../digest.js';
import type { Span } from '../matching/ranking.js';
import { SuggestionIndex, type Accepted } from '../matching/suggestions.js';
import type { Session } from '../pass/session.js';
import type { StoredDecision } from '../state/decisions.js';
import { valuesText } from '../state/values-text.js';
import { findColumn, type Relation } from '../workspace/relation.js';
import { anyNull, quoteName } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { byColumn, type Input, type LookupValues } from '../pass/lookup-values.js';
import { findHierarchy } from './hierarchy.js';
import { Recent } from './recent.js';

const MAX_ANSWERS_SHOWN = 10;

/** About this many of a lookup's values show well enough what is common among them. */
const MAX_VALUES_STUDIED = 200_000;

/** The graph's names reach JavaScript as texts of this many each, which is several times quicker than row by row. */
const NAMES_PER_TEXT = 10_000;

/** One of the graph's names. */
export interface GraphName {
  input: Input;
  /** What the lookup answers for the name, by new column: the first ten of `answerCount`. */
  answers: Input[];
  answerCount: number;
}

/** A name that an unmatched value may stand for. */
export interface Suggestion extends GraphName {
  score: number;
  /** Another name is nearly as likely, so this one is never accepted by its score. */
  hasCloseRival: boolean;
  /** The parts of the unmatched value that stand for the name, or for `part`. `start` counts UTF-16 units from 0. */
  matched: { column: string; start: number; text: string }[];
  /** What the name is a part of, and the edge table or column that says so. It can be accepted as any name can. */
  parent?: GraphName & { via: string };
  /** The value names this part of the suggested name, and accepted pairs have linked such parts to their whole. */
  part?: Input;
}

/** The graph's names, in their order. */
interface Candidates {
  /** JSON for the parts of each. */
  names: string[];
  /** JSON for the first answers, and for their number. */
  answers: string[];
  /** Equal for names with the same answers. */
  answerIds: string[];
  /** The position of each name's parent. */
  parents: (number | null)[];
}

interface Indexed {
  candidates: Candidates;
  index: SuggestionIndex;
  /** Of the accepted pairs that the index has learned from. */
  acceptedId: string;
}

/** The index of a large graph takes seconds to build, and someone who searches or turns pages needs it again at once. */
const RECENT_INDEX = new Recent<Indexed>(2 * 60_000);

/** The columns of a value are compared as one text. */
const asText = (parts: string[]): string => parts.join(' ');
const partsOf = (json: string): string[] => JSON.parse(json) as string[];
/** Most values have one part and no escape, and need no parser. */
const textOfJson = (json: string): string => (/^\["[^"\\]*"\]$/.test(json) ? json.slice(2, -2) : asText(partsOf(json)));

/** Suggests names of the graph for the values of one lookup. */
export class Suggester {
  private constructor(
    private readonly definition: LookupDefinition,
    private readonly candidates: Candidates,
    private readonly index: SuggestionIndex,
    private readonly rejected: Set<string>,
    private readonly via: string | undefined,
  ) {}

  static async open(session: Session, lookup: LookupValues, decisions: StoredDecision[]): Promise<Suggester> {
    const { definition, values } = lookup;
    const { workspace } = session;
    const decided = (kind: string): StoredDecision[] =>
      decisions.filter((each) => each.lookup === definition.name && each.decision === kind);
    const accepted = decided('accept').map(({ input, standsFor, method }): Accepted => [
      asText(input),
      asText(standsFor),
      method === 'score',
    ]);
    const names = await readCandidates(session, definition);
    const hierarchy = await findHierarchy(session, definition, names);
    const parents = hierarchy?.sql ?? `(SELECT '' AS name, '' AS parent WHERE false)`;
    const { digests } = await workspace.row<{ digests: string[] }>(
      `SELECT [(SELECT bit_xor(md5_number(name || "answerId")) FROM ${names.sql}),
               (SELECT bit_xor(md5_number(name || parent)) FROM ${parents}),
               (SELECT bit_xor(md5_number(input)) FROM ${values})]::VARCHAR[] AS digests`,
    );
    const indexed = await RECENT_INDEX.get(JSON.stringify(digests), () =>
      buildIndex(workspace, { names: names.sql, parents, values }, accepted),
    );
    const acceptedId = idOf(JSON.stringify(accepted));
    if (indexed.acceptedId !== acceptedId)
      Object.assign(indexed, { index: indexed.index.withAccepted(accepted), acceptedId });
    const rejected = decided('reject').map(({ input, standsFor }) => JSON.stringify([input, standsFor]));
    return new Suggester(definition, indexed.candidates, indexed.index, new Set(rejected), hierarchy?.via);
  }

  /** Best first. */
  suggest(parts: string[]): Suggestion[] {
    const { definition, candidates, rejected, via } = this;
    const isRejected = (index: number): boolean =>
      rejected.size > 0 && rejected.has(JSON.stringify([parts, partsOf(candidates.names[index]!)]));
    return this.index.suggest(asText(parts), isRejected).map(({ index, score, hasCloseRival, spans, part }) => {
      const { input, ...answers } = this.nameAt(index);
      const parent = candidates.parents[index];
      return {
        input,
        score,
        hasCloseRival,
        matched: matchedParts(Object.keys(definition.input), parts, spans),
        ...answers,
        ...(via !== undefined && parent != null && !isRejected(parent) && { parent: { ...this.nameAt(parent), via } }),
        ...(part !== undefined && { part: this.nameAt(part).input }),
      };
    });
  }

  private nameAt(index: number): GraphName {
    const { definition, candidates } = this;
    const [answers, answerCount] = JSON.parse(candidates.answers[index]!) as [(string | null)[][], number];
    return {
      input: byColumn(definition.input, partsOf(candidates.names[index]!)),
      answers: answers.map((answer) => byColumn(definition.output, answer)),
      answerCount,
    };
  }
}

/** For each expression, its text in every row. The rows are numbered by `place`, and no text has a line break. */
async function readTexts(workspace: Workspace, rows: string, expressions: string[]): Promise<string[][]> {
  const batches = await workspace.rows<{ text: string }>(
    `SELECT string_agg(concat(${expressions.join(', chr(10), ')}), chr(10) ORDER BY place) AS text
     FROM ${rows} GROUP BY place // ${NAMES_PER_TEXT} ORDER BY min(place)`,
  );
  const columns = expressions.map((): string[] => []);
  for (const { text } of batches) text.split('\n').forEach((line, at) => columns[at % columns.length]!.push(line));
  return columns;
}

async function buildIndex(
  workspace: Workspace,
  { names, parents, values }: Record<'names' | 'parents' | 'values', string>,
  accepted: Accepted[],
): Promise<Indexed> {
  const [texts = [], answers = [], answerIds = [], parentPlaces = []] = await readTexts(
    workspace,
    `(WITH placed AS MATERIALIZED (SELECT *, row_number() OVER (ORDER BY name) - 1 AS place FROM ${names})
      SELECT n.*, p.place AS parent_place FROM placed n LEFT JOIN ${parents} h USING (name) LEFT JOIN placed p ON p.name = h.parent)`,
    ['name', `concat('[', answers, ',', "answerCount", ']')`, '"answerId"', 'parent_place'],
  );
  const [studied = []] = await readTexts(
    workspace,
    `(SELECT input, row_number() OVER () AS place FROM ${values}
      WHERE hash(input) % (SELECT 1 + count(*) // ${MAX_VALUES_STUDIED + 1} FROM ${values})::UBIGINT = 0)`,
    ['input'],
  );
  const candidates = {
    names: texts,
    answers,
    answerIds,
    parents: parentPlaces.map((place) => (place ? Number(place) : null)),
  };
  const index = new SuggestionIndex(texts.map(textOfJson), {
    answers: answerIds,
    parents: candidates.parents,
    values: studied.map(textOfJson),
    accepted,
  });
  return { candidates, index, acceptedId: idOf(JSON.stringify(accepted)) };
}

/** Each `name` that leads to an answer which the lookup can use, with its `answers` (both JSON), `answerCount` and `answerId`. */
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

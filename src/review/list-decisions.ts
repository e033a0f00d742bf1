/** Lists the stored decisions. */
import type { LookupDefinition, Pipeline } from '../definition/pipeline.js';
import { UsageError } from '../errors.js';
import { byColumn, lookupsNamed, readLookupValues, type LookupValues } from '../pass/lookup-values.js';
import { withSession, type Session } from '../pass/session.js';
import { compareValues, parseOrder } from '../reports/figures.js';
import type { Runtime } from '../runtime/runtime.js';
import type { StoredDecision } from '../state/decisions.js';
import { storeTextRows } from '../workspace/text-rows.js';
import type { Verdict } from './proposal.js';
import type { Standing } from './standing.js';

const SORTS = ['decidedAt', 'score', 'rows'] as const;

export interface Decision extends Omit<Standing, 'decision'> {
  decision: Verdict;
  lookup: string;
  input: Record<string, string>;
  /** How many rows had the input value at the last pass. */
  rows: number;
}

export interface DecisionPage {
  total: number;
  /** Each has all the `decisions` about its input, itself among them. */
  decisions: (Decision & { decisions: Standing[] })[];
}

/** Oldest first. */
export function listDecisions(runtime: Runtime, pipeline: Pipeline, lookup?: string): Promise<Decision[]> {
  return withSession(runtime, pipeline, async (session) => {
    const lookups = lookupsNamed(await readLookupValues(session), lookup);
    const stored = await session.decisions.signed();
    return stored
      .filter((each) => lookup === undefined || each.lookup === lookup)
      .map(await describer(session, lookups, stored));
  });
}

/** Those that hold a text in one of their two names or in their maker's, in an order such as "score desc". */
export function arrangeDecisions(
  all: Decision[],
  { search = '', sort }: { search?: string; sort?: string },
): Decision[] {
  const text = search.trim().toLowerCase();
  const found = all.filter(({ input, as, decidedBy }) =>
    [input, as, [decidedBy]].some((values) => Object.values(values).join(', ').toLowerCase().includes(text)),
  );
  const order = parseOrder(sort);
  if (!order) return found;
  const field = SORTS.find((name) => name === order.name);
  if (!field) throw new UsageError(`sort takes one of ${SORTS.join(', ')}, and then asc or desc.`);
  const valueOf = (each: Decision): number | null => (field === 'decidedAt' ? Date.parse(each[field]) : each[field]);
  return found.sort((a, b) => compareValues(valueOf(a), valueOf(b), order.isDescending));
}

/** Gives each of `some` the decisions among `all` that are about its input. */
export function withStandings(some: Decision[], all: Decision[]): DecisionPage['decisions'] {
  const keyOf = ({ lookup, input }: Decision): string => JSON.stringify([lookup, input]);
  const groups = new Map(some.map((each) => [keyOf(each), [] as Standing[]]));
  for (const each of all) groups.get(keyOf(each))?.push(each as Standing);
  return some.map((each) => ({ ...each, decisions: groups.get(keyOf(each)) ?? [] }));
}

type Described = Omit<StoredDecision, 'id' | 'decision'> & Pick<Decision, 'decision'>;

/** Gives decisions about these inputs the names of their columns, and their counts of rows. */
export async function describer(
  { workspace }: Session,
  lookups: LookupValues[],
  wanted: { input: string[] }[],
): Promise<(each: Described) => Decision> {
  const given = await storeTextRows(
    workspace,
    ['input'],
    wanted.map(({ input }) => [JSON.stringify(input)]),
  );
  // DuckDB and JavaScript escape some characters differently, so the parts are compared, not the JSON.
  const parts = `from_json(input, '["VARCHAR"]')`;
  const known = new Map<string, { definition: LookupDefinition; counts: Map<string, number> }>();
  for (const { definition, values } of lookups) {
    const rows = await workspace.rows<{ input: string; n: number }>(
      `SELECT input, row_count::DOUBLE AS n FROM ${values} WHERE ${parts} IN (SELECT ${parts} FROM ${given.sql})`,
    );
    const counts = new Map(rows.map(({ input, n }) => [JSON.stringify(JSON.parse(input)), n]));
    known.set(definition.name, { definition, counts });
  }
  return ({ lookup, decision, input, standsFor, method, score, decidedAt, decidedBy }) => {
    const { definition, counts } = known.get(lookup)!;
    const values = { input: byColumn(definition.input, input), as: byColumn(definition.input, standsFor) };
    const rows = counts.get(JSON.stringify(input)) ?? 0;
    return { lookup, decision, ...values, rows, method, score, decidedAt, ...(decidedBy && { decidedBy }) };
  };
}

import type { LookupDefinition, Pipeline } from '../definition/pipeline.js';
import type { TargetDefinition } from '../definition/targets.js';
import { SuggestionIndex } from '../matching/suggestions.js';
import { ownershipOf } from '../pass/open-target.js';
import { withSession, type Session } from '../pass/session.js';
import type { Runtime } from '../runtime/runtime.js';
import { MODES } from '../targets/modes/index.js';
import { findColumn } from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';

/** By row column. Values are text, as the state stores them. */
type Input = Record<string, string | null>;

export interface UnmatchedValue {
  lookup: string;
  input: Input;
  rows: number;
  suggestions: { input: Input; score: number }[];
}

export interface MatchSummary {
  lookups: { lookup: string; rows: number; matchedRows: number }[];
  unmatched: UnmatchedValue[];
}

/** The target whose state the reports describe: one that follows the graph, if there is one. */
export function reportedTarget({ targets }: Pipeline): TargetDefinition {
  const mirrors = targets.filter(({ mode }) => MODES[mode].mirrorsSource);
  const byKey = mirrors.find(({ mode }) => MODES[mode].needsKey && !MODES[mode].keepsHistory);
  return byKey ?? mirrors[0] ?? (targets[0] as TargetDefinition);
}

/** Input values with no answer at the last pass, by rows affected. */
export async function listUnmatched(runtime: Runtime, pipeline: Pipeline): Promise<UnmatchedValue[]> {
  return (await withSession(runtime, pipeline, summarizeMatches)).unmatched;
}

export async function summarizeMatches(session: Session): Promise<MatchSummary> {
  const { pipeline, workspace } = session;
  const { state } = await ownershipOf(session, reportedTarget(pipeline));
  const stored = await state.answers.read({ target_id: state.id });
  const summary: MatchSummary = { lookups: [], unmatched: [] };
  for (const lookup of pipeline.lookups) {
    const values = `(FROM ${stored.sql} WHERE lookup = ${quoteText(lookup.name)} AND row_count > 0)`;
    const total = await workspace.row<{ n: string | null }>(`SELECT sum(row_count) AS n FROM ${values}`);
    const unmatched = await unmatchedOf(session, lookup, values);
    const rows = Number(total.n ?? 0);
    summary.lookups.push({
      lookup: lookup.name,
      rows,
      matchedRows: unmatched.reduce((left, value) => left - value.rows, rows),
    });
    summary.unmatched = summary.unmatched.concat(unmatched);
  }
  summary.unmatched.sort((a, b) => b.rows - a.rows);
  return summary;
}

async function unmatchedOf(
  { workspace, connection }: Session,
  lookup: LookupDefinition,
  values: string,
): Promise<UnmatchedValue[]> {
  const missed = await workspace.rows<{ input: string; row_count: string }>(
    `SELECT input, row_count FROM ${values} WHERE answer = '[]' ORDER BY input`,
  );
  if (missed.length === 0) return [];

  const queryColumns = Object.values(lookup.input);
  const known = await connection(lookup.connection).readQuery(lookup.query, [...new Set(queryColumns)]);
  const texts = queryColumns.map(
    (name) => `CAST(${quoteName(findColumn(known.columns, name)?.name ?? name)} AS VARCHAR)`,
  );
  const candidates = await workspace.rows<{ texts: string[] }>(
    `SELECT [${texts.join(', ')}] AS texts FROM ${known.sql} WHERE ${texts.map((text) => `${text} IS NOT NULL`).join(' AND ')} ORDER BY 1`,
  );
  const index = new SuggestionIndex(candidates.map((candidate) => candidate.texts.join(' ')));
  const named = (parts: (string | null)[]): Input =>
    Object.fromEntries(Object.keys(lookup.input).map((name, at) => [name, parts[at] ?? null]));

  return missed.map(({ input, row_count }) => {
    const parts = JSON.parse(input) as (string | null)[];
    const found = parts.includes(null) ? [] : index.suggest(parts.join(' '));
    const suggestions = found.map(({ index: at, score }) => ({ input: named(candidates[at]?.texts ?? []), score }));
    return { lookup: lookup.name, input: named(parts), rows: Number(row_count), suggestions };
  });
}

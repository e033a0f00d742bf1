import { DuckDBTypeId, type DuckDBType, type Json } from '@duckdb/node-api';
import type { Pipeline } from '../definition/pipeline.js';
import { NotFoundError, UsageError } from '../errors.js';
import { openTarget, type TargetSession } from '../pass/open-target.js';
import { withSession, type Session } from '../pass/session.js';
import { bindStages } from '../pass/step/stages.js';
import type { Runtime } from '../runtime/runtime.js';
import { reportedTarget } from '../targets/reported-target.js';
import { fieldsFor, intoFields, labelledStruct, labelsOf, underLabels, type Field } from '../transform/fields.js';
import { KeyedRows } from '../transform/keyed-rows.js';
import { Lookup, withFlags } from '../transform/lookups/lookup.js';
import { encodeAll } from '../workspace/encode.js';
import { byKeys, findColumn, namesOf, type Column, type Relation } from '../workspace/relation.js';
import { quoteName, quoteText } from '../workspace/sql.js';
import { decisionsInUse, type DecisionInUse } from '../review/decisions-in-use.js';
import { timingsOf, type Timing } from './timings.js';

type Row = Record<string, Json>;

export interface LookupExplanation {
  lookup: string;
  input: Row;
  /** What the rows were written with. */
  answers: Row[];
  answersNow: Row[];
  changed: boolean;
  /** For dated links: the row's time, and the links that gave `answers` and `answersNow`. */
  during?: Timing;
  /** Set if the input has no answer of its own, and `answersNow` are those of the value that it was accepted as. */
  decision?: DecisionInUse;
}

export interface Explanation {
  pipeline: string;
  key: Row;
  /** The watermark, at which the source row is read. */
  version: number;
  sourceRow: Row;
  /** The row fails `where`. */
  filteredOut: boolean;
  lookups: LookupExplanation[];
  /** The next pass will find that the graph says otherwise. */
  graphChanged: boolean;
  target: string;
  written: Row[];
  quarantineReasons: string[];
}

async function encoded({ workspace }: Session, query: string): Promise<Row[]> {
  return encodeAll(workspace, await workspace.view(query));
}

/** Why the row with this key has its context. `key` holds COLUMN=VALUE pairs. */
export async function explainKey(runtime: Runtime, pipeline: Pipeline, key: string[]): Promise<Explanation> {
  return withSession(runtime, pipeline, async (session) => {
    const { source, workspace } = session;
    const context = await openTarget(session, reportedTarget(pipeline));
    const { position, state } = context;
    if (!position) throw new NotFoundError(`The pipeline ${pipeline.name} has stored nothing yet. Run it first.`);
    const { columns } = await source.table.at(position.version, position);
    const keyed = await KeyedRows.bind(session, fieldsFor(columns));
    const keys = await typedKey(session, keyed, key);
    const labelledKey = underLabels(keys, keyed.keyFields);
    const all = await workspace.store(
      `FROM ${byKeys(intoFields(await source.table.snapshot(position.version, labelledKey), keyed.fields), 'SEMI', keys).sql}`,
    );
    const winner = (await keyed.winners(keyed.contenders(all), true)).rows;
    const rows = (await workspace.count(winner)) > 0 ? winner : await workspace.store(`FROM ${all.sql} LIMIT 1`);
    const [sourceRow] = await encodeAll(
      workspace,
      underLabels(
        rows,
        keyed.fields.filter((field) => field !== keyed.failure),
      ),
    );
    const [keyRow = {}] = await encodeAll(workspace, labelledKey);
    if (!sourceRow)
      throw new NotFoundError(
        `The source has no row with the key ${JSON.stringify(keyRow)} at version ${position.version}. Check the values.`,
      );

    const filteredOut = (await workspace.count(keyed.wanted(rows))) === 0;
    const lookups = await explainLookups(context, keyed.wanted(rows), keyed.fields);
    const quarantined = await state.quarantine.read({}, await state.idsOf(keys));
    return {
      pipeline: pipeline.name,
      key: keyRow,
      version: position.version,
      sourceRow,
      filteredOut,
      lookups,
      graphChanged: lookups.some((lookup) => lookup.changed),
      target: state.target,
      written: await writtenRows(context, columns, keys),
      quarantineReasons: (await workspace.rows<{ reason: string }>(`SELECT reason FROM ${quarantined.sql}`)).map(
        (row) => row.reason,
      ),
    };
  });
}

/** SQL that is false if a cast would round the text to another key, as 1.6 to 2, or a time to its day. */
function losesNothing(text: string, type: DuckDBType): string {
  const isExactNumber = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DECIMAL)/.test(String(type));
  const finer = isExactNumber ? 'DOUBLE' : type.typeId === DuckDBTypeId.DATE ? 'TIMESTAMP' : undefined;
  if (!finer) return 'true';
  const cast = `TRY_CAST(${quoteText(text)} AS ${type})::VARCHAR`;
  return `TRY_CAST(${cast} AS ${finer}) = TRY_CAST(${quoteText(text)} AS ${finer})`;
}

async function typedKey({ workspace, pipeline }: Session, keyed: KeyedRows, key: string[]): Promise<Relation> {
  if (keyed.key.length === 0)
    throw new UsageError(`The pipeline ${pipeline.name} has no key, so a row cannot be named. Add key to its file.`);
  const given = key.map((pair) => ({ name: pair.split('=')[0] ?? '', value: pair.slice(pair.indexOf('=') + 1) }));
  if (given.length !== keyed.key.length || labelsOf(keyed.keyFields).some((name) => !findColumn(given, name))) {
    throw new UsageError(
      `Give COLUMN=VALUE for each key column, and no other: ${labelsOf(keyed.keyFields).join(', ')}. You gave ${namesOf(given).join(', ') || 'none'}.`,
    );
  }
  const values = [];
  for (const { name, label, type } of keyed.keyFields) {
    const text = findColumn(given, label)?.value ?? '';
    const value = `TRY_CAST(${quoteText(text)} AS ${type})`;
    const { fits } = await workspace.row<{ fits: boolean }>(
      `SELECT ${value} IS NOT NULL AND coalesce(${losesNothing(text, type)}, true) AS fits`,
    );
    if (!fits)
      throw new UsageError(
        `The key column ${label} is of type ${type}, and ${JSON.stringify(text)} is not. Correct the value.`,
      );
    values.push(`${value} AS ${quoteName(name)}`);
  }
  return workspace.store(`SELECT ${values.join(', ')}`);
}

/** Follows the row through the stored answers, and asks the graph again at each lookup. */
async function explainLookups(
  context: TargetSession,
  row: Relation,
  sourceFields: Field[],
): Promise<LookupExplanation[]> {
  const { pipeline, state } = context;
  const explanations: LookupExplanation[] = [];
  let joined = withFlags(row);
  let fields = sourceFields;
  for (const definition of pipeline.lookups) {
    const lenient = {
      ...definition,
      many: definition.many === 'error' ? 'rows' : definition.many,
      none: 'keep',
    } as const;
    const lookup = await Lookup.open(context, lenient, fields, { stored: state.storedAnswers, repair: 'never' });
    await lookup.fetchStored(joined);
    const answersOf = async (rows: string): Promise<{ input: Row; answer: Row | null }[]> => {
      const query = `SELECT DISTINCT ${labelledStruct(lookup.inputs)} AS input, CASE WHEN found THEN ${labelledStruct(lookup.outputs)} END AS answer FROM ${rows} ORDER BY ALL`;
      return (await encoded(context, query)) as { input: Row; answer: Row | null }[];
    };
    const then = await answersOf(lookup.joinStored(joined));
    const now = await answersOf((await lookup.apply(joined)).rows);
    const timings = await timingsOf(context.workspace, lookup, joined);
    const decisions = await decisionsInUse(context, definition, lookup.inputs, joined);
    for (const input of new Set(then.map((pair) => JSON.stringify(pair.input)))) {
      const [answers = [], answersNow = []] = [then, now].map((pairs) =>
        pairs.flatMap((pair) => (pair.answer && JSON.stringify(pair.input) === input ? [pair.answer] : [])),
      );
      explanations.push({
        lookup: definition.name,
        input: JSON.parse(input) as Row,
        answers,
        answersNow,
        changed: JSON.stringify(answers) !== JSON.stringify(answersNow),
        ...(timings.has(input) && { during: timings.get(input) }),
        ...(answersNow.length > 0 && decisions.has(input) && { decision: decisions.get(input) }),
      });
    }
    joined = lookup.joinStored(joined);
    fields = [...fields, ...lookup.outputs];
  }
  return explanations;
}

async function writtenRows(context: TargetSession, sourceColumns: Column[], keys: Relation): Promise<Row[]> {
  const { mode, table } = context;
  if (!table.existing) return [];
  // Every target is searched by key here.
  const { bound } = await bindStages({ ...context, mode: { ...mode, needsKey: true } }, sourceColumns, true);
  const columns = bound.writtenColumns.filter((name) => bound.isStored(name));
  const rows = await bound.readCurrent(columns, bound.storableKeys(keys));
  return encoded(context, `FROM ${rows.sql} ORDER BY ALL`);
}

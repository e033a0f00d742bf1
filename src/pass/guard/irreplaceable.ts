/** Finds out whether a step really would lose what its plan says is at stake. */
import { DataError } from '../../errors.js';
import type { AtStake } from '../plan/steps.js';
import { valuesLabel, type Field } from '../../transform/fields.js';
import { findColumn, namesOf, type Column, type Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import type { OpenTarget, TargetSession } from '../open-target.js';
import { noRowsOf, type Stages } from '../step/stages.js';
import type { Change } from '../step/rows/change.js';
import { allowLossCommand, NO_GUARD, type Guard } from './loss.js';
import { atHeldVersion, findInSource, hashOf } from './row-marks.js';

const KEYS_NAMED = 5;
/** Of a row without a key, a message shows this many columns. */
const COLUMNS_NAMED = 3;

/** A step would erase what the source and the graph no longer hold. */
export class IrreplaceableError extends DataError {}

interface Watched {
  /** Tells a source row: the key, or else every column that comes from the source. */
  identity: Column[];
  /** Answers that must stay as they are. */
  answers: Column[];
  /** What a message shows of a row. */
  shown: string[];
}

/** The table's columns that hold these outputs of lookups. One that is dropped may live on in any derived column. */
function answerColumns({ transform: { keyed, lookups, shape }, bound }: Stages, outputs: Field[]): string[] {
  if (outputs.every(({ name }) => findColumn(shape.fields, name))) return bound.columnsFor(outputs);
  const others = [...keyed.fields, ...lookups.outputs, ...shape.unrepeatable];
  return bound.columnsFor([...outputs, ...shape.fields.filter(({ name }) => !findColumn(others, name))]);
}

/** The columns whose answers only the table has, because of `repair: false`. Undefined if there are none. */
export function keptColumns({ mode }: OpenTarget, stages: Stages): string[] | undefined {
  const kept = mode.needsKey ? answerColumns(stages, stages.transform.lookups.keptOutputs) : [];
  return kept.length > 0 ? kept : undefined;
}

/** Reads the table, so call it before anything is written. */
export async function guardIrreplaceable(context: TargetSession, stake: AtStake, change: Change): Promise<Guard> {
  const { workspace, table } = context;
  const { stages, shards, kind } = change;
  const { bound } = stages;
  const watched = watchedColumns(context, stake, stages);
  const asksOnlyAnswers = !stake.origin || (stake.needsProof && !hasSameKey(context, stages));
  if ((asksOnlyAnswers && watched.answers.length === 0) || (await table.rows.isEmpty())) return NO_GUARD;

  const { identity, answers, shown } = watched;
  const hashes = `${hashOf(identity)} AS key_hash, ${hashOf(answers)} AS answer_hash`;
  const labels = shown.map((name, index) => `r.${quoteName(name)} AS shown${index}`).join(', ');
  const columns = [...new Set([...namesOf([...identity, ...answers]), ...shown])];
  const before = await workspace.table(
    `SELECT ${hashes}, ${labels} FROM ${(await bound.readCurrent(columns, shards.only?.keys)).sql} r`,
  );
  const after = await workspace.table(`SELECT ${hashes} FROM ${noRowsOf(stages).sql} r`);
  return {
    async see(shard) {
      // Without a column in common, no new row stands for a stored one.
      if (identity.length === 0) return;
      const rows = (await shard.draft?.rows()) ?? shard.rows;
      await workspace.run(`INSERT INTO ${after.sql} SELECT ${hashes} FROM ${rows.sql} r`);
    },
    async judge() {
      const counted = (rows: string): string =>
        `(SELECT key_hash, answer_hash, count(*) AS n FROM ${rows} GROUP BY ALL)`;
      // Copies of a row are alike to every mode but `append`.
      const unpaired = await workspace.table(
        stake.rows === 'appended'
          ? `SELECT key_hash, b.n - coalesce(a.n, 0) AS copies
             FROM ${counted(before.sql)} b LEFT JOIN ${counted(after.sql)} a USING (key_hash, answer_hash) WHERE copies > 0`
          : `SELECT key_hash, n AS copies FROM ${counted(`${before.sql} ANTI JOIN ${after.sql} USING (key_hash, answer_hash)`)}`,
      );
      if (unpaired.rowCount === 0) return;
      const missed = await workspace.table(
        `SELECT *, key_hash NOT IN (SELECT key_hash FROM ${after.sql}) AS is_gone FROM ${unpaired.sql}
         WHERE NOT (is_gone AND ${kind !== 'snapshot'})`,
      );
      if (missed.rowCount === 0) return;
      const lost = await withoutExplained(
        context,
        { ...stake, origin: asksOnlyAnswers ? undefined : stake.origin },
        change,
        watched,
        missed,
      );
      await refuseIfAny(context, stake, shown, before, lost);
    },
  };
}

function watchedColumns(context: TargetSession, stake: AtStake, stages: Stages): Watched {
  const { position, table } = context;
  const { transform, bound } = stages;
  const { columns } = noRowsOf(stages);
  const comparable = (names: string[]): Column[] =>
    [...new Set(names)]
      .filter((name) => bound.isStored(name) && (position?.writtenColumns.includes(name) ?? true))
      .flatMap((name) => findColumn(columns, name) ?? []);
  const key = comparable(bound.columnsFor(transform.shape.key));
  const hasKey = key.length > 0 && key.length === transform.shape.key.length;
  const identity = hasKey && stake.rows !== 'appended' ? key : comparable(bound.columnsFor(transform.keyed.fields));
  const answers =
    stake.answers === 'all'
      ? answerColumns(stages, transform.lookups.outputs)
      : [...(position?.keptColumns ?? []), ...(keptColumns(context, stages) ?? [])];
  const plain = identity.length > 0 ? identity : (table.existing ?? []).filter(({ generated }) => !generated);
  return {
    identity,
    answers: stake.answers ? comparable(answers) : [],
    shown: namesOf(hasKey ? key : plain.slice(0, COLUMNS_NAMED)),
  };
}

/** Whether the source's earlier rows still give the keys under which they were stored. */
function hasSameKey({ pipeline, position, isEdited }: TargetSession, { transform, bound }: Stages): boolean {
  const isPrepared = (label: string): boolean =>
    [...Object.keys(pipeline.prepare), pipeline.unpivot?.name].some(
      (name) => name?.toLowerCase() === label.toLowerCase(),
    );
  const key = bound.columnsFor(transform.shape.key);
  return (
    key.length > 0 &&
    key.every((name) => position?.writtenColumns.includes(name) && !findColumn(bound.convertedFrom, name)) &&
    !(isEdited && pipeline.key.some(isPrepared))
  );
}

/** Leaves out the rows that the source can give again, and those that it has changed or deleted since they were stored. */
async function withoutExplained(
  context: TargetSession,
  stake: AtStake,
  change: Change,
  { identity, answers }: Watched,
  missed: Relation,
): Promise<Relation> {
  const { stages, end } = change;
  if (identity.length === 0) return missed;
  const find = (version: number, compared?: Column[]): Promise<Relation> =>
    findInSource(context, stages, { identity, sought: missed, version, compared });
  const tests: string[] = [];
  let now: Relation | undefined;
  // Appended rows do not follow the source. But if its only change is that its files were read again, they were misread.
  const follows = (held: number): boolean =>
    stake.rows !== 'appended' || (context.options.reread === true && held === end.version - 1);
  for (const held of stake.heldVersions?.filter(follows) ?? []) {
    const test = await atHeldVersion(context, change, held, async (version, columns) => {
      now = await find(end.version, columns);
      const then = version === end.version ? now : await find(version, columns);
      return `key_hash IN (SELECT key_hash FROM ${then.sql} ANTI JOIN ${now.sql} USING (key_hash, row_hash))`;
    });
    if (test) tests.push(test);
  }
  const isUnproven = !stake.origin || (stake.needsProof && tests.length === 0);
  if (stake.rows !== 'foreign') {
    const { sql } = now ?? (await find(end.version));
    // A row that passes `where` and still goes has lost its answers.
    const comesAgain = answers.length > 0 || stake.rows === 'appended' ? 'NOT is_wanted' : 'true';
    tests.push(`is_gone AND key_hash IN (SELECT key_hash FROM ${sql} WHERE ${comesAgain})`);
    if (isUnproven) tests.push(`is_gone AND key_hash NOT IN (SELECT key_hash FROM ${sql})`);
  }
  return context.workspace.table(`FROM ${missed.sql} WHERE NOT (${tests.join(' OR ') || 'false'})`);
}

async function refuseIfAny(
  context: TargetSession,
  stake: AtStake,
  shown: string[],
  before: Relation,
  lost: Relation,
): Promise<void> {
  const { workspace, target, mode } = context;
  const { gone, changed } = await workspace.row<{ gone: number; changed: number }>(
    `SELECT coalesce(sum(copies) FILTER (is_gone), 0)::DOUBLE AS gone, coalesce(sum(copies) FILTER (NOT is_gone), 0)::DOUBLE AS changed FROM ${lost.sql}`,
  );
  if (gone + changed === 0) return;
  const fields = shown.map((label, index) => ({ label, name: `shown${index}` }));
  const examples = await workspace.rows<{ label: string }>(
    `SELECT ${valuesLabel(fields)} AS label
     FROM (SELECT DISTINCT ${namesOf(fields).join(', ')} FROM ${before.sql} SEMI JOIN ${lost.sql} USING (key_hash) ORDER BY ALL LIMIT ${KEYS_NAMED})`,
  );
  const rows = (count: number): string => `${count} ${count === 1 ? 'row' : 'rows'}`;
  const harms = [
    gone > 0 ? `${mode.keepsHistory ? 'close' : mode.retireColumn ? 'retire' : 'erase'} ${rows(gone)}` : [],
    changed > 0 ? `overwrite ${stake.rows === 'appended' ? '' : 'the answers of '}${rows(changed)}` : [],
  ];
  const isKept = stake.answers === 'kept';
  const causes = [
    stake.origin && (gone > 0 || !isKept) ? stake.origin : [],
    isKept && (changed > 0 || !stake.origin)
      ? 'A lookup with repair: false has kept answers that the graph no longer gives.'
      : [],
  ];
  throw new IrreplaceableError(
    `A step would ${harms.flat().join(' and ')} of ${target.name}, which this pipeline cannot make again from the source and the graph: ` +
      `${examples.map(({ label }) => label).join('; ')}${gone + changed > examples.length ? '; …' : '.'} ${causes.flat().join(' ')} ` +
      `The step was not stored. ${stake.wayOut} To lose them for good, run ${allowLossCommand(context)}.`,
  );
}

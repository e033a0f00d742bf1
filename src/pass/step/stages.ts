import { BOOLEAN, VARCHAR } from '@duckdb/node-api';
import { BoundTarget } from '../../targets/bound-target.js';
import { KeySpellings } from '../../targets/key-spellings.js';
import type { RowWriter } from '../../targets/row-writer.js';
import { storeRefusals } from '../../targets/refused-rows.js';
import { ShownChanges } from '../../targets/shown-changes.js';
import { Summary } from '../../targets/summary.js';
import { separateInvalid, withoutTies, type InvalidRowPolicy, type InvalidRows } from '../../transform/invalid-rows.js';
import { Transform, type Computed } from '../../transform/transform.js';
import {
  emptyRelation,
  findColumn,
  namesOf,
  noStoredRows,
  project,
  type Column,
  type Relation,
  type StoredRelation,
} from '../../workspace/relation.js';
import { quoteText } from '../../workspace/sql.js';
import type { StepContext } from '../open-target.js';
import { findRetypedColumns } from './retyped-columns.js';
import { lostKeysOf } from './rows/lost-keys.js';
import { findUntypedColumns } from './untyped-columns.js';

const HIDDEN_ROW_COLUMNS: Column[] = [
  { name: 'target_id', type: VARCHAR },
  { name: 'key_id', type: VARCHAR },
  { name: 'crowded', type: BOOLEAN },
];

/** The way from source rows into a target, bound to the source's columns at one version. */
export interface Stages {
  transform: Transform;
  bound: BoundTarget;
  /** Set if the table takes several spellings of a key for one. */
  spellings: KeySpellings | undefined;
  writer: RowWriter;
  /** Set for `--show`. */
  shown: ShownChanges | undefined;
  summaries: Summary[];
  invalidRows: InvalidRowPolicy;
}

/** With `fromScratch`, stored answers are ignored. */
export async function bindStages(context: StepContext, columns: Column[], fromScratch: boolean): Promise<Stages> {
  const { pipeline, workspace, target, mode, state, position, table } = context;
  const repair = context.isRepaired ? 'done' : 'due';
  const transform = await Transform.bind(context, columns, {
    answers: {
      stored: fromScratch ? undefined : state.storedAnswers,
      repair: mode.mirrorsSource ? repair : 'never',
      pinned: context.pinnedAnswers,
      marks: position?.graphMarks,
    },
    needsKey: mode.needsKey,
    keepsNested: target.keepsNested,
  });
  const { fields } = transform.shape;
  const key = mode.needsKey ? transform.shape.key : [];
  const modeColumns = mode.addedColumns ?? [];
  const replacesAllRows = fromScratch && mode.mirrorsSource && !mode.currentRows;
  // The graph, not the source, gives the types of a lookup's outputs.
  const fromSource = fields.filter(({ name }) => !findColumn(transform.lookups.outputs, name));
  const isRebuilt = replacesAllRows || (fromScratch && !mode.mirrorsSource && context.options.full === true);
  const bound = new BoundTarget({
    name: target.name,
    table: table.rows,
    existing: table.existing,
    result: fields,
    key,
    modeColumns,
    refused: await storeRefusals(workspace, context.refusals ?? []),
    currentRows: mode.currentRows,
    earlier: position,
    replacesAllRows,
    conversions: await findRetypedColumns(context, fromSource, key, isRebuilt),
    emptyColumns: await findUntypedColumns(context, fields),
  });
  const written = [...bound.storable(emptyRelation(fields)).columns, ...modeColumns];
  const writer = mode.writer(bound, workspace, lostKeysOf(context, transform.keyed, bound));
  const shown = context.options.show ? new ShownChanges(workspace, bound, context.options.show) : undefined;
  return {
    transform,
    bound,
    spellings: await KeySpellings.open(workspace, bound, key),
    writer: shown?.watch(writer) ?? writer,
    shown,
    summaries: target.summaries.map(
      (summary) => new Summary(workspace, target.database, summary, { pipeline, mode, columns: written }),
    ),
    invalidRows: { workspace, onInvalid: pipeline.onInvalid, targetName: target.name, mode },
  };
}

/** The columns in which a step's rows reach the table, without any rows. */
export function noRowsOf({ transform, bound }: Stages): Relation {
  return bound.storable(emptyRelation(transform.shape.fields));
}

/** Result rows that the target can hold, in its names and types, and what is noted of the others. */
export interface Admitted {
  rows: Relation;
  unmatched: number;
  invalid: InvalidRows;
  /** Rows for the state table of that name. */
  keysWithHiddenRows: StoredRelation;
  /** The keys as the source spells them, if the table takes several spellings for one. */
  spelledKeys?: Relation;
}

/** Says so if history lacks some of these `arrived` source rows, because others won their keys. */
export async function notePassedOver(
  { mode, target, workspace, notify }: StepContext,
  { transform: { keyed } }: Stages,
  arrived: Relation,
  winners: Relation,
): Promise<void> {
  if (!mode.keepsHistory || !keyed.order || !notify) return;
  const [all, kept] = [keyed.contenders(arrived), winners].map((rows) => project(rows, namesOf(keyed.fields)).sql);
  if ((await workspace.rows(`(FROM ${all} EXCEPT FROM ${kept}) LIMIT 1`)).length > 0)
    notify(
      `orderBy passed over some rows that came together with a later one of their key, or after it, so ${target.name} has no version for them. To keep every row, add the columns of orderBy to key.`,
    );
}

export async function admit(
  { workspace, mode, state }: StepContext,
  { transform, bound, spellings, invalidRows }: Stages,
  computed: Computed,
): Promise<Admitted> {
  const { shape } = transform;
  const separated = await separateInvalid(invalidRows, shape, computed.result, bound.problem());
  const { valid, invalid } = computed.tiedRows
    ? await withoutTies(invalidRows, transform.keyed, computed.tiedRows, separated)
    : separated;
  await spellings?.require(valid);
  const hidden = [...computed.keysWithHiddenRows];
  if (mode.needsKey && invalid.rowCount > 0) hidden.push(`SELECT key_id, false FROM ${invalid.sql}`);
  const keysWithHiddenRows =
    hidden.length === 0
      ? noStoredRows(HIDDEN_ROW_COLUMNS)
      : await workspace.store(
          `SELECT ${quoteText(state.id)} AS target_id, key_id, bool_or(has_several_rows) AS crowded
           FROM ((${hidden.join(') UNION ALL (')})) h(key_id, has_several_rows) GROUP BY key_id`,
          HIDDEN_ROW_COLUMNS,
        );
  const spelledKeys = spellings && project(valid, namesOf(shape.key));
  return { rows: bound.storable(valid), unmatched: computed.unmatched, invalid, keysWithHiddenRows, spelledKeys };
}

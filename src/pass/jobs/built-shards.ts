import { randomUUID } from 'node:crypto';
import type { CommitDraft } from '../../delta/write/commit-draft.js';
import { idOf } from '../../digest.js';
import {
  conform,
  emptyRelation,
  project,
  type Column,
  type Relation,
  type StoredRelation,
} from '../../workspace/relation.js';
import type { Counts } from '../../table/table.js';
import type { StepContext } from '../open-target.js';
import type { Stages } from '../step/stages.js';
import type { Shard } from '../step/rows/change.js';
import type { WorkArea } from './work-area.js';

/** The fields of a shard that hold rows. */
const ROWS = [
  'rows',
  'invalid',
  'keyless',
  'keysWithHiddenRows',
  'keys',
  'repairs',
  'staleEntries',
  'sourceRows',
  'spelledKeys',
] as const;

type RowsName = (typeof ROWS)[number];

interface BuiltNote {
  /** Names the files of the attempt that finished first. */
  prefix: string;
  columns: string;
  rowCounts: Partial<Record<RowsName, number>>;
  facts: Pick<Shard, 'unmatched' | 'touched' | 'hasUniqueKeys'>;
  written?: { draft: CommitDraft; counts: Partial<Counts> };
}

/** Carries shards from the tasks that build them to the pass that publishes them. */
export class BuiltShards {
  constructor(
    private readonly context: StepContext,
    private readonly stages: Stages,
    private readonly area: WorkArea,
  ) {}

  /** Call it once for a set of stages. A table that takes drafts gets the shard's files now, by `write`. */
  async build(
    index: number,
    compute: () => Promise<Shard | undefined>,
    write: (shard: Shard) => Promise<Partial<Counts>>,
  ): Promise<void> {
    const { context, stages, area } = this;
    const { workspace, pipeline, table } = context;
    const { transform, bound } = stages;
    if (await area.note(`built-${index}`)) return;
    const computed = await compute();
    if (!computed) return;
    // Only a guard with limits of its own looks at the source rows of a shard.
    const shard = { ...computed, sourceRows: pipeline.guard ? computed.sourceRows : undefined };
    const prefix = `shard-${index}-${randomUUID()}`;
    const rowCounts: BuiltNote['rowCounts'] = {};
    for (const name of ROWS) {
      const rows = shard[name];
      if (rows) rowCounts[name] = await area.saveRows(fileName(prefix, name), rows);
    }
    await area.saveRows(`${prefix}-answers`, await workspace.view(transform.lookups.all('tally')));

    let written: BuiltNote['written'];
    // A change of columns may rewrite the table, which only one process must do.
    if (table.drafts && !bound.altersTable && bound.convertedFrom.length === 0) {
      const watched = bound.columnsFor([...transform.shape.key, ...transform.lookups.outputs]);
      const outline = project(
        shard.rows,
        watched.length > 0 ? [...new Set(watched)] : bound.writtenColumns.slice(0, 1),
      );
      await area.saveRows(`${prefix}-outline`, outline);
      written = { counts: await write(shard), draft: await table.drafts.draft() };
    }
    const { unmatched, touched, hasUniqueKeys } = shard;
    const facts = { unmatched, touched, hasUniqueKeys };
    await area.saveNote(`built-${index}`, {
      prefix,
      columns: this.columnsText(),
      rowCounts,
      facts,
      written,
    } satisfies BuiltNote);
  }

  /** A shard is dropped if the graph has changed under it, since all rows of an input value must share one answer. */
  async take(index: number): Promise<Shard | undefined> {
    const { context, stages, area } = this;
    const note = await area.note<BuiltNote>(`built-${index}`);
    // Its builder did not know of the rows that a constraint has refused since.
    if (note?.columns !== this.columnsText() || context.refusals) return undefined;
    const { prefix, rowCounts, facts, written } = note;
    if (!(await stages.transform.lookups.adopt(await area.rows([`${prefix}-answers`])))) return undefined;

    const adopt = written && (await context.table.drafts?.adopterOf(written.draft));
    const forms = this.forms();
    const rows: Partial<Record<RowsName, Relation | StoredRelation>> = {};
    for (const name of ROWS) {
      const [rowCount, form] = [rowCounts[name], forms[name]];
      if (rowCount === undefined) continue;
      const saved = await area.rows([name === 'rows' && adopt ? `${prefix}-outline` : fileName(prefix, name)]);
      rows[name] = form ? conform(saved, form) : { ...saved, rowCount };
    }
    if (rows.spelledKeys) await stages.spellings?.require(rows.spelledKeys);
    const shard = { ...(rows as Pick<Shard, RowsName>), ...facts };
    if (!adopt) return shard;
    return {
      ...shard,
      draft: {
        rows: async () => conform(await area.rows([fileName(prefix, 'rows')]), forms.rows ?? []),
        adopt() {
          adopt();
          return written.counts;
        },
      },
    };
  }

  /** The columns of those rows whose types Parquet might not give back. */
  private forms(): Partial<Record<RowsName, Column[]>> {
    const { transform, bound } = this.stages;
    return {
      rows: bound.storable(emptyRelation(transform.shape.fields)).columns,
      keys: bound.keyColumns,
      repairs: bound.keyColumns,
      sourceRows: transform.keyed.fields,
      spelledKeys: transform.shape.key,
    };
  }

  /** All that decides which rows can be stored, and in what form. */
  private columnsText(): string {
    const { transform, bound } = this.stages;
    const columns = [...transform.shape.fields, ...(this.forms().rows ?? [])].map(
      ({ name, type }) => `${name} ${type}`,
    );
    return idOf(JSON.stringify([columns, bound.problem()]));
  }
}

function fileName(prefix: string, name: RowsName): string {
  return `${prefix}-${name === 'rows' ? 'result' : name}`;
}

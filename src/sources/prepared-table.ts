import type {
  ChangeBatch,
  ChangeRange,
  DeltaReader,
  KnownVersion,
  Part,
  PartLimits,
  SnapshotPart,
  TableVersion,
} from '../delta/reader.js';
import type { Period } from '../table/table.js';
import type { TransformContext } from '../transform/context.js';
import { labelsOf } from '../transform/fields.js';
import { bindPrepare, hasPrepare, type Preparation } from '../transform/prepare.js';
import { namesOf, project, renamed, unusedName, type Column, type Relation } from '../workspace/relation.js';

/** The table as the pipeline sees it: with the columns of `prepare`, if it has any. */
export function withPreparedColumns(context: TransformContext, table: DeltaReader): DeltaReader {
  return hasPrepare(context.pipeline) ? new PreparedTable(context, table) : table;
}

class PreparedTable implements DeltaReader {
  /** By the columns that they are bound to. */
  private readonly preparations = new Map<string, Preparation>();

  constructor(
    private readonly context: TransformContext,
    private readonly table: DeltaReader,
  ) {}

  async latest(known?: KnownVersion): Promise<TableVersion> {
    return this.extended(await this.table.latest(known));
  }

  async at(version: number, known?: KnownVersion): Promise<TableVersion> {
    return this.extended(await this.table.at(version, known));
  }

  hasCommitAfter(version: number): Promise<boolean> {
    return this.table.hasCommitAfter(version);
  }

  wasReplaced(earlier: Pick<TableVersion, 'version' | 'tableId'>, latest: TableVersion): Promise<boolean> {
    return this.table.wasReplaced(earlier, latest);
  }

  commitTimeMs(version: number): Promise<number | undefined> {
    return this.table.commitTimeMs(version);
  }

  async snapshot(version: number, holding?: Relation): Promise<Relation> {
    const preparation = await this.preparationAt(version);
    return prepared(preparation, await this.table.snapshot(version, unchangedPart(preparation, holding)));
  }

  async snapshotParts(
    version: number,
    limits: PartLimits | number,
    holding?: Relation,
    period?: Period,
  ): Promise<SnapshotPart[]> {
    const preparation = await this.preparationAt(version);
    const parts = await this.table.snapshotParts(
      version,
      limits,
      unchangedPart(preparation, holding),
      period && preparation.isUnchanged(period.column) ? period : undefined,
    );
    return parts.map((part) => ({
      ...preparedPart(preparation, part),
      readPlaced: undefined,
      rangeOf: (column) => (preparation.isUnchanged(column) ? part.rangeOf(column) : [NaN, NaN]),
    }));
  }

  async changes(range: ChangeRange): Promise<ChangeBatch> {
    const { from, known, withoutFeed } = range;
    const key = withoutFeed && labelsOf((await this.preparationAt(from, known)).originsOf(withoutFeed.key));
    const batch = await this.table.changes({ ...range, withoutFeed: key && { key } });
    const preparation = await this.preparationFor(batch.end.columns);
    return {
      end: await this.extended(batch.end),
      read: async () => prepared(preparation, await batch.read()),
      parts: async (limits) => (await batch.parts(limits)).map((part) => preparedPart(preparation, part)),
    };
  }

  private async extended(version: TableVersion): Promise<TableVersion> {
    const { fields } = await this.preparationFor(version.columns);
    return { ...version, columns: fields.map(({ label, type }) => ({ name: label, type })) };
  }

  private async preparationAt(version: number, known?: KnownVersion): Promise<Preparation> {
    return this.preparationFor((await this.table.at(version, known)).columns);
  }

  private async preparationFor(columns: Column[]): Promise<Preparation> {
    const signature = JSON.stringify(columns.map(({ name, type }) => [name, String(type)]));
    const preparation = this.preparations.get(signature) ?? (await bindPrepare(this.context, columns));
    this.preparations.set(signature, preparation);
    return preparation;
  }
}

function preparedPart(preparation: Preparation, part: Part): Part {
  return { ...part, read: async () => prepared(preparation, await part.read()) };
}

/** The columns that a change feed adds stay at the end. */
function prepared({ given, fields, apply }: Preparation, rows: Relation): Relation {
  const added = rows.columns.slice(given.length);
  const inFields = renamed(rows, [...namesOf(given), ...added.map((_, index) => `added${index}`)]);
  const labels = labelsOf(fields).map((name) => ({ name }));
  return renamed(apply(inFields, inFields.columns.slice(given.length)), [
    ...namesOf(labels),
    ...added.map(({ name }) => unusedName(labels, name)),
  ]);
}

/** The statistics of files tell nothing of a computed column. */
function unchangedPart({ isUnchanged }: Preparation, holding: Relation | undefined): Relation | undefined {
  const names = namesOf(holding?.columns ?? []).filter(isUnchanged);
  return holding && names.length > 0 ? project(holding, names) : undefined;
}

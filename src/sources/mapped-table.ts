import type {
  ChangeBatch,
  ChangeRange,
  KnownVersion,
  Part,
  PartLimits,
  SnapshotPart,
  TableVersion,
} from '../delta/reader.js';
import type { Period } from '../table/table.js';
import { namesOf, project, type Column, type Relation } from '../workspace/relation.js';
import type { SourceTable } from './source.js';

/** What becomes of a table's rows, while it has certain columns. */
export interface Mapping {
  columns: Column[];
  /** The columns that a change feed adds stay at the end. */
  apply(rows: Relation): Relation;
  /** The table's own columns from which these are computed. */
  originsOf(names: string[]): string[];
  /** Whether the column is one of the table's own, with its values unchanged. */
  isUnchanged(name: string): boolean;
  /** If the rows grow: the limits for the table's own parts, and the sizes that such a part comes to. */
  limitsOfParts?(limits: PartLimits): PartLimits;
  sizesOf?(part: Part): Partial<Part>;
  /** If it is costly: stores the rows of a part that fits in memory, since several statements read them. */
  keep?(rows: Relation): Promise<Relation>;
}

/** A table whose snapshots and changes all go through a mapping, so that every step sees the same rows. */
export abstract class MappedTable implements SourceTable {
  /** By the columns that they are bound to. */
  private readonly mappings = new Map<string, Mapping>();

  constructor(protected readonly table: SourceTable) {}

  protected abstract bind(columns: Column[]): Promise<Mapping>;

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

  async hasUniqueKey(version: number, key: string[]): Promise<boolean> {
    if (!this.table.hasUniqueKey || !key.every((await this.mappingAt(version)).isUnchanged)) return false;
    return this.table.hasUniqueKey(version, key);
  }

  async snapshot(version: number, holding?: Relation): Promise<Relation> {
    const mapping = await this.mappingAt(version);
    return mapping.apply(await this.table.snapshot(version, unchangedPart(mapping, holding)));
  }

  async snapshotParts(
    version: number,
    limits: PartLimits | number,
    holding?: Relation,
    period?: Period,
  ): Promise<SnapshotPart[]> {
    const mapping = await this.mappingAt(version);
    const own = typeof limits === 'number' ? limits : (mapping.limitsOfParts?.(limits) ?? limits);
    const parts = await this.table.snapshotParts(
      version,
      own,
      unchangedPart(mapping, holding),
      period && mapping.isUnchanged(period.column) ? period : undefined,
    );
    return parts.map((part) => ({
      ...mappedPart(mapping, part, typeof limits !== 'number'),
      readPlaced: undefined,
      rangeOf: (column) => (mapping.isUnchanged(column) ? part.rangeOf(column) : [NaN, NaN]),
    }));
  }

  async changes(range: ChangeRange): Promise<ChangeBatch> {
    const { from, known, withoutFeed } = range;
    const key = withoutFeed && (await this.mappingAt(from, known)).originsOf(withoutFeed.key);
    const batch = await this.table.changes({ ...range, withoutFeed: key && { key } });
    const mapping = await this.mappingFor(batch.end.columns);
    return {
      end: await this.extended(batch.end),
      read: async () => mapping.apply(await batch.read()),
      parts: async (limits) =>
        (await batch.parts(mapping.limitsOfParts?.(limits) ?? limits)).map((part) => mappedPart(mapping, part, true)),
    };
  }

  protected async mappingAt(version: number, known?: KnownVersion): Promise<Mapping> {
    return this.mappingFor((await this.table.at(version, known)).columns);
  }

  private async extended(version: TableVersion): Promise<TableVersion> {
    return { ...version, columns: (await this.mappingFor(version.columns)).columns };
  }

  private async mappingFor(columns: Column[]): Promise<Mapping> {
    const signature = JSON.stringify(columns.map(({ name, type }) => [name, String(type)]));
    const mapping = this.mappings.get(signature) ?? (await this.bind(columns));
    this.mappings.set(signature, mapping);
    return mapping;
  }
}

function mappedPart(mapping: Mapping, part: Part, fitsMemory: boolean): Part {
  async function read(): Promise<Relation> {
    const rows = mapping.apply(await part.read());
    return fitsMemory && mapping.keep ? mapping.keep(rows) : rows;
  }
  return { ...part, ...mapping.sizesOf?.(part), read };
}

/** The statistics of files tell nothing of a computed column. */
function unchangedPart({ isUnchanged }: Mapping, holding: Relation | undefined): Relation | undefined {
  const names = namesOf(holding?.columns ?? []).filter(isUnchanged);
  return holding && names.length > 0 ? project(holding, names) : undefined;
}

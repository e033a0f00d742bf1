import { DuckDBTypeId } from '@duckdb/node-api';
import { fieldError } from '../definition/messages/field-error.js';
import type { Pipeline } from '../definition/pipeline.js';
import type { Unpivot } from '../definition/unpivot.js';
import type { Part, PartLimits } from '../delta/reader.js';
import type { TransformContext } from '../transform/context.js';
import { bindUnpivot, type Unpivoting } from '../transform/unpivot.js';
import { findColumn, isNested, namesOf, project, type Column } from '../workspace/relation.js';
import { anyNull, nameList } from '../workspace/sql.js';
import { MappedTable, type Mapping } from './mapped-table.js';
import type { SourceTable } from './source.js';

/** About what a row takes in memory, if its texts are short. */
function bytesOf(columns: Column[]): number {
  return columns.reduce((sum, { type }) => sum + (type.typeId === DuckDBTypeId.VARCHAR || isNested(type) ? 24 : 8), 0);
}

/** The table with a row for each cell, if the pipeline has `unpivot`. */
export function withRowForEachCell(context: TransformContext, table: SourceTable): SourceTable {
  const { unpivot } = context.pipeline;
  return unpivot ? new UnpivotedTable(context, unpivot, table) : table;
}

export function unpivotingOf(pipeline: Pipeline, unpivot: Unpivot, columns: Column[]): Unpivoting {
  return bindUnpivot(unpivot, columns, (problem) => fieldError(pipeline, 'unpivot.keep', problem));
}

class UnpivotedTable extends MappedTable {
  constructor(
    private readonly context: TransformContext,
    private readonly unpivot: Unpivot,
    table: SourceTable,
  ) {
    super(table);
  }

  /** The cells of a row have different names, so it is enough to compare the rows, which are far fewer. */
  override async hasUniqueKey(version: number, key: string[]): Promise<boolean> {
    const { workspace } = this.context;
    const { isUnchanged } = await this.mappingAt(version);
    const kept = key.filter(isUnchanged);
    const isName = (name: string): boolean => findColumn([this.unpivot], name) !== undefined;
    if (kept.length === 0 || kept.length !== key.length - 1 || !key.some(isName)) return false;
    return workspace.scope(async () => {
      const parts = await this.table.snapshotParts(version, workspace.engine.shardMemoryBytes / 2);
      const keys = await workspace.collect(parts, async (part) => `FROM ${project(await part.read(), kept).sql}`);
      const odd = `SELECT 1 FROM ${keys.sql} GROUP BY ${nameList(kept)} HAVING count(*) > 1 OR ${anyNull(kept)} LIMIT 1`;
      return (await workspace.rows(odd)).length === 0;
    });
  }

  protected async bind(given: Column[]): Promise<Mapping> {
    const { kept, tags, columns, apply } = unpivotingOf(this.context.pipeline, this.unpivot, given);
    const nameBytes = tags.reduce((most, { name }) => Math.max(most, name.length), 0);
    const rowBytes = bytesOf(columns) + nameBytes;
    const growth = Math.max(1, (tags.length * rowBytes) / bytesOf(given));
    return {
      columns,
      apply,
      originsOf: (names) => namesOf(kept.filter((column) => names.some((name) => findColumn([column], name)))),
      isUnchanged: (name) => findColumn(kept, name) !== undefined,
      limitsOfParts: ({ maxFileBytes, maxDecodedBytes }: PartLimits) => ({
        maxFileBytes,
        maxDecodedBytes: maxDecodedBytes && maxDecodedBytes / growth,
      }),
      keep: (rows) => this.context.workspace.stored(rows),
      sizesOf: (part: Part) => ({ decodedBytes: growth * part.decodedBytes, rowBytes: part.rowBytes && rowBytes }),
    };
  }
}

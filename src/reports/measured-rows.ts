/** One measure of a report, bound to its pipeline's target. The target's database does the counting. */
import { DOUBLE, type Json } from '@duckdb/node-api';
import { fieldError, isTime, requireColumn, requireTimeColumn } from '../definition/messages/field-error.js';
import type { MeasureDefinition, ReportDefinition } from '../definition/report.js';
import type { StepContext } from '../pass/open-target.js';
import { resultType } from '../targets/summary.js';
import { encodeAll } from '../workspace/encode.js';
import { isNested, namesOf, type Column, type Relation } from '../workspace/relation.js';
import { quoteName } from '../workspace/sql.js';
import type { Aggregation, Measure } from '../table/table.js';
import { storeTextRows } from '../workspace/text-rows.js';
import { isNumber } from './assets.js';
import { copiesIn, storedName } from './copies.js';
import type { Figure } from './figures.js';
import { timesOf, type Days } from './periods.js';
import { readColumns } from './read-columns.js';

/** The totals of one period, for each value of the target's asset column. */
type Groups = Relation;

export class MeasuredRows {
  private readonly asset: Column;
  private readonly time: string;
  private readonly measure: Measure | undefined;

  constructor(
    private readonly target: StepContext,
    private readonly columns: Column[],
    report: ReportDefinition,
    private readonly definition: MeasureDefinition,
  ) {
    const field = `measures.${definition.name}`;
    this.asset = requireColumn(report, `${field}.asset`, columns, definition.asset);
    this.time = requireTimeColumn(report, `${field}.time`, columns, definition.time).name;
    if (!definition.aggregate) return;
    const { kind } = definition.aggregate;
    const column = requireColumn(report, `${field}.${kind}`, columns, definition.aggregate.column);
    const canMeasure = (each: Column): boolean => isNumber(each) || (isTime(each) && ['min', 'max'].includes(kind));
    const type = kind === 'avg' ? DOUBLE : resultType(kind, column.type);
    if (!type || !canMeasure(column)) {
      const others = namesOf(columns.filter(canMeasure)).join(', ');
      const remedy = others ? `Use one of ${others}, or cast` : 'Cast';
      throw fieldError(
        report,
        `${field}.${kind}`,
        `${column.name} is not a number. ${remedy} it with derive in the pipeline.`,
      );
    }
    this.measure = { name: definition.name, kind: kind === 'avg' ? 'sum' : kind, column: column.name, type };
  }

  /** Otherwise its figures are times. */
  get isNumber(): boolean {
    return !this.measure || isNumber(this.measure);
  }

  groupsIn(days: Days): Promise<Groups> {
    return this.countBy({ by: [this.asset.name] }, days);
  }

  /** By the asset's key as text. An asset without rows is left out. */
  perAsset(groups: Groups): Promise<Map<string, Figure>> {
    return this.figuresBy(`unnest(${this.assetsOfGroup})`, groups);
  }

  async countWithoutAsset(groups: Groups): Promise<number> {
    const { count } = await this.target.workspace.row<{ count: number }>(
      `SELECT coalesce(sum(row_count), 0)::DOUBLE AS count FROM ${groups.sql} WHERE coalesce(len(${this.assetsOfGroup}), 0) = 0`,
    );
    return count;
  }

  /** These assets together, so that a source row which belongs to several counts once. */
  async together(groups: Groups, ids: string[], days: Days): Promise<{ total?: Figure; perDay: Map<string, Figure> }> {
    const totals = await this.countBy({ by: [], perDay: true, matching: await this.valuesNaming(groups, ids) }, days);
    return {
      total: (await this.figuresBy(`'all'`, totals)).get('all'),
      perDay: await this.figuresBy('group0', totals),
    };
  }

  /** The target's rows of one asset, newest first. */
  async rowsOf(id: string, days: Days, limit: number): Promise<Record<string, Json>[]> {
    const { workspace, table, mode, position } = this.target;
    const written = this.columns.filter(({ name }) => name === this.time || position?.writtenColumns.includes(name));
    const rows = await table.rows.read({
      columns: namesOf(written),
      where: mode.currentRows,
      matching: await this.valuesNaming(await this.groupsIn(days), [id]),
      period: { ...timesOf(this.time, days), newest: limit },
    });
    const order = [`${quoteName(this.time)} DESC`, ...namesOf(written).map(quoteName)];
    return encodeAll(workspace, await workspace.view(`FROM ${rows.sql} ORDER BY ${order.join(', ')} LIMIT ${limit}`));
  }

  private async countBy(grouping: Pick<Aggregation, 'by' | 'perDay' | 'matching'>, days: Days): Promise<Relation> {
    const { target, measure, time } = this;
    return target.table.rows.countBy({
      ...grouping,
      period: timesOf(time, days),
      where: target.mode.currentRows,
      once: await copiesIn(target, grouping.by, time),
      ...(measure && { measures: [measure], filled: measure.column }),
    });
  }

  /** SQL for the list of the assets that a group names. With `many: array` there can be several. */
  private get assetsOfGroup(): string {
    const { target, asset } = this;
    const arrays = target.pipeline.lookups.flatMap(({ many, output }) => (many === 'array' ? Object.keys(output) : []));
    if (!arrays.some((name) => storedName(target, name) === asset.name))
      return 'CASE WHEN group0 IS NOT NULL THEN [group0::VARCHAR] END';
    return `list_distinct(${isNested(asset.type) ? 'group0::VARCHAR[]' : `from_json(group0, '["VARCHAR"]')`})`;
  }

  /** The values of the asset column, in its own type, that name one of these assets. */
  private async valuesNaming(groups: Groups, ids: string[]): Promise<Relation> {
    const { workspace } = this.target;
    const wanted = await storeTextRows(
      workspace,
      ['id'],
      ids.map((id) => [id]),
    );
    return workspace.store(
      `SELECT DISTINCT group0 AS ${quoteName(this.asset.name)}
       FROM (SELECT group0, unnest(${this.assetsOfGroup}) AS id FROM ${groups.sql}) SEMI JOIN ${wanted.sql} USING (id)`,
    );
  }

  private async figuresBy(label: string, totals: Relation): Promise<Map<string, Figure>> {
    const { workspace } = this.target;
    const kind = this.definition.aggregate?.kind;
    const ofValues = kind === 'avg' ? 'sum(measure0) / sum(row_count)' : `${kind}(measure0)`;
    const figures = await workspace.view(
      `SELECT label::VARCHAR AS label, ${kind ? ofValues : 'sum(row_count)::DOUBLE'} AS figure
       FROM (SELECT *, ${label} AS label FROM ${totals.sql}) GROUP BY ALL`,
    );
    const [labels = [], values = []] = await readColumns(workspace, figures);
    const found = new Map<string, Figure>();
    labels.forEach((each, at) => found.set(each as string, values[at] as Figure));
    return found;
  }
}

/** Works out all the measures of a report for some groups of assets, formulas included. */
import { parseFormula, PERIOD_HOURS } from '../../definition/formula.js';
import type { FormulaMeasure } from '../../definition/measures.js';
import { fieldError } from '../../definition/messages/field-error.js';
import type { ReportDefinition } from '../../definition/report.js';
import { union, type Relation } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { Figure } from '../figures.js';
import type { Stretch } from '../periods.js';
import { readColumns } from '../read-columns.js';
import { emptyFigure, groupFigures, hoursOf, joinedSpans } from './group-figures.js';
import type { Measured } from './measured.js';

/** By measure, then by stretch, then by group. */
export type FigureTable = Map<string, Figure[][]>;

interface Groups {
  /** SQL for each group's number `grp`, from 0, with each `asset` whose rows it has. */
  members: string;
  count: number;
}

export async function figuresOf(
  { workspace, report }: { workspace: Workspace; report: ReportDefinition },
  measured: Map<string, Measured>,
  groups: Groups,
  stretches: Stretch[],
): Promise<FigureTable> {
  const table: FigureTable = new Map();
  // Measures of the same spans join them once.
  const joined = new Map<string, string>();
  async function subtotalsOf(measure: Measured): Promise<string | undefined> {
    const ofAssets = measure.subtotals();
    const ofGroups = ofAssets && `(FROM ${ofAssets} JOIN ${groups.members} USING (asset))`;
    if (!ofGroups || !measure.definition.spans) return ofGroups;
    if (!joined.has(ofGroups)) joined.set(ofGroups, (await workspace.store(joinedSpans(ofGroups))).sql);
    return joined.get(ofGroups);
  }

  // The figures of all measures stand in one list. Those of one type come from one statement, whose threads share them.
  const size = stretches.length * groups.count;
  const figures = new Array<Figure>(measured.size * size);
  const byType = new Map<string, Relation[]>();
  for (const [place, measure] of [...measured.values()].entries()) {
    const { counting, error, pipelines } = measure;
    // Zero would claim that there were no rows.
    figures.fill(error && pipelines.length === 0 ? null : emptyFigure(counting.kind), place * size, (place + 1) * size);
    const subtotals = await subtotalsOf(measure);
    if (!subtotals) continue;
    const found = await workspace.view(
      `SELECT ${place * size} + stretch * ${groups.count} + grp AS cell, figure FROM (${groupFigures(counting, subtotals, stretches)})`,
    );
    const type = String(found.columns[1]?.type);
    byType.set(type, [...(byType.get(type) ?? []), found]);
  }
  for (const found of byType.values()) {
    const [cells = [], values = []] = await readColumns(workspace, union(...(found as [Relation])));
    for (let at = 0; at < cells.length; at++) figures[cells[at] as number] = values[at] as Figure;
  }
  for (const [place, name] of [...measured.keys()].entries()) {
    const starts = stretches.map((_, at) => place * size + at * groups.count);
    table.set(
      name,
      starts.map((start) => figures.slice(start, start + groups.count)),
    );
  }

  for (const definition of report.measures.filter((measure) => 'formula' in measure)) {
    const time = parseFormula(definition.formula).names.find((name) => measured.get(name)?.isNumber === false);
    if (time)
      throw fieldError(
        report,
        `measures.${definition.name}.formula`,
        `${time} is a time. Use measures that are numbers.`,
      );
    table.set(definition.name, computed(definition, table, groups.count, stretches));
  }
  return table;
}

function computed({ formula }: FormulaMeasure, table: FigureTable, count: number, stretches: Stretch[]): Figure[][] {
  const { evaluate } = parseFormula(formula);
  return stretches.map((stretch, place) =>
    Array.from({ length: count }, (_, group) => {
      const result = evaluate((name) =>
        name === PERIOD_HOURS ? hoursOf(stretch) : Number(table.get(name)?.[place]?.[group] ?? NaN),
      );
      return Number.isFinite(result) ? result : null;
    }),
  );
}

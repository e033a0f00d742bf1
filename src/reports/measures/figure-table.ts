/** Works out all the measures of a report for some groups of assets, formulas included. */
import { parseFormula, PERIOD_HOURS } from '../../definition/formula.js';
import type { FormulaMeasure } from '../../definition/measures.js';
import { fieldError } from '../../definition/messages/field-error.js';
import type { ReportDefinition } from '../../definition/report.js';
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

  for (const definition of report.measures) {
    if ('formula' in definition) {
      const time = parseFormula(definition.formula).names.find((name) => measured.get(name)?.isNumber === false);
      if (time)
        throw fieldError(
          report,
          `measures.${definition.name}.formula`,
          `${time} is a time. Use measures that are numbers.`,
        );
      table.set(definition.name, computed(definition, table, groups.count, stretches));
    } else {
      const measure = measured.get(definition.name) as Measured;
      table.set(
        definition.name,
        await counted(workspace, measure, await subtotalsOf(measure), groups.count, stretches),
      );
    }
  }
  return table;
}

async function counted(
  workspace: Workspace,
  measured: Measured,
  subtotals: string | undefined,
  count: number,
  stretches: Stretch[],
): Promise<Figure[][]> {
  const { counting, error, pipelines } = measured;
  // Zero would claim that there were no rows.
  const empty = error && pipelines.length === 0 ? null : emptyFigure(counting.kind);
  const figures = stretches.map(() => new Array<Figure>(count).fill(empty));
  if (!subtotals) return figures;
  const found = await workspace.view(groupFigures(counting, subtotals, stretches));
  const [groups = [], places = [], values = []] = await readColumns(workspace, found);
  values.forEach((value, at) => ((figures[places[at] as number] as Figure[])[groups[at] as number] = value as Figure));
  return figures;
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

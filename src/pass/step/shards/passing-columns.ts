/** Tells the Delta writer which columns of a load are the source's own, so that it can copy them without decoding. */
import { canonicalFormOf } from '../../../database/canonical-form.js';
import { PLACE_COLUMNS, TracedRows, type Origin } from '../../../delta/traced-rows.js';
import type { Computed } from '../../../transform/transform.js';
import type { StepContext } from '../../open-target.js';
import { onlyAddsRows } from '../rows/loader.js';
import type { Admitted, Stages } from '../stages.js';

/** Whether the source's row groups are likely to reach a Delta table whole. */
export async function mayCopyFiles(context: StepContext, stages: Stages): Promise<boolean> {
  const { pipeline, mode } = context;
  if (pipeline.where || mode.addedColumns?.length || !stages.bound.table.streamsInserts()) return false;
  return onlyAddsRows(context, stages);
}

/** For a result that carries its places, has no invalid row, and has no source row twice. */
export function traced(
  { transform, bound }: Stages,
  { rows }: Admitted,
  { result }: Computed,
  origin: Origin,
): TracedRows {
  const sourceFields = new Map(transform.keyed.fields.map((field) => [field.name, field]));
  const { columnTypes } = bound;
  const unchanged = transform.shape.fields.flatMap(({ name, type }, index): [string, string][] => {
    const [source, to] = [sourceFields.get(name), columnTypes[index]?.to];
    if (!source || !to || canonicalFormOf(to)) return [];
    return [type, to.type].every((other) => String(other) === String(source.type)) ? [[to.name, source.label]] : [];
  });
  return new TracedRows(rows, bound.storable(result, PLACE_COLUMNS), new Map(unchanged), origin);
}

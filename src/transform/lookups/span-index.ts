import { quoteName } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { Field } from '../fields.js';
import { sameInputs, withTypedInputs } from './input-values.js';

const SPANS_PER_SLOT = 4;

/** SQL for the slot of a time, among those of the value `v`. */
function slotOf(micros: string): string {
  return `(least(greatest(${micros}, v.origin), v.last) - v.origin) // v.width`;
}

/**
 * Spans of input values, arranged so that rows find theirs by a hash join. A value's time is cut into equal slots, since
 * a row would otherwise be compared with every span of its value, and a shift plan has thousands. An ASOF join would sort the rows.
 */
export class SpanIndex {
  private constructor(
    private readonly workspace: Workspace,
    private readonly inputs: Field[],
    private readonly time: Field,
    private readonly values: string,
    /** A table with `lo`, `hi` and `answer`. A span has a row for each of its slots. */
    readonly spans: string,
  ) {}

  static async open(workspace: Workspace, inputs: Field[], time: Field): Promise<SpanIndex> {
    const [values, spans] = [workspace.tableName(), workspace.tableName()];
    const typed = inputs.map(({ type }, index) => `_in${index} ${type}`);
    await workspace.run(
      `CREATE TEMP TABLE ${values} (value_id BIGINT, input VARCHAR, origin BIGINT, last BIGINT, width BIGINT, ${typed.join(', ')});
       CREATE TEMP TABLE ${spans} (value_id BIGINT, slot BIGINT, lo BIGINT, hi BIGINT, answer VARCHAR)`,
    );
    return new SpanIndex(workspace, inputs, time, values, spans);
  }

  /** SQL for the spans with their `input`. */
  get ofValues(): string {
    return `(SELECT input, lo, hi, answer FROM ${this.spans} JOIN ${this.values} USING (value_id))`;
  }

  /** SQL for those of some rows with `input` that have no spans here. */
  lacking(values: string): string {
    return `(FROM ${values} ANTI JOIN ${this.values} USING (input))`;
  }

  /** `spans` is a table of `input`, `lo`, `hi` and `answer`, with values that are new here. */
  async add(spans: string): Promise<void> {
    // The outermost starts are left out of the slots' range: they are open, or stand for that, as the year 9999 does.
    const ranges = `(SELECT (SELECT count(*) FROM ${this.values}) + row_number() OVER () AS value_id, input, min(lo, 3)[-1] AS origin,
                       greatest(max(lo, 2)[-1], origin) AS last, (last - origin) // (count(*) // ${SPANS_PER_SLOT} + 1) + 1 AS width
                     FROM ${spans} GROUP BY input)`;
    await this.workspace.run(
      `INSERT INTO ${this.values} FROM ${withTypedInputs(ranges, this.inputs)};
       INSERT INTO ${this.spans} SELECT value_id, unnest(range(${slotOf('lo')}, ${slotOf('hi - 1')} + 1)), lo, hi, answer
       FROM ${spans} JOIN ${this.values} v USING (input)`,
    );
  }

  /** SQL to follow rows `r`, which gives each its span as `a`. `spans` are those of this index, or some, with any further columns. */
  join(kind: 'LEFT' | 'INNER', spans = this.spans): string {
    const time = `epoch_us(r.${quoteName(this.time.name)})`;
    return `${kind} JOIN ${this.values} v ON ${sameInputs(this.inputs, 'v')}
            ${kind} JOIN ${spans} a ON a.value_id = v.value_id AND a.slot = ${slotOf(time)} AND a.lo <= ${time} AND ${time} < a.hi`;
  }
}

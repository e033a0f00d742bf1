/** With `unpivot`, the cells of all the tags of a text file or a sheet are read as one column. */
import { DuckDBTypeId, VARCHAR } from '@duckdb/node-api';
import { CELL_FAILURE, cellFailure, cellProblem, exactNumber, withStates } from '../../../transform/unpivot.js';
import { quoteText } from '../../../workspace/sql.js';
import { shown, UnreadableFile } from '../limits.js';
import type { KnownColumn } from '../memory.js';
import { declaredColumn, hasName, type ReadingRules } from '../reading-rules.js';
import { presentText, valueSql, type ColumnPlan } from './column-plan.js';
import { ColumnProfile } from './column-profile.js';
import { holdsNumber, numberSql, spellsNumberSql } from './numbers.js';
import { isText } from './types.js';

const STATE = /^(true|false)$/i;

export interface Tag {
  /** As the file spells it. */
  name: string;
  /** In the copy of the rows. */
  field: string;
}

export class Cells {
  readonly profile: ColumnProfile;
  private readonly rules: ReadingRules;

  constructor(
    rules: ReadingRules,
    private readonly unpivot: NonNullable<ReadingRules['unpivot']>,
  ) {
    const more = (unpivot.nullValues ?? []).map((value) => String(value).trim());
    this.rules = { ...rules, nullValues: new Set([...rules.nullValues, ...more]) };
    this.profile = new ColumnProfile(unpivot.value, this.rules, unpivot.valueType, false);
  }

  isTag(name: string): boolean {
    return !hasName(this.unpivot.keep, name);
  }

  /**
   * The three columns that follow the kept ones from `place` on: SQL for their `values`, which are lists, and what
   * `replaces` those.
   * @throws UnreadableFile
   */
  spread(
    plan: ColumnPlan,
    tags: Tag[],
    place: number,
  ): { columns: KnownColumn[]; values: string[]; replaces: string[] } {
    const { rules, unpivot } = this;
    const { type, separator, profile } = plan;
    const cell = `c${place + 1}`;
    const misfits = profile.examples.filter(
      ({ numbers: { [separator]: number } }) => !number || !holdsNumber(type, number),
    );
    const bad = misfits.find(({ text }) => !STATE.test(text));
    if (bad && unpivot.refusesWords)
      throw new UnreadableFile(
        `${shown(bad.text)} ${cellProblem(type)}. To set such cells aside, set onInvalid: quarantine.`,
        bad.line,
      );

    const why = `c${place + 2}`;
    let steps = [`${valueSql(cell, plan, rules)} AS ${cell}, NULL::VARCHAR AS ${why}`];
    if (isText(type)) steps = [`CASE WHEN trim(${cell}) <> '' THEN ${cell} END AS ${cell}`, ...steps];
    else if (misfits.length > 0)
      steps = [
        `${this.valueAmongWords(cell, plan)} AS ${why}`,
        `${why} AS ${cell}, ${cellFailure(presentText(cell, plan, rules), why, type)} AS ${why}`,
      ];
    const list = (items: string[]): string => `[${items.join(', ')}]::VARCHAR[]`;
    return {
      columns: [{ name: unpivot.name, type: VARCHAR }, { name: unpivot.value, type }, CELL_FAILURE].map(declaredColumn),
      values: [list(tags.map(({ name }) => quoteText(name))), list(tags.map(({ field }) => field)), 'NULL'],
      replaces: [`unnest(c${place}) AS c${place}, unnest(${cell}) AS ${cell}`, ...steps],
    };
  }

  /** SQL for a cell's number, and NULL if it has none. Short plain numbers are spared the checks, which take far longer. */
  private valueAmongWords(cell: string, plan: ColumnPlan): string {
    const { rules } = this;
    const { type, separator, profile } = plan;
    const plain: typeof numberSql = (text, examples, mark) =>
      withStates(text, `CASE WHEN ${spellsNumberSql(text, mark)} THEN ${numberSql(text, examples, mark, VARCHAR)} END`);
    const checked = `list_transform([${valueSql(cell, plan, rules, plain)}], lambda text: ${exactNumber('text', type)})[1]`;
    if (type.typeId !== DuckDBTypeId.DOUBLE) return checked;
    const mark = profile.examples.some(({ kind }) => kind === 'exact') ? '.' : separator;
    const isShort = String.raw`regexp_full_match(${cell}, '-?\d{1,7}([${mark}]\d{1,8})?')`;
    return `CASE WHEN ${presentText(cell, plan, rules)} IS NULL THEN NULL
      WHEN ${isShort} THEN ${numberSql(cell, [mark], mark, type)} ELSE ${checked} END`;
  }
}

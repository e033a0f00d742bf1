/** With `unpivot`, the cells of all the tags of a text file or a sheet are read as one column. */
import { VARCHAR } from '@duckdb/node-api';
import { CELL_FAILURE, cellFailure, cellProblem, exactNumber, withStates } from '../../../transform/unpivot.js';
import { quoteText } from '../../../workspace/sql.js';
import { shown, UnreadableFile } from '../limits.js';
import { declaredColumn, hasName, type KnownColumn, type ReadingRules } from '../reading-rules.js';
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

    let [value, failure] = [valueSql(cell, plan, rules), 'NULL::VARCHAR'];
    if (isText(type)) value = `CASE WHEN trim(${cell}) <> '' THEN ${value} END`;
    else if (misfits.length > 0) {
      const plain: typeof numberSql = (text, examples, mark) =>
        withStates(
          text,
          `CASE WHEN ${spellsNumberSql(text, mark)} THEN ${numberSql(text, examples, mark, VARCHAR)} END`,
        );
      value = `list_transform([${valueSql(cell, plan, rules, plain)}], lambda text: ${exactNumber('text', type)})[1]`;
      failure = cellFailure(presentText(cell, plan, rules), value, type);
    }
    const list = (items: string[]): string => `[${items.join(', ')}]::VARCHAR[]`;
    return {
      columns: [{ name: unpivot.name, type: VARCHAR }, { name: unpivot.value, type }, CELL_FAILURE].map(declaredColumn),
      values: [list(tags.map(({ name }) => quoteText(name))), list(tags.map(({ field }) => field)), 'NULL'],
      replaces: [
        `unnest(c${place}) AS c${place}, unnest(${cell}) AS ${cell}`,
        `${value} AS ${cell}, ${failure} AS c${place + 2}`,
      ],
    };
  }
}

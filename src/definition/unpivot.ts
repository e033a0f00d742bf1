import * as z from 'zod';
import { columnList, text } from './fields.js';

export const unpivotSchema = z.strictObject({
  keep: columnList.default([]).describe('The columns that stay as they are, such as the time'),
  name: text.default('tag').describe("The new column that holds the other columns' names"),
  value: text.default('value').describe('The new column that holds their values'),
  type: z
    .string()
    .regex(
      /^(double|long|string|decimal\(([1-9]|[12]\d|3[0-8]), ?\d\d?\))$/,
      'use double, long, string, or decimal(p,s) with up to 38 digits',
    )
    .optional()
    .describe('Of the values: double, which is the default, long, decimal(p,s) or string'),
  nullValues: z
    .array(z.union([z.string(), z.number()]))
    .optional()
    .describe('Cells that stand for no value'),
});

export type Unpivot = z.output<typeof unpivotSchema>;

/** The lists of names are from the same pipeline file. */
export function unpivotConflicts(
  { keep, name, value, type = '' }: Unpivot,
  { key, prepared, declared }: Record<'key' | 'prepared' | 'declared', string[]>,
): string[] {
  const lower = (names: string[]): string[] => names.map((each) => each.toLowerCase());
  const all = lower([...keep, name, value]);
  const twice = [...keep, name, value].find((each, index) => all.indexOf(each.toLowerCase()) < index);
  const [, width = 0, scale = 0] = /(\d+), ?(\d+)/.exec(type) ?? [];
  const mayTellCells = lower(key).some((each) => lower([name, ...prepared]).includes(each));
  return [
    twice ? `unpivot: ${twice} is named twice. Give keep, name and value a column each.` : [],
    Number(scale) > Number(width) ? `unpivot.type: ${type} has more decimals than digits. Raise the first number.` : [],
    lower(declared).includes(value.toLowerCase())
      ? `source.columns.${value}: unpivot makes this column. Give its type as unpivot.type.`
      : [],
    key.length > 0 && !mayTellCells ? `key: unpivot makes a row of each cell, so the key needs ${name}. Add it.` : [],
  ].flat();
}

import type { Json } from '@duckdb/node-api';
import type { ShownChange } from '../../targets/shown-changes.js';
import { printable } from '../output.js';

/** Text is quoted, so that the word NULL, an empty text and a trailing space all show. */
function valueText(value: Json | undefined): string {
  return printable(typeof value === 'string' ? JSON.stringify(value) : value);
}

/** A heading, and a line for each column outside the key. Of an update, only the columns that change. */
export function changeText({ target, change, key, old, new: wanted }: ShownChange): string {
  const keyText = Object.entries(key).map(([name, value]) => ` ${printable(name)}=${valueText(value)}`);
  const sides = [old, wanted].filter((row) => row !== null);
  const lines = Object.keys(sides[0] ?? {})
    .filter((name) => !Object.hasOwn(key, name))
    .map((name) => ({ name, values: sides.map((row) => valueText(row[name])) }))
    .filter(({ values: [first, second] }) => first !== second)
    .map(({ name, values }) => `\n  ${printable(name)}: ${values.join(' -> ')}`);
  return `${target}: ${change}${keyText.join(',')}${lines.join('')}`;
}

import type { FileTable } from './file-table.js';
import { shown } from './limits.js';
import { knownColumn, type ReadingRules } from './reading-rules.js';
import { isText } from './values/types.js';

/** A number with the sign of a currency, or of percent. */
const AMOUNT = /^-?(\p{Sc}\s?-?\d[\d.,\s]*|\d[\d.,\s]*(\p{Sc}|%))$/u;

/** What a user may not expect of how a table was read. `rules` are those from before it. */
export function noticesOf({ plans = [], notices: own = [] }: Omit<FileTable, 'rows'>, rules: ReadingRules): string[] {
  const notices = [...own];
  for (const { name, type, profile } of plans) {
    if (!isText(type) || knownColumn(rules, name)?.isUntyped === false) continue;
    const { stray, respelled, tooFine, times, misfit, numbers } = profile;
    if (stray)
      notices.push(
        `column ${name} is text, since line ${stray.line} has ${shown(stray.text)}. If that stands for no value, set nullValues. Otherwise set the type under columns.`,
      );
    else if (respelled)
      notices.push(
        `column ${name} is text, since ${shown(respelled.text)} on line ${respelled.line} is spelled otherwise above. If they are one number, set the type under columns.`,
      );
    else if (misfit?.kind === 'text' && !numbers.hasMisfit && /^-?\d+\.\d+$/.test(misfit.text))
      notices.push(
        `column ${name} is text, since the file marks ${shown(misfit.text)} on line ${misfit.line} as text. To store numbers, set the type under columns.`,
      );
    else if (misfit && AMOUNT.test(misfit.text))
      notices.push(
        `column ${name} is text, since ${shown(misfit.text)} on line ${misfit.line} has a unit. To store numbers, export them without it, or convert them with derive.`,
      );
    else if (tooFine && !times.hasMisfit)
      notices.push(
        `column ${name} is text, since its times have more than six digits after the second. To store times, set subMicroseconds: truncate.`,
      );
  }
  return notices;
}

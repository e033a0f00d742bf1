import type { FileTable } from './file-table.js';
import { shown } from './limits.js';
import { knownColumn, type ReadingRules } from './reading-rules.js';
import { isText } from './values/types.js';

/** What a user may not expect of how a table was read. `rules` are those from before it. */
export function noticesOf(
  { plans = [], found, cutToMicroseconds = [] }: Omit<FileTable, 'rows'>,
  rules: ReadingRules,
): string[] {
  const notices = found?.encoding
    ? [`it is not UTF-8, and was read as ${found.encoding}. Set encoding to confirm that, or to name another.`]
    : [];
  for (const name of rules.options.subMicroseconds ? [] : cutToMicroseconds)
    notices.push(
      `column ${name} has nanoseconds, and was read to the microsecond. Set subMicroseconds: truncate to confirm that.`,
    );
  for (const { name, type, profile } of plans) {
    if (!isText(type) || knownColumn(rules, name)?.isUntyped === false) continue;
    const { stray, respelled, tooFine, times } = profile;
    if (stray)
      notices.push(
        `column ${name} is text, since line ${stray.line} has ${shown(stray.text)}. If that stands for no value, set nullValues.`,
      );
    else if (respelled)
      notices.push(
        `column ${name} is text, since ${shown(respelled.text)} on line ${respelled.line} is spelled otherwise above. If they are one number, set the type under columns.`,
      );
    else if (tooFine && !times.hasMisfit)
      notices.push(
        `column ${name} is text, since its times have more than six digits after the second. To store times, set subMicroseconds: truncate.`,
      );
  }
  return notices;
}

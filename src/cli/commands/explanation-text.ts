import type { Explanation, LookupExplanation } from '../../inspect/explain.js';
import { timingText } from '../../inspect/timing-text.js';
import { printable } from '../output.js';

function inline(row: object): string {
  return Object.entries(row)
    .map(([name, value]) => `${printable(name)} = ${printable(value)}`)
    .join(', ');
}

/** A line for each column, so that a wide row stays readable. */
function block(row: object): string {
  const cells = Object.entries(row).map(([name, value]) => [printable(name), printable(value)] as const);
  const width = Math.max(...cells.map(([name]) => name.length));
  return cells.map(([name, value]) => `  ${name.padEnd(width)}  ${value}`).join('\n');
}

function lookupText({ lookup, input, answers, answersNow, changed, during, decision }: LookupExplanation): string {
  const answered = (rows: object[]): string => rows.map(inline).join('; ') || 'nothing';
  const lines = [`Lookup ${lookup} asked the graph about ${inline(input)}.`, `It answered ${answered(answers)}.`];
  if (during) lines.push(timingText(during.time, during.stored));
  if (changed) lines.push(`It now answers ${answered(answersNow)}.`);
  if (changed && during) lines.push(timingText(during.time, during.now));
  if (decision)
    lines.push(
      `That rests on a decision: the value was accepted as ${inline(decision.as)} at ${decision.decidedAt} (${decision.method}${decision.decidedBy ? `, by ${decision.decidedBy}` : ''}).`,
    );
  return lines.join('\n  ');
}

/** A row's way from the source to the target, a paragraph for each stage. */
export function explanationText(explanation: Explanation): string {
  const { pipeline, version, sourceRow, filteredOut, lookups, target, written, quarantineReasons } = explanation;
  const rows = written.length === 1 ? 'this row' : `these ${written.length} rows`;
  return [
    `At version ${version}, the source of ${pipeline} has this row:\n${block(sourceRow)}`,
    ...(filteredOut ? ['The pipeline\'s "where" leaves it out.'] : []),
    ...lookups.map(lookupText),
    ...quarantineReasons.map((reason) => `It is in quarantine: ${printable(reason)}`),
    written.length > 0
      ? `${target} holds ${rows}:\n${written.map(block).join('\n\n')}`
      : `${target} has no row for it.`,
  ].join('\n\n');
}

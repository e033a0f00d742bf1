/** The figures of a report, as people read them. The page uses this file too, so it imports nothing. */

/** A sum of whole numbers or decimals is text, which keeps every digit. So is a time. */
export type Figure = number | string | null;

const ROUNDED = new Intl.NumberFormat('en', {
  maximumFractionDigits: 2,
  maximumSignificantDigits: 4,
  roundingPriority: 'morePrecision',
  useGrouping: false,
});

/** The name of a measure's column for the period before. */
export function nameBefore(measure: string): string {
  return `${measure}_before`;
}

export function figureText(figure: Figure): string {
  return typeof figure === 'number' ? ROUNDED.format(figure) : (figure ?? '–');
}

/** The difference between the figures as they are shown. Null unless both are numbers. */
export function changeOf(current: Figure, before: Figure): number | null {
  const change = Number(figureText(current)) - Number(figureText(before));
  // Twelve digits leave out the noise of binary fractions.
  return Number.isFinite(change) ? Number(change.toPrecision(12)) : null;
}

export function changeText(current: Figure, before: Figure): string {
  const change = changeOf(current, before);
  return `${change !== null && change > 0 ? '+' : ''}${figureText(change)}`;
}

/** What a measure shows, such as "rows of alarms" or "average oee in quality". */
export function measureText({
  pipeline,
  aggregate,
}: {
  pipeline: string;
  aggregate?: { kind: string; column: string };
}): string {
  if (!aggregate) return `rows of ${pipeline}`;
  const words: Record<string, string> = { sum: 'total', avg: 'average', min: 'lowest', max: 'highest' };
  return `${words[aggregate.kind]} ${aggregate.column} in ${pipeline}`;
}

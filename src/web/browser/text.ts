/** Values and counts in words. */
import type { Standing } from '../../review/standing.js';
import type { Suggestion } from '../../review/suggester.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../time-units.js';

const METHODS = { manual: 'in a review', score: 'by its score', file: 'from a reviewed file' };

const UNITS = [
  ['day', DAY_MS],
  ['hour', HOUR_MS],
  ['minute', MINUTE_MS],
] as const;

export function numberText(count: number): string {
  return count.toLocaleString('en');
}

export function counted(count: number, one: string, several = `${one}s`): string {
  return `${numberText(count)} ${count === 1 ? one : several}`;
}

/** Rounds down, so that 100% means all. */
export function percent(share: number): string {
  return `${Math.floor(share * 1000 + 1e-9) / 10}%`;
}

export function valueText(value: unknown): string {
  if (value === null || value === undefined) return 'NULL';
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}

/** As `valueText`, but a timestamp loses the zeros after its second. */
export function cellText(value: unknown): string {
  return valueText(value).replace(/^(\d{4}-\d\d-\d\dT[\d:]{8})\.0{6}(Z?)$/, '$1$2');
}

export function valuesText(row: object): string {
  return Object.values(row).map(valueText).join(', ');
}

export function timeText(time: string): string {
  return `${time.slice(0, 16).replace('T', ' ')} UTC`;
}

export function answersText({ answers, answerCount }: Pick<Suggestion, 'answers' | 'answerCount'>): string {
  const more = answerCount - answers.length;
  return answers.map(valuesText).join('; ') + (more > 0 ? `; and ${more} more` : '');
}

/** How, by whom and when a decision was made. */
export function madeText(made: Pick<Standing, 'method' | 'decidedBy'> & { decidedAt?: string }): string {
  const { method, decidedBy, decidedAt } = made;
  return `${METHODS[method]}${decidedBy ? `, by ${decidedBy}` : ''}, ${decidedAt ? `at ${timeText(decidedAt)}` : 'just now'}`;
}

export function timeAgo(time: string): string {
  const elapsedMs = Date.now() - Date.parse(time);
  const [unit, unitMs] = UNITS.find(([, ms]) => elapsedMs >= ms) ?? [];
  return unit && unitMs ? `${counted(Math.floor(elapsedMs / unitMs), unit)} ago` : 'just now';
}

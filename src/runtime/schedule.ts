const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const DAYS = 'sunday monday tuesday wednesday thursday friday saturday'.split(' ');

interface Field {
  least: number;
  most: number;
  names?: string[];
}

/** Second, minute, hour, day, month and day of the week. The second may be left out. */
const FIELDS: Field[] = [
  { least: 0, most: 59 },
  { least: 0, most: 59 },
  { least: 0, most: 23 },
  { least: 1, most: 31 },
  { least: 1, most: 12, names: MONTHS },
  { least: 0, most: 6, names: DAYS },
];

/** Whether the Functions host takes the text as a timer's schedule: NCRONTAB, an interval, or `%SETTING%`. */
export function isSchedule(text: string): boolean {
  if (/^(\d+\.)?\d\d:\d\d:\d\d$|^%.+%$/.test(text)) return true;
  const parts = text.split(/\s+/);
  if (parts.length !== 5 && parts.length !== 6) return false;
  return FIELDS.slice(-parts.length).every((field, index) =>
    parts[index]?.split(',').every((item) => isItem(item, field)),
  );
}

/** A star, a value or a range, with or without a step. */
function isItem(item: string, { least, most, names = [] }: Field): boolean {
  const isValue = (value: string): boolean =>
    /^\d+$/.test(value)
      ? Number(value) >= least && Number(value) <= most
      : names.some((name) => name.startsWith(value.toLowerCase()));
  const range = /^(\*|\w+(?:-\w+)?)(?:\/\d+)?$/.exec(item)?.[1];
  return range === '*' || (range?.split('-').every(isValue) ?? false);
}

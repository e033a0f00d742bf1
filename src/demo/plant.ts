/** An invented plant, and what its three systems have recorded. The same days before today always get the same rows. */
import { idOf } from '../digest.js';
import { DAY_MS } from '../time-units.js';

const DAYS = 28;

const LINES = { Leeds: 'LINE-1', Ghent: 'LINE-2' };

interface Machine {
  number: string;
  description: string;
  city: keyof typeof LINES;
  alarmTag: string;
  /** What the alarm system has called it in the last ten days. */
  newTag?: string;
  /** The usual number of alarms a day. */
  alarms: number;
  /** It gets worse day by day in the last week. */
  isFailing?: boolean;
}

// prettier-ignore
const MACHINES: Machine[] = [
  { number: '0520', description: 'Feed pump', city: 'Leeds', alarmTag: '10-PU-0520', newTag: 'SCADA2.10-PU-0520.ALM', alarms: 1, isFailing: true },
  { number: '0530', description: 'Mixer', city: 'Leeds', alarmTag: '10-MX-0530', newTag: '10_mx_530', alarms: 1 },
  { number: '0610', description: 'Pasteuriser', city: 'Leeds', alarmTag: '10-HX-0610', alarms: 2 },
  { number: '0690', description: 'Filler', city: 'Leeds', alarmTag: '10-FL-0690', alarms: 1 },
  { number: '0740', description: 'Labeller', city: 'Leeds', alarmTag: '10-LB-0740', alarms: 0 },
  { number: '1120', description: 'Feed pump', city: 'Ghent', alarmTag: '20-PU-1120', alarms: 1 },
  { number: '1210', description: 'Pasteuriser', city: 'Ghent', alarmTag: '20-HX-1210', newTag: 'SCADA2.20-HX-1210.ALM', alarms: 2 },
  { number: '1290', description: 'Filler', city: 'Ghent', alarmTag: '20-FL-1290', newTag: 'FL1290', alarms: 1 },
  { number: '1380', description: 'Palletiser', city: 'Ghent', alarmTag: '20-PL-1380', alarms: 1 },
];

/** A compressor that raises alarms, but is not in the register yet. */
const UNKNOWN_TAG = '20-CP-1450';

const ALARM_TYPES = ['High temperature', 'High vibration', 'Low pressure', 'Motor overload'];
const JOBS = ['Inspect', 'Lubricate', 'Replace a seal', 'Replace a bearing'];

const assetId = ({ number }: Machine): string => `AE${number}`;
const qualityId = ({ number }: Machine): string => `MA_${number}_001`;
const equipmentId = ({ number }: Machine): string => `EQ-4${number}`;

/** A whole number from 0 to below `limit`, which looks random and depends only on `about`. */
function draw(limit: number, ...about: unknown[]): number {
  return parseInt(idOf(about.join()).slice(0, 8), 16) % limit;
}

/** From 0 for a sound machine to 7 for the failing one today. */
const wear = ({ isFailing }: Machine, daysAgo: number): number => (isFailing ? Math.max(0, 7 - daysAgo) : 0);

/** Each machine on each day, the oldest day first. */
const MACHINE_DAYS = Array.from({ length: DAYS }, (_, index) => DAYS - 1 - index).flatMap((daysAgo) =>
  MACHINES.map((machine) => ({ machine, daysAgo })),
);

/** A time of that day in UTC, and never one that is still to come. */
function timeOf(nowMs: number, daysAgo: number, minutes: number): string {
  const ms = (Math.floor(nowMs / DAY_MS) - daysAgo) * DAY_MS + minutes * 60_000;
  return new Date(Math.min(ms, nowMs)).toISOString().slice(0, 19).replace('T', ' ');
}

export function register(): string[][] {
  return [
    ['Asset_ID', 'Description', 'City', 'Parent'],
    ...Object.entries(LINES).map(([city, line]) => [line, 'Bottling line', city, '']),
    ...MACHINES.map((machine) => [assetId(machine), machine.description, machine.city, LINES[machine.city]]),
  ];
}

export function names(): string[][] {
  return [
    ['System', 'Name', 'Asset_ID'],
    ...MACHINES.flatMap((machine) => [
      ['alarms', machine.alarmTag, assetId(machine)],
      ['quality', qualityId(machine), assetId(machine)],
      ['maintenance', equipmentId(machine), assetId(machine)],
    ]),
  ];
}

export function qualityReadings(nowMs: number): string[][] {
  const rows = MACHINE_DAYS.map(({ machine, daysAgo }) => {
    const percent = 84 + draw(9, 'oee', machine.number, daysAgo) - 3 * wear(machine, daysAgo);
    return [qualityId(machine), timeOf(nowMs, daysAgo, 0), (percent / 100).toFixed(2)];
  });
  return [['machine', 'measured_at', 'oee'], ...rows];
}

/** A portable sensor, which went from the mixer to the failing pump some days ago. */
const SENSOR = { name: 'VS-17', from: MACHINES[1] as Machine, to: MACHINES[0] as Machine, movedDaysAgo: 4 };

/** The line that says where the sensor was put: at first, or when it moved. */
export function mount(nowMs: number, when: 'first' | 'moved'): string[][] {
  const [machine, daysAgo] = when === 'first' ? [SENSOR.from, DAYS] : [SENSOR.to, SENSOR.movedDaysAgo];
  return [
    ['sensor', 'Asset_ID', 'since'],
    [SENSOR.name, assetId(machine), timeOf(nowMs, daysAgo, 0)],
  ];
}

export function vibrationReadings(nowMs: number): string[][] {
  const rows = MACHINE_DAYS.filter(
    ({ machine, daysAgo }) => machine === (daysAgo > SENSOR.movedDaysAgo ? SENSOR.from : SENSOR.to),
  ).map(({ machine, daysAgo }) => [
    SENSOR.name,
    timeOf(nowMs, daysAgo, 0),
    (2 + wear(machine, daysAgo) + draw(9, 'shake', daysAgo) / 10).toFixed(1),
  ]);
  return [['sensor', 'measured_at', 'mm_per_s'], ...rows];
}

export function workOrders(nowMs: number): { equipment: string; job: string; start: string; end: string }[] {
  return MACHINE_DAYS.filter(
    ({ machine, daysAgo }) => draw(9, 'order', machine.number, daysAgo) < 1 + wear(machine, daysAgo),
  ).map(({ machine, daysAgo }) => {
    const size = draw(JOBS.length, 'job', machine.number, daysAgo);
    const [start, end] = [timeOf(nowMs, daysAgo, 420), timeOf(nowMs, daysAgo, 480 + 60 * size)];
    return { equipment: equipmentId(machine), job: JOBS[size] as string, start, end };
  });
}

export interface Alarm {
  id: number;
  tag: string;
  type: string;
  time: string;
  isToday: boolean;
}

export function alarms(nowMs: number): Alarm[] {
  const raised = MACHINE_DAYS.flatMap(({ machine, daysAgo }) => {
    const count = draw(2 * machine.alarms + 1, 'alarms', machine.number, daysAgo) + wear(machine, daysAgo);
    const tag = daysAgo < 10 ? (machine.newTag ?? machine.alarmTag) : machine.alarmTag;
    return Array.from({ length: count }, () => ({ tag, daysAgo }));
  });
  return [...raised, ...[5, 3, 2].map((daysAgo) => ({ tag: UNKNOWN_TAG, daysAgo }))].map(({ tag, daysAgo }, index) => ({
    id: index + 1,
    tag,
    type: ALARM_TYPES[draw(ALARM_TYPES.length, 'type', index)] as string,
    time: timeOf(nowMs, daysAgo, draw(1440, 'minute', index)),
    isToday: daysAgo === 0,
  }));
}

/** A report's figures, worked out by going through the clock a tick at a time, with no code of the product. */
export const TICK = 5 * 60_000;
const DAY = 86_400_000;

const formats = new Map();
/** As `2024-03-31 01:30`. */
export function clockOf(timeZone, ms) {
  if (!formats.has(timeZone))
    formats.set(timeZone, new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'short' }));
  return formats.get(timeZone).format(ms);
}

/** The ticks of the period, of the one before, and of each of their days. `now` is on a tick. */
export function ticksOf({ timeZone, until, days, now }) {
  const dayAt = (back) => new Date(Date.parse(until) - back * DAY).toISOString().slice(0, 10);
  const all = [];
  for (let ms = Date.parse(until) - (2 * days + 1) * DAY; ms < Date.parse(until) + 2 * DAY; ms += TICK)
    all.push({ ms, clock: clockOf(timeZone, ms) });
  const between = (first, last) =>
    all.filter(({ clock }) => clock >= dayAt(first) && clock.slice(0, 10) <= dayAt(last));
  let [current, before] = [between(days - 1, 0), between(2 * days - 1, days)];
  const reached = current.find(({ ms }) => ms === now);
  if (reached) {
    const earlier = new Date(Date.parse(`${reached.clock}Z`) - days * DAY).toISOString().slice(0, 16).replace('T', ' ');
    before = before.slice(
      0,
      before.findIndex(({ clock }) => clock >= earlier),
    );
    current = current.filter(({ ms }) => ms < now);
  }
  return { current, before };
}

/** `rows` have `assets`, `on`, `off` and `level`. Each counts once among those of `assets`. */
export function figuresOf(allRows, assets, ticks, { now, over, minutes }) {
  const rows = allRows.filter((row) => row.on !== null && row.assets.some((asset) => assets.includes(asset)));
  const byMs = new Map(ticks.map((tick) => [tick.ms, tick]));
  const within = rows.filter(({ on }) => byMs.has(on));
  const levels = within.flatMap(({ level }) => level ?? []);
  const isDown = (ms) => rows.some(({ on, off, kind }) => /^fault/i.test(kind) && on <= ms && ms < (off ?? now));
  const down = ticks.filter(({ ms }) => isDown(ms));

  const windows = new Map();
  let window = 0;
  for (const { ms, clock } of ticks) {
    if ((Number(clock.slice(11, 13)) * 60 + Number(clock.slice(14))) % minutes === 0) window++;
    windows.set(window, (windows.get(window) ?? 0) + within.filter(({ on }) => on === ms).length);
  }
  const held = assets.flatMap((asset) => {
    const own = rows.filter((row) => row.assets.includes(asset) && row.level !== null);
    return ticks.flatMap(({ ms }) => {
      const last = Math.max(...own.map(({ on }) => on).filter((on) => on <= ms));
      return ms < now && last > -Infinity ? mean(own.filter(({ on }) => on === last).map(({ level }) => level)) : [];
    });
  });
  const hours = (count) => (count * TICK) / 3_600_000;
  return {
    n: within.length,
    mean: mean(levels),
    down: hours(down.length),
    stops: down.filter(({ ms }) => !isDown(ms - TICK)).length,
    floods: [...windows.values()].filter((count) => count > over).length,
    load: mean(held),
    availability: ticks.length > 0 ? 1 - down.length / ticks.length : null,
  };
}

function mean(values) {
  return values.length > 0 ? values.reduce((sum, value) => sum + value, 0) / values.length : null;
}

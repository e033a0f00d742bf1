import type { VNode } from 'preact';
import { periodsText } from '../../reports/figures.js';
import type { Periods } from '../../reports/periods.js';
import { DAY_MS } from '../../time-units.js';
import { choose, currentAddress, periodIn, type Choices } from './address.js';
import { Field } from './fields.js';
import { usePinnedLoad, type Load } from './load.js';

/** Fetches for the period of the address, and writes a default period into it. */
export function usePeriodLoad<Data extends Periods>(
  query: URLSearchParams,
  pathFor: (period: Choices) => string,
): Load<Data> {
  return usePinnedLoad<Data>(
    query,
    (pinned) => pathFor({ ...periodIn(query), ...pinned }),
    ({ days, current }) => ({ days: String(days), until: current.until }),
  );
}

/** It counts from the address, so a press need not wait for the reply to the one before. */
function move(direction: number): void {
  const { days, until } = periodIn(currentAddress().query);
  const day = new Date(Date.parse(until ?? '') + direction * Number(days) * DAY_MS);
  if (!Number.isNaN(day.getTime())) choose({ until: day.toISOString().slice(0, 10) });
}

export function PeriodForm({ query, timeZone }: { query: URLSearchParams; timeZone: string | undefined }): VNode {
  const { days, until } = periodIn(query);
  return (
    <div class="row">
      <Field
        label="Days"
        type="number"
        min="1"
        value={days ?? ''}
        onChoose={(text) => choose({ days: text || null })}
      />
      <Field
        label={timeZone ? `Until (${timeZone})` : 'Until'}
        type="date"
        min="1000-01-01"
        value={until ?? ''}
        onChoose={(text) => choose({ until: text || null })}
      />
      <div class="row">
        <button onClick={() => move(-1)}>Earlier</button>
        <button onClick={() => move(1)}>Later</button>
      </div>
    </div>
  );
}

export function PeriodText({ periods }: { periods: Periods }): VNode {
  return <p class="muted">{periodsText(periods)}</p>;
}

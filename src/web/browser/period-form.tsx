import type { VNode } from 'preact';
import { periodsText } from '../../reports/figures.js';
import type { Periods } from '../../reports/periods.js';
import type { Choices } from './address.js';

const DAY_MS = 86_400_000;

interface PeriodProps {
  /** Unknown until the server has answered, or if it refused the period. */
  periods: Periods | undefined;
  onChoose(period: Choices): void;
}

export function PeriodForm({ periods, onChoose }: PeriodProps): VNode {
  function move(direction: number): void {
    if (!periods) return;
    const untilMs = Date.parse(periods.current.until) + direction * periods.days * DAY_MS;
    onChoose({ days: String(periods.days), until: new Date(untilMs).toISOString().slice(0, 10) });
  }
  return (
    <form
      class="row"
      onSubmit={(event) => {
        event.preventDefault();
        const fields = new FormData(event.currentTarget);
        onChoose({ days: String(fields.get('days')), until: String(fields.get('until')) });
      }}
    >
      <label>
        Days
        <input key={periods?.days} name="days" type="number" min={1} defaultValue={String(periods?.days ?? '')} />
      </label>
      <label>
        Until{periods && ` (${periods.timeZone})`}
        <input key={periods?.current.until} name="until" type="date" defaultValue={periods?.current.until} />
      </label>
      <button>Show</button>
      <button type="button" onClick={() => move(-1)}>
        Earlier
      </button>
      <button type="button" onClick={() => move(1)}>
        Later
      </button>
    </form>
  );
}

export function PeriodText({ periods }: { periods: Periods }): VNode {
  return <p class="muted">{periodsText(periods)}</p>;
}

import type { RecordedRun } from '../pass/report.js';
import type { Health } from '../reports/health.js';
import type { PipelineStatus } from '../reports/status.js';
import type { MatchSummary } from '../reports/unmatched.js';
import { markup, table, type Html } from '../reports/html.js';

export const MAX_ROWS_SHOWN = 100;

function shownOf(total: number, where: string): Html | false {
  return total > MAX_ROWS_SHOWN && markup`<p>The first ${MAX_ROWS_SHOWN} of ${total}. ${where} has them all.</p>`;
}

export function alert(message: string | undefined): Html | false {
  return message !== undefined && markup`<p class="alert" role="alert">${message}</p>`;
}

export function statusSection({
  targets,
  lag,
  version,
  lastRun,
  quarantined,
  rejected = [],
  error,
}: PipelineStatus): Html {
  const files = rejected.slice(0, MAX_ROWS_SHOWN).map((rejection) => [rejection.file, rejection.error]);
  const refused =
    files.length > 0 &&
    markup`<h3>Files that cannot be read</h3>${table('Files that cannot be read', ['File', 'Cause'], files)}${shownOf(rejected.length, 'The status command')}`;
  const partial = targets
    .filter((each) => each.partial)
    .map(({ target }) => markup`<p>${target} began part-way, and lacks older rows.</p>`);
  const facts = {
    'Last outcome': lastRun?.status ?? 'never run',
    'Commits behind': lag ?? 'unknown',
    Watermark: version ?? 'none',
    'In quarantine': quarantined,
  };
  return markup`<dl>${Object.entries(facts).map(([name, value]) => markup`<div><dt>${name}</dt><dd>${value}</dd></div>`)}</dl>${alert(error ?? lastRun?.error)}${partial}${refused}`;
}

export function runsSection(newestFirst: RecordedRun[]): Html {
  const runs = newestFirst
    .toReversed()
    .map((run) => ({ ...run, rows: run.inserted + run.updated + run.deleted + run.repaired }));
  const most = Math.max(1, ...runs.map((run) => run.rows));
  const bars = runs.map(({ rows, status, startedAt }, index) => {
    const height = status === 'failed' ? 60 : Math.max(2, (60 * rows) / most);
    return markup`<rect class="${status}" x="${index * 12}" y="${60 - height}" width="10" height="${height}"><title>${startedAt}: ${status}, ${rows} rows</title></rect>`;
  });
  const label = `Rows written by each of the last ${runs.length} passes, at most ${most}; ${runs.filter((run) => run.status === 'failed').length} failed`;
  return markup`<h3>Recent passes</h3><svg viewBox="0 0 600 60" preserveAspectRatio="none" role="img" aria-label="${label}">${bars}</svg><p>${label}.</p>`;
}

export function matchesSection({ lookups, unmatched, unmatchedCount }: MatchSummary): Html {
  const shares = lookups.map(
    ({ lookup, rows, matchedRows }) =>
      rows > 0 &&
      markup`<p>Lookup <b>${lookup}</b>: ${Math.floor((1000 * matchedRows) / rows) / 10}% of ${rows} rows matched.</p>`,
  );
  const text = (input: object): string =>
    Object.values(input)
      .map((value) => value ?? 'NULL')
      .join(', ');
  const rows = unmatched.map((value) => [
    value.lookup,
    text(value.input),
    value.rows,
    value.suggestions.map(({ input, score }) => `${text(input)} (${score})`).join('; '),
  ]);
  return markup`<h3>Matches</h3>${shares}${rows.length > 0 && table('Unmatched values', ['Lookup', 'Unmatched value', 'Rows', 'Did you mean'], rows)}${shownOf(unmatchedCount, 'The unmatched command')}`;
}

export function healthSection(
  pipeline: string,
  { groupBy, days, current: { until }, rows, assets: totals }: Health,
): Html {
  const byAsset = new Map<string | null, Health['rows']>();
  for (const row of rows) byAsset.set(row.groups[0] ?? null, [...(byAsset.get(row.groups[0] ?? null) ?? []), row]);
  const figures = (current: number, previous: number): (string | number)[] => [
    current,
    previous,
    `${current > previous ? '+' : ''}${current - previous}`,
  ];
  const headings = ['Rows', 'Period before', 'Change'];
  const assets = totals.map(({ groups: [asset = null], current, previous }) => {
    const parts = byAsset.get(asset) ?? [];
    const name = asset ?? '(none)';
    const detail = table(
      `Rows of ${name}`,
      [...groupBy.slice(1), ...headings],
      parts.slice(0, MAX_ROWS_SHOWN).map((part) => [...part.groups.slice(1), ...figures(part.current, part.previous)]),
    );
    return {
      current,
      cells: [
        groupBy.length > 1 ? markup`<details><summary>${name}</summary>${detail}</details>` : name,
        ...figures(current, previous),
      ],
    };
  });
  const shown = assets
    .sort((a, b) => b.current - a.current)
    .slice(0, MAX_ROWS_SHOWN)
    .map((asset) => asset.cells);
  return markup`<h3>Asset health</h3><form><input type="hidden" name="pipeline" value="${pipeline}">
    <label>Days <input name="days" type="number" min="1" value="${days}"></label><label>Until (UTC) <input name="until" type="date" value="${until}"></label>
    <button>Show</button><button name="format" value="csv">Download CSV</button></form>
    ${rows.length > 0 ? table('Asset health', [groupBy[0] ?? '', ...headings], shown) : markup`<p>No rows in this period or the one before.</p>`}${shownOf(assets.length, 'The CSV')}`;
}

export function explainSection(pipeline: string, key: string[]): Html {
  return markup`<h3>Explain a row</h3><form data-explain="${pipeline}">${key.map((name) => markup`<label>${name} <input name="${name}"></label>`)}
    <button>Explain</button><output aria-live="polite"></output></form>`;
}

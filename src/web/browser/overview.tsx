import type { VNode } from 'preact';
import type { PipelineOverview } from '../../inspect/overview.js';
import { linkTo } from './address.js';
import { pathOf } from './api.js';
import { Alert, Loaded, Title } from './parts.js';
import { useReadOnly } from './read-only.js';
import { RunButton } from './run-button.js';
import { counted, numberText, percent, timeAgo, timeText } from './text.js';
import { useLoad, type Load } from './use-load.js';

export function useOverviews(): Load<PipelineOverview[]> {
  return useLoad(pathOf(['report'], { format: 'json' }));
}

function stateOf({ error, lastRun, reasons, rejected = [] }: PipelineOverview): [text: string, tone: string] {
  const kinds = reasons.map(({ kind }) => kind);
  if (error !== undefined) return ['Cannot be read', 'bad'];
  if (kinds.includes('failed')) return ['Failed', 'bad'];
  if (kinds.includes('refusal')) return ['Cannot run', 'bad'];
  if (!lastRun) return ['Never run', 'plain'];
  if (kinds.includes('stale')) return ['Stale', 'bad'];
  if (rejected.length > 0) return [`${counted(rejected.length, 'file')} refused`, 'bad'];
  if (kinds.includes('delivery')) return ['Not delivered', 'bad'];
  if (kinds.length === 0) return ['Up to date', 'good'];
  return [kinds.every((kind) => kind === 'upstream') ? 'Waiting' : 'Behind', 'warn'];
}

export function State({ overview }: { overview: PipelineOverview }): VNode {
  const [text, tone] = stateOf(overview);
  return <span class={`badge ${tone}`}>{text}</span>;
}

/** A pipeline's facts, what is wrong with it, and the button that runs it. */
export function Standing({ overview, onRun }: { overview: PipelineOverview; onRun(): void }): VNode {
  const { pipeline, lag, lastRun, quarantined, lookups, unmatchedCount, reasons } = overview;
  const verb = useReadOnly() ? 'See' : 'Review';
  const error = overview.error ?? reasons.find(({ kind }) => kind === 'failed')?.message;
  const waiting = reasons.filter(({ kind }) => kind !== 'failed');
  // The lag does not count what a SQL source has yet to give.
  const hasUncounted = !lag && reasons.some(({ kind }) => kind === 'source');
  return (
    <>
      {(lastRun || overview.error === undefined) && (
        <dl class="facts">
          <div>
            <dt>Last pass</dt>
            <dd>
              {lastRun ? (
                <time dateTime={lastRun.startedAt} title={timeText(lastRun.startedAt)}>
                  {timeAgo(lastRun.startedAt)}
                </time>
              ) : (
                'none'
              )}
            </dd>
          </div>
          <div>
            <dt>Changes waiting</dt>
            <dd>{hasUncounted ? 'some' : lag === null ? 'unknown' : numberText(lag)}</dd>
          </div>
          <div>
            <dt>In quarantine</dt>
            <dd>{numberText(quarantined)}</dd>
          </div>
        </dl>
      )}
      {waiting.length > 0 && (
        <ul class="reasons" aria-label="Why it is not up to date">
          {waiting.map(({ message }) => (
            <li>{message}</li>
          ))}
        </ul>
      )}
      {lookups
        .filter(({ rows }) => rows > 0)
        .map(({ lookup, rows, matchedRows }) => (
          <label class="share">
            <span>
              <b>{percent(matchedRows / rows)}</b> of {counted(rows, 'row')} linked by {lookup}
            </span>
            <progress value={matchedRows} max={rows} />
          </label>
        ))}
      {unmatchedCount > 0 && (
        <p>
          <a href={linkTo('review', { pipeline })}>
            {verb} {counted(unmatchedCount, 'unmatched name')}
          </a>
        </p>
      )}
      <Alert message={error} />
      <RunButton pipeline={pipeline} shownError={error} onEnd={onRun} />
    </>
  );
}

export function OverviewView(): VNode {
  const load = useOverviews();
  return (
    <>
      <Title text="Pipelines">
        <button onClick={load.reload}>Refresh</button>
      </Title>
      <Loaded load={load}>
        {(overviews) => (
          <div class="cards">
            {overviews.map((overview) => (
              <article class="card" key={overview.pipeline}>
                <div class="title">
                  <h2>
                    <a href={linkTo('pipeline', { name: overview.pipeline })}>{overview.pipeline}</a>
                  </h2>
                  <State overview={overview} />
                </div>
                <Standing overview={overview} onRun={load.reload} />
              </article>
            ))}
          </div>
        )}
      </Loaded>
    </>
  );
}

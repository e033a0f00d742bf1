import type { VNode } from 'preact';
import type { PipelineOverview } from '../../reports/overview.js';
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

function stateOf({ error, lastRun, lag, rejected = [] }: PipelineOverview): [text: string, tone: string] {
  if (error !== undefined) return ['Cannot be read', 'bad'];
  if (!lastRun) return ['Never run', 'plain'];
  if (lastRun.status === 'failed') return ['Failed', 'bad'];
  if (rejected.length > 0) return [`${counted(rejected.length, 'file')} refused`, 'bad'];
  return lag ? ['Behind', 'warn'] : ['Up to date', 'good'];
}

export function State({ overview }: { overview: PipelineOverview }): VNode {
  const [text, tone] = stateOf(overview);
  return <span class={`badge ${tone}`}>{text}</span>;
}

/** A pipeline's facts, what is wrong with it, and the button that runs it. */
export function Standing({ overview, onRun }: { overview: PipelineOverview; onRun(): void }): VNode {
  const { pipeline, lag, lastRun, quarantined, lookups, unmatchedCount } = overview;
  const verb = useReadOnly() ? 'See' : 'Review';
  const error = overview.error ?? lastRun?.error;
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
            <dd>{lag === null ? 'unknown' : numberText(lag)}</dd>
          </div>
          <div>
            <dt>In quarantine</dt>
            <dd>{numberText(quarantined)}</dd>
          </div>
        </dl>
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

import type { VNode } from 'preact';
import type { LineageEntry } from '../../inspect/lineage.js';
import type { PipelineOverview } from '../../inspect/overview.js';
import { linkTo } from './address.js';
import { pathOf } from './api.js';
import { Lineage } from './lineage.js';
import { refresh, useLoad, type Load } from './load.js';
import { Alert, Loaded, Title } from './parts.js';
import { stateOf } from './pipeline-state.js';
import { useReadOnly } from './read-only.js';
import { RunButton } from './run-button.js';
import { counted, numberText, percent, timeAgo, timeText } from './text.js';

export function State({ overview }: { overview: PipelineOverview }): VNode {
  const [text, tone] = stateOf(overview);
  return <span class={`badge ${tone}`}>{text}</span>;
}

/** A pipeline's facts, what is wrong with it, and the button that runs it. */
export function Standing({ overview, load }: { overview: PipelineOverview; load: Load<unknown> }): VNode {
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
      <RunButton pipeline={pipeline} load={load} shownProblems={[error, ...reasons.map(({ message }) => message)]} />
    </>
  );
}

export function OverviewView(): VNode {
  const load = useLoad<PipelineOverview[]>(pathOf(['report'], { format: 'json' }));
  const lineage = useLoad<LineageEntry[]>(pathOf(['lineage']));
  return (
    <>
      <Title text="Pipelines">
        <button onClick={refresh}>Refresh</button>
      </Title>
      <Loaded load={load}>
        {(overviews) => (
          <>
            <Lineage overviews={overviews} entries={lineage.data ?? []} />
            {!load.error && <Alert message={lineage.error} />}
            <div class="cards">
              {overviews.map((overview) => (
                <article class="card" key={overview.pipeline}>
                  <div class="title">
                    <h2>
                      <a href={linkTo('pipeline', { name: overview.pipeline })}>{overview.pipeline}</a>
                    </h2>
                    <State overview={overview} />
                  </div>
                  <Standing overview={overview} load={load} />
                </article>
              ))}
            </div>
          </>
        )}
      </Loaded>
    </>
  );
}
